# The usual analyses of Bottomly, from file to file, shared between two cores as corrfdr's are:
# Rscript pipelines.R limma|sva|deseq2 COUNTS SAMPLES ANALYSES
arguments <- commandArgs(trailingOnly = TRUE)
peer <- arguments[1]
packages <- list(limma = c("edgeR", "qvalue"), sva = c("edgeR", "qvalue", "sva"), deseq2 = "DESeq2")
for (package in packages[[peer]]) library(package, character.only = TRUE)

analyse <- function(number) {
  samples <- read.delim(arguments[3], row.names = 1, stringsAsFactors = TRUE)
  counts <- as.matrix(read.delim(arguments[2], row.names = 1))[, rownames(samples)]
  if (peer == "deseq2") {
    found <- results(DESeq(DESeqDataSetFromMatrix(counts, samples, ~ batch + group)))
  } else {
    design <- model.matrix(~ group + batch, samples)
    counts <- calcNormFactors(DGEList(counts[filterByExpr(counts, design), ]))
    if (peer == "sva") design <- cbind(design, sva(cpm(counts, log = TRUE), design, design[, -2])$sv)
    found <- topTable(eBayes(lmFit(voom(counts, design), design)), 2, Inf)
    found$q <- qvalue(found$P.Value)$qvalues
  }
  write.table(found, paste0(peer, number, ".tsv"), sep = "\t")
  TRUE
}
done <- parallel::mclapply(seq_len(as.integer(arguments[4])), analyse, mc.cores = 2)
stopifnot(all(vapply(done, isTRUE, TRUE)))
