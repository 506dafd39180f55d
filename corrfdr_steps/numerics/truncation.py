"""Signs that p-values were cut to the top hits, and so lack the null tests that BH counts."""

import numpy as np

from corrfdr_steps.numerics.arrays import Floats
from corrfdr_steps.numerics.multiplicity import benjamini_hochberg, yekutieli_factor
from corrfdr_steps.numerics.p_columns import falls_with

_BESIDE_EMPTY_BAND = 14  # effects; by chance once in 2 ** 14 whole tables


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


def least_effect(p: Floats, effect: Floats) -> float:
    """Return the size below which effects seem to be cut off, or 0.

    Null effects are at least as dense around 0 as beside it. So if k lie between the least size and
    twice that, a whole table has none below it with a chance of at most 2 ** -k. A p near 1 at the
    least size shows a scale that starts there, as for fold changes with a sign.
    """
    size = np.where(np.isnan(effect), np.inf, abs(effect))
    least = size.min()
    if np.count_nonzero(size / 2 < least) < _BESIDE_EMPTY_BAND:
        return 0
    signed = (effect < 0).any() and (effect > 0).any()
    if not (signed or falls_with(p, effect)):
        return 0
    near_one = 0.9
    if 1 <= least < 1.1:  # as fold changes start, where few null genes leave a wider gap
        near_one = min(0.75, 1 - 15 / len(p))
    return float(least) if np.median(p[np.argpartition(size, 9)[:9]]) < near_one else 0
