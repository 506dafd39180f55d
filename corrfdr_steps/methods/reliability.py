"""Reliability intervals: a range for the estimate alpha / F, from the sd of F.

F = R / m is the share of genes listed. The intervals are for alpha / E(F), a conservative FDR.
They say nothing about the false share of the list in hand.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from corrfdr_steps.basics.errors import CannotFitError
from corrfdr_steps.numerics.arrays import Floats

TYPICAL_HURST = 0.7


@dataclass(frozen=True)
class Reliability:
    """The estimate (2), its interval (5) and the Hurst exponent (7): 0.5 for a binomial F."""

    estimate: Floats
    low: Floats
    high: Floats
    hurst: Floats


def interval(
    alpha: ArrayLike, share: ArrayLike, sd: ArrayLike, m: int, *, confidence: float = 0.9
) -> Reliability:
    """Return the interval alpha / (F +- q sd), capped at 1, taking F to be normal."""
    alpha, share, sd = np.broadcast_arrays(*(np.asarray(x, float) for x in (alpha, share, sd)))
    reach = special.ndtri((1 + confidence) / 2) * sd
    estimate, low, high = (alpha / np.maximum(share + d, alpha) for d in (0, reach, -reach))
    defined = (sd > 0) & (share > 0) & (share < 1) & (m > 1)
    ratio = np.sqrt(np.where(defined, share * (1 - share), 1)) / np.where(defined, sd, 1)
    hurst = np.where(defined, 1 - np.log(ratio) / np.log(max(m, 2)), np.nan)
    return Reliability(estimate, low, high, hurst)


def from_hurst(
    alpha: ArrayLike,
    share: ArrayLike,
    m: int,
    *,
    hurst: ArrayLike = TYPICAL_HURST,
    confidence: float = 0.9,
) -> Reliability:
    """Return the rough interval (10), which assumes H and needs no samples.

    >>> result = from_hurst(0.01, 0.01 / 0.052, 12625, hurst=0.658, confidence=0.95)
    >>> round(float(result.low), 3), round(float(result.high), 3)
    (0.045, 0.062)
    """
    share = np.asarray(share, float)
    sd = np.sqrt(share * (1 - share)) * float(m) ** (np.asarray(hurst) - 1)  # (4)
    return interval(alpha, share, sd, m, confidence=confidence)


def _shares(list_sizes: ArrayLike, m: int) -> Floats:
    shares = np.asarray(list_sizes, float) / m
    if len(shares) < 10:
        raise CannotFitError(f"only {len(shares)} resampled studies could be fitted; 10 are needed")
    return shares


def from_bootstrap(
    alpha: ArrayLike,
    discoveries: ArrayLike,
    list_sizes: ArrayLike,
    m: int,
    *,
    confidence: float = 0.9,
) -> Reliability:
    """Return (6) from the list sizes of bootstrap samples, a row each.

    Bootstrap lists run long, so the interval is centred on the observed list. They also vary
    several times as much as real repeats do. So the interval is very wide, and the Hurst exponent
    is above 0.5 even for independent genes.
    """
    sd = _shares(list_sizes, m).std(axis=0, ddof=1)
    return interval(alpha, np.asarray(discoveries) / m, sd, m, confidence=confidence)


def from_subsamples(
    alpha: ArrayLike, list_sizes: ArrayLike, m: int, *, confidence: float = 0.9
) -> Reliability:
    """Return (8) and (9): what a smaller study would give, from subsamples' list sizes."""
    shares = _shares(list_sizes, m)
    return interval(
        alpha, shares.mean(axis=0), shares.std(axis=0, ddof=1), m, confidence=confidence
    )
