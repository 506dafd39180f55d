"""The levels of a table's columns, and which of them a setting means."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from corrfdr_steps.basics.errors import InputError, listing, suggestion
from corrfdr_steps.readers.tables.cells import NUMBER, Numbers, as_label, number_in, read_numbers

_MOST_CLASSES, _MOSTLY = 5, 0.7
_YAML_WORDS = {True: ("yes", "true", "on"), False: ("no", "false", "off")}


def find_level(wanted: object, column: pd.Series, key: str) -> str:
    """Return the level that a setting means, though YAML may have made it a number or a boolean."""
    levels = list(column.unique())
    numbers = {x: n for x, n in read_column(column).numbers.items() if NUMBER.fullmatch(x)}
    if isinstance(wanted, bool):
        found = [level for level in levels if level.casefold() in _YAML_WORDS[wanted]]
    elif isinstance(wanted, int | float):
        found = [level for level in levels if numbers.get(level) == wanted]
    else:
        text = as_label(wanted)
        found = [level for level in levels if as_label(level) == text]
        found = found or [level for level in levels if level.casefold() == text.casefold()]
        found = found or [level for level in levels if numbers.get(level) == number_in(text)]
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


def as_columns(cells: pd.Series) -> np.ndarray | None:
    """Return a sheet's column as a number or as indicators; None for one that names samples."""
    numbers = cells.map(read_column(cells).numbers).to_numpy(float)
    if cells.nunique() > _MOST_CLASSES and (known := np.isfinite(numbers)).mean() > _MOSTLY:
        return np.where(known, numbers - np.median(numbers[known]), 0)[:, None]
    codes = pd.factorize(cells)[0]
    return (codes[:, None] == np.unique(codes)) * 1.0 if cells.nunique() <= len(cells) / 2 else None


def read_column(column: pd.Series) -> Numbers:
    """Return the numbers in a column of a sheet."""
    return read_numbers(column.unique(), column.attrs.get("decimal", "."))
