"""The procedures of sections 3 and 9 that need more of the permutations than pooled counts."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from corrfdr_steps.numerics.arrays import Floats, Ints, finite_vector
from corrfdr_steps.numerics.permutation import TIE


def max_t_step_down(observed: ArrayLike, relabelled: Iterable[Floats]) -> Floats:
    """Return Westfall and Young's adjusted p-values, which control the family-wise error.

    Larger statistics are more extreme. `relabelled` yields blocks of labellings x genes, and must
    include the observed labelling.
    """
    observed = finite_vector(observed, "observed")
    order = np.argsort(observed)
    reached, labellings = np.zeros(len(order)), 0
    for block in relabelled:
        largest_so_far = np.maximum.accumulate(block[:, order], axis=1)
        reached += (largest_so_far >= observed[order] - TIE).sum(axis=0)
        labellings += len(block)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(reached[::-1])[::-1] / labellings
    return adjusted


def yekutieli_benjamini(
    discoveries: ArrayLike, list_sizes: ArrayLike, *, beta: float = 0.05, upper: bool = False
) -> Floats:
    """Return Yekutieli and Benjamini's (1999) local FDR estimate, or its 1 - beta upper limit.

    `list_sizes` is labellings x thresholds, and `discoveries` the observed row. Where the observed
    list is too short to show any true gene, the estimate is the family-wise error.
    """
    sizes, discoveries = np.asarray(list_sizes, float), np.asarray(discoveries, float)
    expected = sizes.mean(axis=0)
    surplus = discoveries - np.quantile(sizes, 1 - beta, axis=0, method="inverted_cdf")
    if upper:
        true = np.maximum(surplus, 0)
    else:
        true = np.where(surplus >= expected, discoveries - expected, 0)
    return (sizes / np.maximum(sizes + true, 1e-300)).mean(axis=0)


def expected_order_statistics(relabelled: Iterable[Floats]) -> Floats:
    """Return the mean of the sorted statistics, from blocks of labellings x genes."""
    total, labellings = np.zeros(1), 0
    for block in relabelled:
        total = total + np.sort(block, axis=1).sum(axis=0)
        labellings += len(block)
    return total / labellings


@dataclass(frozen=True)
class SamRegions:
    """For each Delta, the list of genes at or below `low` or at or above `high`."""

    low: Floats
    high: Floats
    discoveries: Ints


def sam_regions(observed: ArrayLike, expected: ArrayLike, deltas: ArrayLike) -> SamRegions:
    """Cut each side where the ordered statistic first departs from its mean by more than Delta.

    A side that never departs so far has an infinite cut.
    """
    ordered = np.sort(finite_vector(observed, "observed"))
    expected, deltas = np.asarray(expected, float), np.asarray(deltas, float)

    def first_departure(values: Floats, means: Floats) -> Floats:
        side = (means > 0) & (values > 0)
        furthest = np.maximum.accumulate((values - means)[side])
        return np.r_[values[side], np.inf][np.searchsorted(furthest, deltas, side="right")]

    high, low = (
        first_departure(ordered, expected),
        -first_departure(-ordered[::-1], -expected[::-1]),
    )
    listed = len(ordered) - ordered.searchsorted(high) + ordered.searchsorted(low, side="right")
    return SamRegions(low, high, listed)
