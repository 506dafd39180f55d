"""Procedures on p-values: step-up adjustments, their adaptive variants, and k-FWER."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from corrfdr_steps.numerics.arrays import Flags, Floats, Ints, probabilities


def _sorted_with_order(values: Floats) -> tuple[Floats, Ints]:
    """Sort as `argsort` would, but faster on millions of positive values.

    Each value's last bits are replaced by its place, so that a plain sort nearly orders them.
    A merge sort, which is quick on long runs, does the rest.
    """
    low = np.int64(2 ** len(values).bit_length() - 1)
    order = np.ascontiguousarray(values).view(np.int64) & ~low
    order |= np.arange(len(values))
    order.sort()
    order &= low
    order = order[np.argsort(values[order], kind="stable")]
    return values[order], order


def step_up(p: Floats, rate_of: Callable[..., Floats], *alongside: ArrayLike) -> Floats:
    """Return, for each gene, the least rate of any list that holds it.

    `rate_of` maps the sorted values and their ranks to the rate of the list down to each.
    It also gets each vector of `alongside`, in the same order.
    """
    ordered, order = _sorted_with_order(p)
    rate = rate_of(ordered, np.arange(1, len(p) + 1), *(np.asarray(x)[order] for x in alongside))
    ordered[order] = np.minimum.accumulate(rate[::-1])[::-1]
    return ordered


def benjamini_hochberg(p: ArrayLike) -> Floats:
    """Return BH-adjusted p-values, valid under independence or positive dependence.

    Equal to `scipy.stats.false_discovery_control`, without the cost of importing `scipy.stats`.

    >>> benjamini_hochberg([0.01, 0.04, 0.03]).tolist()
    [0.03, 0.04, 0.04]
    """
    return step_up(probabilities(p), lambda ordered, rank: ordered * (len(rank) / rank))


def yekutieli_factor(m: int) -> float:
    """Return 1 + 1/2 + ... + 1/m: the price of arbitrary dependence."""
    return float(special.digamma(m + 1) + np.euler_gamma)


def benjamini_yekutieli(p: ArrayLike) -> Floats:
    """Return BY-adjusted p-values, valid under any dependence."""
    adjusted = benjamini_hochberg(p)
    return np.minimum(adjusted * yekutieli_factor(len(adjusted)), 1)


def storey_alpha(p: ArrayLike, level: float) -> Flags:
    """Reject by BH at level / pi0, with pi0 estimated at lambda = level and no p above it."""
    p = probabilities(p)
    pi0 = (1 + (p > level).sum()) / (len(p) * (1 - level))
    return benjamini_hochberg(np.where(p <= level, p * min(pi0, 1 / level), 1)) <= level


def benjamini_krieger_yekutieli(p: ArrayLike, level: float) -> Flags:
    """Reject by the two-stage BH of Benjamini, Krieger and Yekutieli (2006)."""
    adjusted, reduced = benjamini_hochberg(p), level / (1 + level)
    return adjusted * np.mean(adjusted > reduced) <= reduced


def k_fwer(p: ArrayLike, k: int, level: float, *, step_down: bool = True) -> Flags:
    """Reject so that k or more false genes have a chance of at most `level`, under any dependence.

    This is Lehmann and Romano's (2005) procedure. With k = 1 it is Holm's, or Bonferroni's.
    """
    p = probabilities(p)
    m = len(p)
    if not step_down:
        return p <= k * level / m
    ordered = np.sort(p)
    failed = ordered > k * level / np.minimum(m, m + k - np.arange(1, m + 1))
    return p < (ordered[failed.argmax()] if failed.any() else np.inf)


def blanchard_roquain(
    p: ArrayLike, level: float, *, first_stage: Literal["holm", "bonferroni"] = "holm"
) -> Flags:
    """Reject R0 genes family-wise at level / 2, then step up with (level / 2) i / (m - R0)."""
    first = k_fwer(p, 1, level / 2, step_down=first_stage == "holm")
    return benjamini_hochberg(p) * np.mean(~first) <= level / 2
