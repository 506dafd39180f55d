"""Write an analysis's tables as a spreadsheet."""

import runpy
from pathlib import Path
from typing import Any

runpy.run_path(str(Path(__file__).with_name("_home.py")))

from corrfdr_steps.scripts._job import logged

# isort: split
from corrfdr_steps.report.result import Result
from corrfdr_steps.report.workbook import write_workbook
from corrfdr_steps.scheduling.outcomes import require_unmarked


def main(snakemake: Any) -> None:
    """Read the result without its matrix, and write the workbook."""
    with logged(snakemake):
        require_unmarked(Path(snakemake.input.result).parent)
        write_workbook(Result.of(snakemake.input.result), snakemake.output.workbook)


if __name__ == "__main__":
    main(globals()["snakemake"])
