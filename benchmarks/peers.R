# Time one more permutation in an R peer: Rscript peers.R multtest|samr COUNT
# With limma, time one whole fit.
arguments <- commandArgs(trailingOnly = TRUE)
count <- as.integer(arguments[2])
set.seed(0)
values <- matrix(rnorm(20000 * 100), 20000)
groups <- rep(0:1, each = 50)
if (arguments[1] == "limma") {
  fit <- function() limma::topTable(limma::eBayes(limma::lmFit(values, cbind(1, groups))), 2, Inf)
  invisible(fit())
  cat(sprintf('{"seconds": %g}\n', system.time(fit())[["elapsed"]]))
  quit()
}
peer <- switch(arguments[1],
  multtest = function(b) multtest::mt.maxT(values, groups, test = "t.equalvar", B = b),
  samr = function(b) samr::samr(list(x = values, y = groups + 1, logged2 = TRUE), "Two class unpaired", nperms = b)
)
timed <- function(b) system.time(capture.output(result <- peer(b)))[["elapsed"]]
invisible(timed(10))
cat(sprintf('\n{"seconds": %g}\n', (timed(3 * count) - timed(count)) / (2 * count)))
