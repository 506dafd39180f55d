# Writes interaction.json from limma. Run in this folder: Rscript make_interaction.R
suppressMessages(library(limma))
set.seed(1)
sheet <- data.frame(group = rep(c("a", "b"), 10), line = rep(c("l1", "l2", "l3"), c(6, 8, 6)),
                    donor = paste0("d", rep(1:10, each = 2)), age = round(runif(20, 20, 70)))
x <- round(matrix(rnorm(6 * 20, 8), 6), 2)
two <- sheet$line != "l3"
plain <- function(keep, design, tested) {
  fit <- lmFit(x[, keep], design)
  t <- fit$coefficients[, tested, drop = FALSE] / fit$stdev.unscaled[, tested, drop = FALSE] / fit$sigma
  f <- classifyTestsF(t, cov2cor(fit$cov.coefficients[tested, tested, drop = FALSE]), fstat.only = TRUE)
  list(effect = fit$coefficients[, tested[1]], f = as.vector(f), df = fit$df.residual[1])
}
sheet$product <- (sheet$group == "b") * (sheet$line == "l2")
results <- list(
  two = plain(two, model.matrix(~ age + group * line, sheet[two, ]), "groupb:linel2"),
  three = plain(TRUE, model.matrix(~ group * line, sheet), c("groupb:linel2", "groupb:linel3")),
  paired = plain(two, model.matrix(~ donor + group + product, sheet[two, ]), "product"),
  slope = plain(two, model.matrix(~ age * line, sheet[two, ]), "age:linel2"))
writeLines(jsonlite::toJSON(c(list(x = x, sheet = as.list(sheet[1:4])), results), digits = 12), "interaction.json")
