"""The levels of a table's columns, and which of them a setting means."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from corrfdr_steps.basics import limits
from corrfdr_steps.basics.errors import InputError, listing, suggestion
from corrfdr_steps.basics.formats import ANNOTATED, kind_of
from corrfdr_steps.basics.notes import Notes
from corrfdr_steps.readers.sheet import Request, find_column, has_columns, read_sheet, text_of
from corrfdr_steps.readers.tables.body import read_columns
from corrfdr_steps.readers.tables.cells import NO_LABEL, as_label, label_marks, number_in
from corrfdr_steps.readers.tables.opening import opened
from corrfdr_steps.readers.tables.table import Table
from corrfdr_steps.readers.tables.text import TextFile

_YAML_WORDS = {True: ("yes", "true", "on"), False: ("no", "false", "off")}
Chosen = Mapping[str, Sequence[object]]


def find_level(wanted: object, column: pd.Series, key: str) -> str:
    """Return the level that a setting means, though YAML may have made it a number or a boolean."""
    levels = list(column.unique())
    if isinstance(wanted, bool):
        found = [level for level in levels if level.casefold() in _YAML_WORDS[wanted]]
    elif isinstance(wanted, int | float):
        found = [level for level in levels if number_in(level) == wanted]
    else:
        text = as_label(wanted)
        found = [level for level in levels if as_label(level) == text]
        found = found or [level for level in levels if level.casefold() == text.casefold()]
        found = found or [level for level in levels if number_in(level) == number_in(text)]
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"`{key}` could mean {listing(found)}. Write it as in the sheet, in quotes."
        )
    raise InputError(
        f"`{key}` is {wanted!r}, which is not a level of "
        f"{column.name!r}.{suggestion(wanted, levels)} The levels found are "
        f"{listing(sorted(levels), 12)}."
    )


def rows_with(cells: pa.ChunkedArray, name: str, values: Sequence[object], key: str) -> np.ndarray:
    """Flag the rows in which a column has one of the levels that a setting means."""
    levels = pd.Series(pc.unique(cells).to_pylist(), name=name, dtype=object)
    wanted = pa.array([find_level(value, levels, key) for value in values], pa.string())
    return pc.is_in(cells, wanted).to_numpy()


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


def sheet_with(
    names: list[str], expression: str | None, samples: str | None
) -> pd.DataFrame | None:
    """Return what describes a study's samples, without reading its matrix."""
    if samples:
        return read_sheet(samples, Request(names))
    if expression and kind_of(expression) in ANNOTATED:
        from corrfdr_steps.readers.formats.annotated import read_obs  # anndata is slow to import

        return read_obs(expression)
    return None


def levels_in_sheet(
    sheet: pd.DataFrame, names: list[str], chosen: dict[str, Chosen], missing: Sequence[str]
) -> list[tuple[str, ...]]:
    """Return the combinations of levels that `subset` and `exclude` leave in a sample sheet."""

    def column(name: str) -> pa.ChunkedArray:
        place = find_column(list(map(str, sheet.columns)), name, sheet.attrs["source"])
        return pa.chunked_array([text_of(sheet.iloc[:, place])], pa.string())

    return _combinations(column, names, chosen, missing)


def levels_in_table(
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


def as_columns(cells: pd.Series) -> np.ndarray | None:
    """Return a sheet's column as a number or as indicators; None for one that names samples."""
    numbers = pd.to_numeric(cells, errors="coerce").to_numpy(float)
    if cells.nunique() > 5 and (known := np.isfinite(numbers)).mean() > 0.7:
        return np.where(known, numbers - np.median(numbers[known]), 0)[:, None]
    codes = pd.factorize(cells)[0]
    return (codes[:, None] == np.unique(codes)) * 1.0 if cells.nunique() <= len(cells) / 2 else None
