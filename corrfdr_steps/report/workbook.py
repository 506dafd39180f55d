"""The main tables as .xlsx, with ids typed as text, so that none becomes a date or a formula."""

import math
from pathlib import Path

import pandas as pd
import xlsxwriter

from corrfdr_steps.basics.atomic import replacing
from corrfdr_steps.report.result import Result

MOST_ROWS = 200_000


def _add_sheet(book: xlsxwriter.Workbook, name: str, table: pd.DataFrame) -> None:
    sheet, as_text = book.add_worksheet(name), book.add_format({"num_format": "@"})
    for column, (heading, kind) in enumerate(table.dtypes.items()):
        sheet.set_column(column, column, max(len(heading) + 4, 12 if kind.kind in "fi" else 20))
    sheet.write_row(0, 0, table.columns, book.add_format({"bold": True}))
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
    for row, cells in enumerate(table.itertuples(index=False, name=None), 1):
        for column, cell in enumerate(cells):
            if isinstance(cell, str):
                sheet.write_string(row, column, cell, as_text)
            elif math.isfinite(cell):
                sheet.write_number(row, column, cell)


def write_workbook(result: Result, path: str | Path) -> None:
    """Write the main tables. Past 200,000 genes, those of least p are kept."""
    genes, name = result.genes, "genes"
    if len(genes) > MOST_ROWS:
        genes, name = genes.nsmallest(MOST_ROWS, "p").sort_index(), f"top {MOST_ROWS:,} genes"
    with (
        replacing(path) as partial,
        xlsxwriter.Workbook(partial, {"constant_memory": True}) as book,
    ):
        _add_sheet(book, name, genes)
        _add_sheet(book, "thresholds", result.thresholds)
        for extra in ("lists", "gene_sets", "self_check"):
            if extra in result.details:
                _add_sheet(book, extra, result.details[extra])
