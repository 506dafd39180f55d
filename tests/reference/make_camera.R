# Writes camera.json from limma. Run in this folder: Rscript make_camera.R
suppressMessages(library(limma))
set.seed(1)
group <- rep(c("a", "b"), 5)
age <- round(runif(10, 20, 70))
level <- runif(120, 4, 12)
x <- matrix(rnorm(1200), 120) * sqrt(3 / rchisq(120, 6)) * 8 / level + level
x[1:20, ] <- x[1:20, ] + rep(rnorm(10), each = 20)
x[21:35, group == "b"] <- x[21:35, group == "b"] + 2
x[36:41, group == "b"] <- x[36:41, group == "b"] - 1
x[43, ] <- 16 - x[42, ]
x <- round(x, 2)
sets <- list(correlated = 1:20, up = 21:35, down = 36:41, opposite = 42:43, lone = I(22), most = 15:110)
test <- camera(x, sets, model.matrix(~ age + group), inter.gene.cor = NA, trend.var = TRUE, sort = FALSE)
results <- list(x = x, group = group, age = age, sets = sets, up = test$Direction == "Up", p = test$PValue, q = test$FDR)
writeLines(jsonlite::toJSON(results, digits = 12), "camera.json")
