"""Recognise the scale of a matrix, and take logs where they are due."""

from dataclasses import dataclass

import numpy as np

from corrfdr_steps.basics.errors import Caution, InputError
from corrfdr_steps.numerics.arrays import Floats
from corrfdr_steps.preparation.matrix import Matrix

_MOST_ZEROS = 0.05
_LOGGED_BELOW = 50


@dataclass(frozen=True)
class _Look:
    """What a few thousand rows show about a matrix's scale."""

    least: float
    top: float
    whole: float
    zeros: float
    skewed: bool

    @classmethod
    def at(cls, values: Floats) -> "_Look":
        cells = values[:: max(1, values.size // 500_000)].ravel()
        cells = cells[~np.isnan(cells)]
        low, median, high, top = np.quantile(cells, [0.02, 0.5, 0.98, 0.999])
        skewed = high - median > 3 * (median - low)
        return cls(
            np.nanmin(values), top, np.mean(cells % 1 == 0), np.mean(cells == 0), bool(skewed)
        )


def _guess_transform(look: _Look) -> tuple[str, str]:
    """Return the transform that the values call for and why, or ask."""
    if look.least < 0:
        return "none", "some values are negative"
    if look.whole > 0.6 and look.skewed and look.top > _LOGGED_BELOW:
        return "counts", "the values are mostly whole numbers, skewed like read counts"
    if look.skewed and look.zeros < 0.01 and look.top > 1 and (look.top > 25 or look.least < 1):
        return "log2", "the values are positive and skewed, like raw intensities or ratios"
    if look.top < (25 if look.skewed else _LOGGED_BELOW) and look.whole < 0.9:
        return "none", "the values look logged already"
    raise InputError(
        f"The scale of the matrix is unclear: values run from {look.least:.4g} to about "
        f"{look.top:.4g}, {look.whole:.0%} are whole and {look.zeros:.0%} are 0. Set `transform` "
        "to `counts` for read counts, `log2` for raw intensities, or `none` for values that are "
        "ready to test. If an .h5ad keeps its values in a layer, set `layer`."
    )


def rescale(matrix: Matrix, transform: str) -> str:
    """Take logs where the transform asks, choosing one for `auto`, and return its name.

    Counts stay counts.
    """
    look = _Look.at(matrix.values)
    if transform == "auto":
        transform, why = _guess_transform(look)
        matrix.notes.append(f"`transform: auto` chose `{transform}`, because {why}.")
    if transform != "none" and look.least < 0:
        raise InputError(
            f"`transform: {transform}` cannot take negative values, but "
            f"{matrix.first(matrix.values < 0)}. If the values are logged or centred already, "
            "set `transform: none`."
        )
    if transform == "counts":
        if look.whole < 0.1 and look.top < _LOGGED_BELOW:
            matrix.notes.append(
                Caution("The values do not look like read counts, but were treated as such.")
            )
    elif transform == "log2":
        _to_log2(matrix, look)
    elif look.skewed and look.top > _LOGGED_BELOW:
        matrix.notes.append(
            Caution(
                f"The values reach {look.top:.4g} and are skewed, like raw intensities or "
                "counts, but were tested without a log. A few large values may drive the "
                "results."
            )
        )
    return transform


def _to_log2(matrix: Matrix, look: _Look) -> None:
    zeros = matrix.values == 0
    if zeros[~zeros.all(axis=1)].sum() > _MOST_ZEROS * zeros.size or zeros.all():
        raise InputError(
            f"`transform: log2` cannot take so many zeros: {zeros.mean():.0%} of the values. "
            "Use `transform: counts` for read counts, or log them with an offset and use "
            "`none`."
        )
    if zeros.any():
        floor = matrix.values.min(where=matrix.values > 0, initial=np.inf) / 2
        matrix.values[zeros] = floor
        matrix.notes.append(
            f"{zeros.sum():,} zeros became {floor:.3g}, half the least value, before log2."
        )
    if look.top < 20 and not look.skewed:
        matrix.notes.append(
            Caution("The values look logged already, but log2 was applied as `transform` asks.")
        )
    np.log2(matrix.values, out=matrix.values)
