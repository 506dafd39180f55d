"""What a table's columns say about each other: which side its p tests, and whether it is whole."""

import numpy as np
from scipy import special

from corrfdr_steps.numerics.arrays import Floats
from corrfdr_steps.numerics.multiplicity import benjamini_hochberg, yekutieli_factor

_FEWEST = 10  # rows on which a pattern is believed


def rank_correlation(x: Floats, y: Floats) -> float:
    """Return Spearman's correlation over the complete pairs, or NaN if they cannot show one."""
    both = np.isfinite(x) & np.isfinite(y)
    if both.sum() < _FEWEST or not (np.ptp(x[both]) and np.ptp(y[both])):
        return np.nan
    ranks = [
        np.sort(v).searchsorted(v) + np.sort(v).searchsorted(v, "right") for v in (x[both], y[both])
    ]
    return float(np.corrcoef(ranks[0], ranks[1])[0, 1])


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


def implied_tests(p: Floats, adjusted: Floats) -> float:
    """Return how many tests the adjusted p-values imply, if well over those given; otherwise 0.

    BH's value is at most m p / rank, which bounds m from below. Adjustments that are stricter than
    BH are first tried on the rows as they stand.
    """
    n, both = np.count_nonzero(~np.isnan(p)), ~np.isnan(p + adjusted)
    order = np.argsort(p[both], kind="stable")
    p, adjusted = p[both][order], adjusted[both][order]
    if not len(p) or np.mean(adjusted < 0.9 * np.maximum.accumulate(adjusted)) > 0.05:
        return 0  # weighted, or adjusted in parts
    yekutieli = np.minimum(benjamini_hochberg(p) * yekutieli_factor(len(p)), 1)
    if np.isclose(adjusted, yekutieli, 0.03, 1e-3).mean() > 0.85:
        return 0
    telling = (p > 0) & (adjusted < 1) & ((adjusted < 0.9) | (adjusted > 1.01 * p[-1]))
    rank, p, adjusted = p.searchsorted(p[telling]) + 1, p[telling], adjusted[telling]
    if not len(p):
        return 0
    sidak = -np.expm1(-(len(order) - rank + 1) * p)
    familywise = ((adjusted > 0.7 * sidak) & (adjusted < 1.5 * n * p))[n * p < 0.7]
    if familywise.sum() >= 0.8 * len(familywise):  # for a larger p, all adjustments are near 1
        return 0
    with np.errstate(over="ignore"):
        ratio = np.minimum(adjusted / p, 1e15)
    if len(p) > 2 and np.ptp(ratio) < 0.05 * ratio.max():  # Bonferroni's
        return float(np.median(ratio)) * bool(np.median(ratio) > 1.2 * n)
    implied = float(np.quantile(ratio * rank, 0.75))
    return implied if implied > 1.2 * n else 0
