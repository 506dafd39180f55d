"""Simulate counts in which the first 100 genes follow the dose."""

import numpy as np
import pandas as pd

job = globals()["snakemake"]
samples = pd.read_csv(job.input.samples, sep="\t", index_col="sample_name")
dose = samples["condition"].map({"untreated": 0, "low": 1, "high": 2}).to_numpy()
rng = np.random.default_rng(0)
change = np.outer(np.repeat([0.8, -0.8, 0], [50, 50, 1900]), dose)
means = np.exp(rng.normal(5, 1, (2000, 1)) + rng.normal(0, 0.2, change.shape) + change)
genes = pd.Index([f"gene{i}" for i in range(2000)], name="gene")
pd.DataFrame(rng.poisson(means), genes, samples.index).to_csv(job.output.counts, sep="\t")
