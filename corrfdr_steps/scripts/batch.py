"""Compare a batch's analyses in one table and one page."""

import json
from pathlib import Path
from typing import Any

from corrfdr_steps.report.batch import write_batch
from corrfdr_steps.scheduling import stamps
from corrfdr_steps.scripts._job import logged


def main(snakemake: Any) -> None:
    """Read each analysis's summary, and write the batch's files."""
    with logged(snakemake), stamps.earning(snakemake.output.table, snakemake.params.stamp):
        summaries = [json.loads(Path(path).read_text()) for path in snakemake.input.summaries]
        outcomes = dict(zip(snakemake.params.analyses, summaries, strict=True))
        write_batch(outcomes, snakemake.output.table, snakemake.output.index)


if __name__ == "__main__":
    main(globals()["snakemake"])
