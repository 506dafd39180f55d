# Run limma, with and without sva, on each study in a folder: Rscript accuracy.R FOLDER SAMPLES
# A study is genes x samples, as doubles by row, with the first half of its samples in one group.
arguments <- commandArgs(trailingOnly = TRUE)
samples <- as.integer(arguments[2])
design <- cbind(1, rep(0:1, each = samples / 2))
p_values <- function(values, model) limma::eBayes(limma::lmFit(values, model), trend = TRUE)$p.value[, 2]
null_share <- function(p) tryCatch(qvalue::pi0est(p)$pi0, error = function(e) 1)
set.seed(0)
for (path in Sys.glob(file.path(arguments[1], "*.in"))) {
  values <- matrix(readBin(path, "double", file.size(path) / 8), ncol = samples, byrow = TRUE)
  factors <- NULL
  invisible(capture.output(try(silent = TRUE, {
    fit <- sva::sva(values, design, design[, 1, drop = FALSE])
    if (fit$n.sv > 0) factors <- fit$sv
  })))
  plain <- p_values(values, design)
  adjusted <- p_values(values, cbind(design, factors))
  local <- qvalue::lfdr(adjusted, pi0 = null_share(adjusted))
  writeBin(c(plain, rep(null_share(plain), length(plain)), adjusted, local), sub("in$", "out", path))
}
