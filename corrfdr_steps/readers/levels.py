"""The levels of a sheet's columns, and which of them a setting means."""

import unicodedata
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from corrfdr_steps.basics import limits
from corrfdr_steps.basics.errors import InputError, listing, suggestion
from corrfdr_steps.readers.layout import NUMBER
from corrfdr_steps.readers.sheet import Request, find_column, read_sheet, text_of
from corrfdr_steps.readers.text import HDF5, first_bytes

MISSING = {"", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "<NA>"}
_YAML_WORDS = {True: ("yes", "true", "on"), False: ("no", "false", "off")}
Chosen = Mapping[str, Sequence[object]]


def number_in(cell: str) -> float:
    """Return the number that a cell holds, or NaN."""
    return (
        float(cell.replace(",", ".").replace("\u2212", "-")) if NUMBER.fullmatch(cell) else np.nan
    )


def find_level(wanted: object, column: pd.Series, key: str) -> str:
    """Return the level that a setting means, though YAML may have made it a number or a boolean."""
    levels = list(column.unique())
    if isinstance(wanted, bool):
        found = [level for level in levels if level.casefold() in _YAML_WORDS[wanted]]
    elif isinstance(wanted, int | float):
        found = [level for level in levels if number_in(level) == wanted]
    else:
        text = unicodedata.normalize("NFC", str(wanted).strip())
        found = [level for level in levels if level == text]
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


def levels_of(
    column: str, expression: str | None, samples: str | None, subset: Chosen, exclude: Chosen
) -> list[str]:
    """Return the column's levels that `subset` and `exclude` leave, without reading the matrix."""
    if samples:
        sheet = read_sheet(samples, Request([column]))
    elif expression and first_bytes(expression).startswith(HDF5):
        from corrfdr_steps.readers.anndata_input import read_obs  # anndata is slow to import

        sheet = read_obs(expression)
    else:
        raise InputError("`for_each` reads its levels from a sheet or an .h5ad. Set `samples`.")
    names, where = list(map(str, sheet.columns)), sheet.attrs["source"]

    def cells(name: str) -> pd.Series:
        return pd.Series(text_of(sheet.iloc[:, find_column(names, name, where)]), name=name)

    kept = cells(column)
    for key, chosen, keep in (("subset", subset, True), ("exclude", exclude, False)):
        for name, values in chosen.items():
            own = cells(name)
            wanted = own.isin([find_level(value, own, key) for value in values]) == keep
            kept = kept.where(wanted, "")
    levels = sorted(set(kept) - MISSING)
    if not 0 < len(levels) <= limits.LEVELS:
        raise InputError(
            f"`for_each` takes a column with 1 to {limits.LEVELS:,} levels, but {column!r} has "
            f"{len(levels):,}. Name another."
        )
    return levels
