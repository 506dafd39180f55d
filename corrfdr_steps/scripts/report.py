"""Draw an analysis's figures, and write its report."""

from typing import Any

from corrfdr_steps.scripts._job import logged

# isort: split
from corrfdr_steps.report.page import write_report
from corrfdr_steps.report.result import Result


def main(snakemake: Any) -> None:
    """Read the result without its matrix, and write the page and the figures."""
    with logged(snakemake):
        result = Result.of(snakemake.input.result)
        write_report(
            result, snakemake.wildcards.analysis, snakemake.output.page, snakemake.output.figures
        )


if __name__ == "__main__":
    main(globals()["snakemake"])
