"""The levels that `for_each` makes an analysis of, from a sample sheet or a table."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from corrfdr_steps.basics import limits
from corrfdr_steps.basics.errors import InputError, listing
from corrfdr_steps.basics.formats import ANNOTATED, first_bytes, kind_of
from corrfdr_steps.basics.notes import Notes
from corrfdr_steps.configuration.design_spec import DesignSpec
from corrfdr_steps.configuration.settings import Settings
from corrfdr_steps.readers.levels import rows_with
from corrfdr_steps.readers.sheet import Request, find_column, has_columns, read_sheet, text_of
from corrfdr_steps.readers.tables.body import read_columns
from corrfdr_steps.readers.tables.cells import NO_LABEL, label_marks
from corrfdr_steps.readers.tables.opening import opened
from corrfdr_steps.readers.tables.table import Table
from corrfdr_steps.readers.tables.text import TextFile

Chosen = Mapping[str, Sequence[object]]


def _combinations(
    column: Callable[[str], pa.ChunkedArray],
    names: list[str],
    chosen: dict[str, Chosen],
    missing: Sequence[str],
) -> list[tuple[str, ...]]:
    """Return the combinations of some columns' levels, in the rows that the `chosen` keys leave."""
    frame = pa.table({name: column(name) for name in names})
    kept = np.ones(len(frame), bool)
    for key, wanted in chosen.items():
        for name, values in wanted.items():
            kept &= rows_with(column(name), name, values, key) != (key == "exclude")
    distinct = frame.filter(kept).group_by(names, use_threads=False).aggregate([])
    rows = zip(*(distinct[name][: 2 * limits.LEVELS].to_pylist() for name in names), strict=True)
    levels = sorted(row for row in rows if {*NO_LABEL, *label_marks(missing)}.isdisjoint(row))
    if not 0 < len(levels) <= limits.LEVELS:
        raise InputError(
            f"`for_each` takes a column with 1 to {limits.LEVELS:,} levels, but {listing(names)} "
            f"has {len(distinct) if levels else 0:,}. Name another."
        )
    return levels


def _sheet_with(
    names: list[str], expression: str | None, samples: str | None
) -> pd.DataFrame | None:
    """Return what describes a study's samples, without reading its matrix."""
    if samples:
        return read_sheet(samples, Request(columns=names))
    if expression and kind_of(expression) in ANNOTATED:
        from corrfdr_steps.readers.formats.annotated import read_obs  # anndata is slow to import

        return read_obs(expression)
    if expression and not kind_of(expression):
        first_bytes(expression)  # which says why it cannot be read
    return None


def _levels_in_sheet(
    sheet: pd.DataFrame, names: list[str], chosen: dict[str, Chosen], missing: Sequence[str]
) -> list[tuple[str, ...]]:
    """Return the combinations of levels that `subset` and `exclude` leave in a sample sheet."""

    def column(name: str) -> pa.ChunkedArray:
        place = find_column(list(map(str, sheet.columns)), name, sheet.attrs["source"])
        return pa.chunked_array([text_of(sheet.iloc[:, place])], pa.string())

    return _combinations(column, names, chosen, missing)


def _levels_in_table(
    path: str, worksheet: str | None, names: list[str], rows: Chosen, missing: Sequence[str]
) -> list[tuple[str, ...]] | None:
    """Return the comparisons in a table of statistics, or None if it lacks such columns."""

    def fits(file: TextFile) -> bool:
        return has_columns(Table(file, names).header, names)

    with opened(
        path, fits, Notes(), missing, worksheet if kind_of(path) == "workbook" else None
    ) as file:
        if not fits(file):
            return None
        table, wanted = Table(file, names), list(dict.fromkeys([*names, *rows]))
        table.set_labels_aside(gap=0)
        places = [find_column(table.header, name, path) for name in wanted]
        text = dict(zip(wanted, read_columns(table, places, [])[0], strict=True))
        return _combinations(text.__getitem__, names, {"statistics_rows": rows}, missing)


def levels_for_each(
    settings: Settings, columns: list[str]
) -> tuple[list[tuple[str, ...]], list[str]]:
    """Return the columns' combinations of levels, and the keys that would choose one."""
    spec = DesignSpec.of(settings)
    tested = [spec.random, *(variable.column for variable in spec.grouping)]
    free, table = {*columns}.isdisjoint(tested), settings.statistics
    sheet = _sheet_with(columns, settings.expression, settings.samples) if free else None
    in_sheet = sheet is not None and {*columns} <= {*sheet.columns}
    if table and (not in_sheet or Path(table).is_file()):  # a parent's rule may still make it
        arguments = settings.worksheet, columns, settings.statistics_rows, settings.missing
        if found := _levels_in_table(table, *arguments):
            return found, ["statistics_rows", *["subset"] * in_sheet]
    if sheet is not None:
        chosen: dict[str, Chosen] = {"subset": settings.subset, "exclude": settings.exclude}
        return _levels_in_sheet(sheet, columns, chosen, settings.missing), ["subset"]
    if table and (free or not (settings.expression or settings.samples)):
        raise InputError(f"{table} has no column {listing(columns)}. Correct `for_each`.")
    if free:
        raise InputError("`for_each` reads its levels from a sheet or an .h5ad. Set `samples`.")
    raise InputError("`for_each` takes a column that is not under test, such as a cell type.")
