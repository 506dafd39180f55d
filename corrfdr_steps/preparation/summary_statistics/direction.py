"""Find the genes' direction in a table that has no effect or statistic of a known name."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from corrfdr_steps.basics.errors import listing
from corrfdr_steps.numerics.arrays import Floats
from corrfdr_steps.numerics.p_columns import rank_correlation, sampled_rows
from corrfdr_steps.readers.tables.cells import as_yaml
from corrfdr_steps.readers.tables.numbers import numbers_or_nan
from corrfdr_steps.readers.tables.table import Table

_SIDE = re.compile(r"(up|down)([ _-]?regulated)?")


def column_of_words(table: Table, spare: list[int]) -> list[int]:
    """Return the first column that holds only the words up and down, if there is one."""

    def names_sides(column: int) -> bool:
        cells = {cell.casefold() for cell in table.column_head(column)} - {"na"}
        return bool(cells) and all(map(_SIDE.fullmatch, cells))

    return list(filter(names_sides, spare))[:1]


def signs_of(words: pa.ChunkedArray) -> Floats:
    """Return 1 for up, -1 for down, and NaN for any other cell."""
    up, down = (pc.starts_with(words, side, ignore_case=True).to_numpy() for side in ("up", "down"))
    return np.select([up, down], [1.0, -1.0], np.nan)


def _fit(p: Floats, values: Floats) -> float:
    """Return how closely p falls as the values leave 0 on either side, as it does for an effect.

    That is the weaker side's rank correlation, or 0 if chance could give it.
    """
    rows, fits = sampled_rows(len(p)), []
    for side in (rows[values[rows] < 0], rows[values[rows] > 0]):
        fit = -rank_correlation(p[side], abs(values[side]))
        fits.append(fit if fit > max(0.3, 2.5 / np.sqrt(len(side) + 1)) else 0.0)
    return min(fits)


def find_effect(
    table: Table, columns: dict[str, Floats], text: dict[int, pa.ChunkedArray]
) -> tuple[int, Floats] | None:
    """Return the candidate that behaves as an effect does, and its values with their signs.

    `columns` are those that have a role. A candidate that is never negative is tried as a ratio.
    """
    if "stat" in columns and (columns["stat"] < 0).any():
        return None
    p = columns["p"] if "p" in columns else -abs(columns["neg_log10_p"])
    given = {i: numbers_or_nan(cells) for i, cells in text.items()}
    with np.errstate(divide="ignore"):
        logged = {i: v if (v < 0).any() else np.log2(v) for i, v in given.items()}
    fit = {i: _fit(p, values) for i, values in logged.items()}
    found = sorted(filter(fit.__getitem__, fit), key=fit.__getitem__)  # a statistic fits best
    names = [table.header[i] for i in found]
    if found and all(np.mean((logged[i] < 0) & (logged[found[0]] > 0)) < 0.03 for i in found):
        what = "" if logged[found[0]] is given[found[0]] else "the log2 of "
        table.file.note(f"{what}{names[0]!r} was taken as the effect, since p falls as it grows.")
        return found[0], logged[found[0]]
    if found and "direction" not in columns:
        table.file.caution(
            f"{listing(names)} could each be the effect, so none gave the genes a direction. "
            f"Name one: for the first, add `statistics_columns: {{effect: {as_yaml(names[0])}}}`."
        )
    return None
