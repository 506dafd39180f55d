# Run limma, with and without sva, on each study in a folder: Rscript accuracy.R FOLDER
# KEY-SCALE-SAMPLES.in holds genes x samples as doubles by row, the first half in one group.
# KEY-SCALE-SAMPLES.out gets each gene's effect, p, q and null share: limma's, then sva + limma's.

summarised <- function(fit, kept) {
  p <- fit$p.value[, 2]
  pi0 <- tryCatch(qvalue::pi0est(p[!is.na(p)])$pi0, error = function(e) 1)
  columns <- matrix(NA_real_, length(kept), 4)
  columns[kept, ] <- cbind(fit$coefficients[, 2], p, pi0 * p.adjust(p, "BH"), pi0) # qvalue's q
  columns
}

# sva's own number of factors, or none where it finds none or fails.
factors_of <- function(method, values, design) {
  found <- NULL
  capture.output(try(silent = TRUE, found <- method(values, design, design[, 1, drop = FALSE])))
  if (!is.null(found) && found$n.sv > 0) found$sv
}

analysed <- function(values, scale) {
  second <- seq_len(ncol(values)) > ncol(values) / 2
  design <- cbind(1, second)
  if (scale == "counts") {
    kept <- edgeR::filterByExpr(values, group = second)
    counts <- edgeR::calcNormFactors(edgeR::DGEList(values[kept, ]))
    factors <- factors_of(sva::svaseq, edgeR::cpm(counts) * mean(counts$samples$lib.size) / 1e6, design)
    test <- function(model) limma::eBayes(limma::lmFit(limma::voom(counts, model), model))
  } else {
    seen <- !is.na(values)
    kept <- rowSums(seen[, second]) >= 2 & rowSums(seen[, !second]) >= 2
    whole <- values[complete.cases(values), ]
    factors <- factors_of(sva::sva, whole[matrixStats::rowVars(whole) > 0, ], design)
    test <- function(model) limma::eBayes(limma::lmFit(values[kept, ], model), trend = TRUE)
  }
  plain <- summarised(test(design), kept)
  # With nearly as many factors as samples, nothing may be left to test against.
  usable <- !is.null(factors) && NCOL(factors) < ncol(values) - 2
  cbind(plain, if (usable) summarised(test(cbind(design, factors)), kept) else plain)
}

for (path in Sys.glob(file.path(commandArgs(trailingOnly = TRUE)[1], "*.in"))) {
  name <- strsplit(basename(path), "[-.]")[[1]]
  cells <- readBin(path, "double", file.size(path) / 8)
  set.seed(0)
  result <- analysed(matrix(cells, ncol = as.integer(name[3]), byrow = TRUE), name[2])
  writeBin(as.vector(result), sub("in$", "out", path))
  file.remove(path)
}
