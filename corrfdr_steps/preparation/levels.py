"""The levels of one column of a study's sheet, found without reading its matrix."""

from typing import TYPE_CHECKING

import pandas as pd

from corrfdr_steps.basics import limits
from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.preparation.samples import MISSING, find_level
from corrfdr_steps.readers.annotated import read_obs
from corrfdr_steps.readers.sheet import Request, find_column, read_sheet, text_of
from corrfdr_steps.readers.text import HDF5, first_bytes

if TYPE_CHECKING:
    from corrfdr_steps.configuration.study import StudySettings


def levels_of(column: str, settings: "StudySettings") -> list[str]:
    """Return the column's levels that `subset` and `exclude` leave, in order."""
    if settings.samples:
        sheet = read_sheet(settings.samples, Request([column]))
    elif settings.expression and first_bytes(settings.expression).startswith(HDF5):
        sheet = read_obs(settings.expression)
    else:
        raise InputError("`for_each` reads its levels from a sheet or an .h5ad. Set `samples`.")
    names, where = list(map(str, sheet.columns)), sheet.attrs["source"]

    def cells(name: str) -> pd.Series:
        return pd.Series(text_of(sheet.iloc[:, find_column(names, name, where)]), name=name)

    kept = cells(column)
    for key, keep in (("subset", True), ("exclude", False)):
        for name, values in getattr(settings, key).items():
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
