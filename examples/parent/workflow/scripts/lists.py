"""Gather each contrast's list from corrfdr's summaries."""

import json
from pathlib import Path

import pandas as pd

job = globals()["snakemake"]
lists = [json.loads(Path(path).read_text())["lists"]["bh"] for path in job.input]
table = pd.DataFrame(lists, job.params.contrasts)[["discoveries", "false_at_most"]]
table.to_csv(job.output[0], sep="\t", index_label="contrast")
