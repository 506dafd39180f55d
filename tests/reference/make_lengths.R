# Writes lengths.json from tximport. Run in this folder: Rscript make_lengths.R
suppressMessages(library(tximport))
set.seed(1)
gene <- paste0("g", c(1, 1, 1, 2, 2, 3, 4, 4, 5, 6, 6, 7))
tx <- paste0("t", seq_along(gene))
lengths <- round(runif(12, 300, 4000) * matrix(runif(48, 0.9, 1.1), 12), 2)
counts <- round(matrix(rexp(48, 1 / 200), 12), 2)
counts[4:5, 2] <- 0  # a gene that one sample lacks
counts[6, ] <- 0  # and one that all do
tpm <- round(1e6 * prop.table(counts / lengths, 2), 2)
tables <- list(
  salmon = function(i) data.frame(Name = tx, Length = 4400, EffectiveLength = lengths[, i], TPM = tpm[, i], NumReads = counts[, i]),
  kallisto = function(i) data.frame(target_id = tx, length = 4400, eff_length = lengths[, i], est_counts = counts[, i], tpm = tpm[, i]),
  rsem = function(i) data.frame(transcript_id = tx, gene_id = gene, length = 4400, effective_length = lengths[, i] * (counts[, i] > 0),
                                expected_count = counts[, i], TPM = tpm[, i], FPKM = 0, IsoPct = 0))
map <- data.frame(tx, gene)[-12, ]  # the map lacks a transcript
results <- lapply(setNames(nm = names(tables)), function(type) {
  files <- replicate(4, tempfile())
  for (i in 1:4) write.table(tables[[type]](i), files[i], sep = "\t", quote = FALSE, row.names = FALSE)
  read <- function(...) unname(suppressMessages(tximport(files, type, dropInfReps = TRUE, ...))$counts)
  list(files = sapply(files, function(file) paste(readLines(file), collapse = "\n"), USE.NAMES = FALSE),
       genes = read(tx2gene = map, countsFromAbundance = "lengthScaledTPM"), sums = read(tx2gene = map),
       transcripts = read(txOut = TRUE, countsFromAbundance = "lengthScaledTPM"))
})
writeLines(jsonlite::toJSON(c(list(map = as.list(map)), results), digits = 12), "lengths.json")
