"""Draw an analysis's figures, and write its report."""

import runpy
from pathlib import Path
from typing import Any

runpy.run_path(str(Path(__file__).with_name("_home.py")))

from corrfdr_steps.scripts._job import logged

# isort: split
from corrfdr_steps.report.page import write_report
from corrfdr_steps.report.result import Result
from corrfdr_steps.scheduling.outcomes import require_unmarked


def main(snakemake: Any) -> None:
    """Read the result without its matrix, and write the page and the figures."""
    with logged(snakemake):
        require_unmarked(Path(snakemake.input.result).parent)
        result = Result.of(snakemake.input.result)
        write_report(
            result, snakemake.wildcards.analysis, snakemake.output.page, snakemake.output.figures
        )


if __name__ == "__main__":
    main(globals()["snakemake"])
