# Writes formulas.json: R's model matrices, and limma's contrasts, treat and duplicateCorrelation.
# Run in this folder: Rscript make_formulas.R
suppressMessages({ library(limma); library(splines) })
set.seed(3)
m <- 80; n <- 24
sheet <- data.frame(
  group = rep(c("A", "B", "C"), 8), line = rep(c("ko", "wt"), each = 12), time = rep(c(0, 2, 6, 24), each = 3, times = 2),
  age = round(rnorm(n, 50, 9), 1), batch = sample(rep(c("x", "y"), 12)), trio = paste0("t", rep(1:8, each = 3)),
  donor = paste0("d", c(1, 1, 1, 2, 2, 3, 3, 4, 4, 4, 4, 5, 6, 6, 7, 8, 8, 8, 9, 10, 10, 11, 12, 12)))
level <- rnorm(m, 8, 2)
noise <- matrix(rnorm(m * n), m) + matrix(rnorm(m * 12), m)[, factor(sheet$donor)] * runif(m, 0.3, 1.5)
values <- round(level + noise * sqrt(4 / rchisq(m, 4)) / 2 + outer(rnorm(m), sheet$group == "B"), 3)
gapped <- ifelse(matrix(runif(m * n), m) < rep(c(0, 0.12), length.out = m), NA, values)
spread <- round(exp(rnorm(n, 0, 0.4)), 2)

formulas <- c(
  "~ 1", "~ group + age", "~ 0 + group + batch", "~ age + group - 1", "~ group * line", "~ line:group + batch",
  "~ 0 + line:group", "~ line + line:group", "~ line:time", "~ 0 + line + line:time", "~ 0 + line:time + group:age",
  "~ (group + batch) * line", "~ line * factor(time)", "~ group * line * age", "~ ns(time, 1)", "~ ns(time, df = 2)",
  "~ line * ns(age, 4)", "~ group:batch + group:line")
matrices <- lapply(setNames(nm = formulas), function(formula) {
  x <- model.matrix(as.formula(formula), sheet)
  list(names = I(colnames(x)), columns = unname(x[, , drop = FALSE]))
})

# `named` is the contrast under makeContrasts' names, or a pattern for the coefficients of a term.
tested <- function(formula, contrast, named = contrast, term = NULL, x = values, block = NULL, lfc = 0, weights = NULL, trend = TRUE) {
  design <- model.matrix(as.formula(formula), sheet)
  colnames(design) <- sub("X.Intercept.", "Intercept", make.names(colnames(design)))
  if (!is.null(term)) named <- grep(term, colnames(design), value = TRUE)
  rho <- if (!is.null(block)) duplicateCorrelation(x, design, block = sheet[[block]], weights = weights)$consensus
  fit <- lmFit(x, design, block = if (!is.null(block)) sheet[[block]], correlation = rho, weights = weights)
  fit <- if (all(named %in% colnames(design))) fit[, named] else contrasts.fit(fit, makeContrasts(contrasts = named, levels = design))
  fit <- if (lfc) treat(fit, lfc = lfc, trend = trend) else eBayes(fit, trend = trend)
  single <- ncol(fit) == 1
  list(formula = if (is.null(block)) formula else sprintf("%s + (1 | %s)", formula, block), contrast = I(contrast),
       min_effect = lfc, gapped = anyNA(x), correlation = rho, effect = if (single) fit$coefficients[, 1],
       statistic = if (single) fit$t[, 1] else fit$F, p = if (single) fit$p.value[, 1] else fit$F.p.value)
}

jsonlite::write_json(list(
  limma = as.character(packageVersion("limma")), sheet = sheet, values = values, gapped = gapped, spread = spread,
  matrices = matrices,
  weighted = tested("~ group", "groupB", block = "donor", weights = 1 / spread^2),
  tests = list(
    average = tested("~ 0 + group + batch", "(groupA + groupB)/2 - groupC"),
    simple_effect = tested("~ group * line", "groupB + groupB:linewt", "groupB + groupB.linewt"),
    joint = tested("~ 0 + group + age", c("groupB - groupA", "groupC - groupA", "groupC - groupB")),
    term = tested("~ line * factor(time)", "line:factor(time)", term = "^linewt."),
    slopes = tested("~ line * time", "linewt.time"),
    spline = tested("~ batch + ns(age, 3)", "ns(age, 3)", term = "^ns"),
    splines = tested("~ line * ns(time, 2)", "line:ns(time, 2)", term = "^linewt."),
    blocked = tested("~ trio + group", "groupC - groupB"),
    ratios = tested("~ 1", "Intercept", trend = FALSE),
    gapped_ratios = tested("~ age", "Intercept", x = gapped, trend = FALSE),
    treat = tested("~ group + batch", "groupB", lfc = 0.5),
    within = tested("~ group + batch", "groupB", block = "donor"),
    between = tested("~ line + group", "linewt", block = "donor"),
    within_joint = tested("~ group * line", "group:line", term = ".linewt", block = "donor"),
    within_gapped = tested("~ group", "groupB", x = gapped, block = "donor", lfc = 0.2))
), "formulas.json", auto_unbox = TRUE, digits = I(10), na = "null", null = "null")
