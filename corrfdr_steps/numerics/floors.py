"""Shift samples whose logs bend towards a floor, or end at a limit of detection."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from corrfdr_steps.numerics.anchoring import FEWEST_ANCHORS, anchored_offsets, evenly_chosen
from corrfdr_steps.numerics.arrays import Flags, Floats, row_squares
from corrfdr_steps.numerics.design import Design

_SHARED, _ROUNDS = 0.002, 4
_LOWEST, _HIGHEST_LIMIT, _LEFT = 0.02, 0.5, 0.1


@dataclass(frozen=True)
class Floor:
    """The value that stands for no signal, or NaN if there is none.

    With a `base`, the values are log(x + c) to that base, and the floor is log c.
    """

    value: float = np.nan
    base: float | None = None

    def shifted(self, values: Floats, offsets: Floats) -> Floats:
        """Take offsets off the samples. With a base that scales x, and leaves c as it is.

        >>> Floor(0, 2).shifted(np.log2([[1.0, 1 + 6]]), np.array([1.0, 1.0])).tolist()
        [[0.0, 2.0]]
        """
        if self.base is None:
            return values - np.where(values == self.value, 0, offsets)
        unit = np.log(self.base)
        signal = np.expm1((values - self.value) * unit) * np.exp(-offsets * unit)
        return self.value + np.log1p(signal) / unit


def lowest_seen(values: Floats, seen: Flags) -> Floats:
    """Return each sample's limit of detection, as a low quantile of the values that it shows."""
    return np.array(
        [np.quantile(own[has], _LOWEST) for own, has in zip(values.T, seen.T, strict=True)]
    )


def common_limit(values: Floats, seen: Flags, design: Design) -> float | None:
    """Return the least limit at which censoring takes nine tenths off the groups' gap in gaps.

    A limit of detection is soft, so this lies above the least value that the worst group shows.
    None says that censoring up to half of the values would not do.
    """
    limits = np.quantile(values[seen], np.linspace(0, _HIGHEST_LIMIT, 101))
    shares = np.array([(seen & (values >= limit)).mean(axis=0) for limit in limits])
    gaps = shares @ design.contrast_basis
    closed = gaps @ gaps[0] < _LEFT * (gaps[0] @ gaps[0])
    return float(limits[closed.argmax()]) if closed.any() else None


def shared_floor(values: Floats) -> Floor:
    """Return the least value if many genes share it, as a zero or a detection limit."""
    least = np.nanmin(values)
    shared = np.mean(evenly_chosen(values) == least) > _SHARED
    return Floor(float(least) if shared else np.nan)


def anchors(values: Floats, floor: Floor) -> Floats:
    """Return the genes in which a sample's level shows: off the floor, and high if it bends."""
    clear = ~(values == floor.value).any(axis=1)
    if floor.base and clear.sum() >= 2 * FEWEST_ANCHORS:
        level = np.nanmean(values, axis=1)
        clear &= level >= np.median(level[clear])
    return values if clear.all() or clear.sum() < FEWEST_ANCHORS else values[clear]


def offsets_above(floor: Floor, rows: Floats, aligning: Callable[[Floats], Floats]) -> Floats:
    """Return the offsets that align these rows. Bent logs show only a part of them each time."""
    offsets = aligning(rows)
    for _ in range(_ROUNDS if floor.base else 0):
        offsets = offsets + aligning(floor.shifted(rows, offsets))
    return offsets


def misfit(floor: Floor, rows: Floats, design: Design) -> float:
    """Return how far the samples differ in the low genes, once they agree in the high ones."""
    high = anchors(rows, Floor(floor.value, 2))
    offsets = offsets_above(floor, high, lambda own: anchored_offsets(own, design).offsets)
    rows = rows[(rows > floor.value).all(axis=1)] if floor.value in rows else rows
    level = np.nanmean(rows, axis=1)
    low = floor.shifted(rows[level <= np.quantile(level, 0.25)], offsets)
    deviations = np.nan_to_num(low - np.nanmean(low, axis=1, keepdims=True))
    deviations /= np.sqrt(row_squares(deviations) + 1e-300)[:, None]
    return float(np.square(deviations.mean(axis=0)).sum())
