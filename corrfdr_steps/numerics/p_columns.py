"""What a table's other columns say about its p-values: whose they are, and which side they test."""

from typing import TypeVar

import numpy as np
from scipy import special

from corrfdr_steps.numerics.arrays import Floats, Ints
from corrfdr_steps.numerics.ranks import midranks

Key = TypeVar("Key")
_FEWEST = 10  # rows on which a pattern is believed


def rank_correlation(x: Floats, y: Floats) -> float:
    """Return Spearman's correlation over the complete pairs, or NaN if they cannot show one."""
    both = np.isfinite(x) & np.isfinite(y)
    if both.sum() < _FEWEST or not (np.ptp(x[both]) and np.ptp(y[both])):
        return np.nan
    return float(np.corrcoef(midranks(np.array([x[both], y[both]]))).flat[1])


def sampled_rows(count: int) -> Ints:
    """Return some 20,000 rows, one at random from each stretch: enough to check a pattern on."""
    step = count // 20_000 + 1
    return np.random.default_rng(0).integers(step, size=count // step) + step * np.arange(
        count // step
    )


def best_fitting(candidates: dict[Key, Floats], witnesses: list[Floats]) -> Key | None:
    """Return the p-values that keep the order of some other column far better than the rest do."""
    if len(candidates) < 2 or not witnesses:
        return next(iter(candidates)) if len(candidates) == 1 else None
    rows = sampled_rows(len(witnesses[0]))
    misfit = {
        key: min(1 - np.nan_to_num(abs(rank_correlation(p[rows], abs(w[rows])))) for w in witnesses)
        for key, p in candidates.items()
    }
    best, second = sorted(misfit, key=misfit.__getitem__)[:2]
    return best if misfit[best] < 0.05 and 5 * misfit[best] + 1e-4 < misfit[second] else None


def falls_with(p: Floats, signed: Floats) -> bool:
    """Whether p falls as the size of a statistic or an effect grows."""
    rows = sampled_rows(len(p))
    return rank_correlation(p[rows], abs(signed[rows])) < -0.2


def agree(p: Floats, other: Floats) -> bool:
    """Whether two columns of p-values put the genes in much the same order."""
    rows = sampled_rows(len(p))
    return rank_correlation(p[rows], other[rows]) > 0.5


def tested_side(p: Floats, statistic: Floats | None, effect: Floats | None) -> str:
    """Return `greater` or `less` if p is one-sided, and otherwise `two-sided`.

    On the side that a one-sided test ignores, p is over a half and grows with the effect. On the
    other, it is half of what a small statistic gives two-sided.
    """
    for side, sign in (("greater", 1), ("less", -1)):
        for signed in (column for column in (statistic, effect) if column is not None):
            ignored = (sign * signed < 0) & ~np.isnan(p)
            high = ignored.any() and np.mean(p[ignored] >= 0.499) > 0.95
            if high and rank_correlation(p[ignored], abs(signed[ignored])) > 0.2:
                return side
        if statistic is not None:
            small = (abs(statistic) > 0.05) & (abs(statistic) < 1.5) & ~np.isnan(p)
            one_sided = abs(p[small] - special.ndtr(-sign * statistic[small])) < 0.05
            if small.sum() > 2 and one_sided.mean() > 0.95:
                return side
    return "two-sided"


def excess(p: Floats, size: Floats) -> float:
    """Return by how much p exceeds that of a small |z|, where t gives nearly the same."""
    small = (size > 0.3) & (size < 1.5) & ~np.isnan(p)
    return float(np.median(p[small] - 2 * special.ndtr(-size[small]))) if small.sum() > 2 else 0


def has_several_df(p: Floats, statistic: Floats, may_be_root: bool) -> bool:
    """Whether a statistic that is never negative tests several contrasts at once.

    With one degree of freedom it is a square of z or t, or with `may_be_root` their size. Where p
    is large, t is close to z, so the unknown residual df hardly matters.
    """
    middle = (p > 0.5) & (p < 0.95) & (statistic >= 0)
    if middle.sum() < 3 or not rank_correlation(p, statistic) < -0.9:
        return False
    sizes = [np.sqrt(statistic[middle]), *([statistic[middle]] if may_be_root else [])]
    return all(np.median(p[middle] - 2 * special.ndtr(-size)) > 0.08 for size in sizes)
