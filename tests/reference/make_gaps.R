# Writes gaps.json: limma on simulated studies with gaps and with unequal samples.
# Run in this folder: Rscript make_gaps.R
suppressMessages(library(limma))
set.seed(2)
m <- 150; n <- 12
level <- rnorm(m, 8, 2)
whole <- round(level + matrix(rnorm(m * n), m) * sqrt(4 / rchisq(m, 4)) * exp(-level / 16), 3)
gapped <- ifelse(matrix(runif(m * n), m) < rep(c(0, 0.1, 0.45), length.out = m), NA, whole)
sheet <- data.frame(group = rep(c("a", "b"), each = 6), pair = factor(rep(1:6, 2)), age = round(rnorm(n, 50, 9), 1),
                    three = rep(c("x", "y", "z"), 4), strain = rep(c("s", "t"), 6))

tested <- function(formula, coefficients, usable, weights = NULL, values = gapped) {
  fit <- suppressWarnings(lmFit(values[usable, ], model.matrix(formula, sheet), weights = weights))
  top <- topTable(eBayes(fit, trend = TRUE), coefficients, number = Inf, sort.by = "none", confint = 0.9)
  list(row = which(usable) - 1, mean = top$AveExpr, p = top$P.Value, effect = top$logFC, effect_low = top$CI.L,
       statistic = if (length(coefficients) > 1) top$F else top$t)
}
seen_in_all <- function(...) apply(!is.na(gapped), 1, function(seen) all(table(interaction(...)[seen]) > 0))
a_whole_pair <- rowSums(!is.na(gapped[, 1:6] + gapped[, 7:12])) > 0

spread <- c(rep(1, 6), 2, 2, 2, 2, 2, 6)
uneven <- round(level + (whole - level) * rep(spread, each = m), 3)

jsonlite::write_json(list(
  limma = as.character(packageVersion("limma")), values = gapped, sheet = sheet, uneven = uneven, spread = spread,
  plain = tested(~ group, "groupb", seen_in_all(sheet$group)),
  covariate = tested(~ age + group, "groupb", seen_in_all(sheet$group) & rowSums(!is.na(gapped)) > 2),
  paired = tested(~ pair + group, "groupb", a_whole_pair),
  interaction = tested(~ strain * group, "straint:groupb", seen_in_all(sheet$group, sheet$strain)),
  weighted = tested(~ age + group, "groupb", rep(TRUE, m), 1 / spread^2, uneven),
  array_weights = arrayWeights(uneven, model.matrix(~ group, sheet), method = "reml", prior.n = 0.01)
), "gaps.json", auto_unbox = TRUE, digits = I(10), na = "null")
