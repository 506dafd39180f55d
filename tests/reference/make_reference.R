# Writes reference.json from edgeR, limma, qvalue and multtest (Debian's r-bioc-* packages).
# Run in this folder: Rscript make_reference.R DATA_FOLDER
suppressMessages({library(edgeR); library(qvalue); library(multtest)})
data <- commandArgs(trailingOnly = TRUE)[1]
read <- function(study, file) read.delim(file.path(data, study, file), row.names = 1, check.names = FALSE)

moderated <- function(study, formula, coefficients) {
  sheet <- read(study, "samples.tsv")
  if (study != "bottomly") sheet$group <- relevel(factor(sheet$group), "untreated")
  tested <- if (study == "bottomly") sheet$batch else sheet$group
  counts <- DGEList(read(study, "counts.tsv.gz")[rownames(sheet)])
  counts <- calcNormFactors(counts[filterByExpr(counts, group = tested), , keep.lib.sizes = FALSE])
  fit <- eBayes(lmFit(cpm(counts, log = TRUE), model.matrix(formula, sheet)), trend = TRUE)
  top <- topTable(fit, coefficients, number = Inf, sort.by = "none")
  some <- seq(1, nrow(top), by = 200)
  list(tested = nrow(top), prior_df = fit$df.prior, found = sum(top$adj.P.Val <= 0.1), gene = rownames(top)[some],
       mean = top$AveExpr[some], effect = top[some, 1], statistic = top[some, if (length(coefficients) > 1) "F" else "t"],
       p = top$P.Value[some])
}

p <- read("hedenfalk_p", "p.tsv.gz")$p
some <- seq(1, length(p), by = 100)
q <- qvalue(p)

set.seed(1)
small <- matrix(round(rnorm(25 * 9), 4), 25) + outer(1:25 <= 6, rep(c(0, 2), c(5, 4)))
max_t <- function(test) {
  capture.output(result <- mt.maxT(small, rep(0:1, c(5, 4)), test = test, B = 0))
  result$adjp[order(result$index)]
}

jsonlite::write_json(list(
  versions = sapply(c("edgeR", "limma", "qvalue", "multtest"), function(x) as.character(packageVersion(x)), simplify = FALSE),
  airway = moderated("airway", ~ cell + group, "grouptreated"),
  pasilla = moderated("pasilla", ~ type + group, "grouptreated"),
  bottomly = moderated("bottomly", ~ group + batch, 3:4),
  qvalue = list(pi0 = q$pi0, found = sum(q$qvalues <= 0.05), row = some - 1, q = q$qvalues[some],
                positive_q = qvalue(p, pfdr = TRUE)$qvalues[some]),
  multtest = list(values = small, t = max_t("t.equalvar"), welch = max_t("t"), wilcoxon = max_t("wilcoxon"))
), "reference.json", auto_unbox = TRUE, digits = I(12))
