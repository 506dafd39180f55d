suppressPackageStartupMessages(library(DESeq2))

samples <- read.delim(snakemake@input$samples, row.names = 1, stringsAsFactors = TRUE)
counts <- as.matrix(read.delim(snakemake@input$counts, row.names = 1))[, rownames(samples)]
contrast <- snakemake@params$contrast

fit <- DESeq(DESeqDataSetFromMatrix(counts, samples, reformulate(contrast$variable)), quiet = TRUE)
found <- results(fit, c(contrast$variable, contrast$target, contrast$reference))
table <- data.frame(gene = rownames(found), found)
write.table(table, snakemake@output$table, sep = "\t", quote = FALSE, row.names = FALSE)
