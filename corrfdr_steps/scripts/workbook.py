"""Write an analysis's tables as a spreadsheet."""

from typing import Any

from corrfdr_steps.scripts._job import logged

# isort: split
from corrfdr_steps.report.result import Result
from corrfdr_steps.report.workbook import write_workbook


def main(snakemake: Any) -> None:
    """Read the result without its matrix, and write the workbook."""
    with logged(snakemake):
        write_workbook(Result.of(snakemake.input.result), snakemake.output.workbook)


if __name__ == "__main__":
    main(globals()["snakemake"])
