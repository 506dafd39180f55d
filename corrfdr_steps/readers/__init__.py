"""Files to tables and AnnData. Readers know nothing of methods, settings or Snakemake."""
