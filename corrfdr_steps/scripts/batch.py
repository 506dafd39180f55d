"""Compare a batch's analyses in one table and one page."""

import runpy
from pathlib import Path
from typing import Any

runpy.run_path(str(Path(__file__).with_name("_home.py")))

from corrfdr_steps.report.batch import write_batch
from corrfdr_steps.scheduling import outcomes, stamps
from corrfdr_steps.scripts._job import logged


def main(snakemake: Any) -> None:
    """Read each analysis's summary, and write the batch's files."""
    with logged(snakemake):
        stamp = Path(snakemake.output.stamp)
        stamps.clear(stamp.parent)
        summaries = list(map(Path, snakemake.input.summaries))
        for summary in summaries:
            outcomes.require_unmarked(summary.parent)
            for step in stamps.OF_RESULTS:  # a mark that --notemp had left would not be set again
                stamp.parents[1].joinpath(summary.parent.name, "marks", step).unlink(
                    missing_ok=True
                )
        found = map(outcomes.standing, summaries)
        standings = dict(zip(snakemake.params.analyses, found, strict=True))
        write_batch(standings, snakemake.output.table, snakemake.output.index)
        stamp.touch()


if __name__ == "__main__":
    main(globals()["snakemake"])
