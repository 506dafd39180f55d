"""The marginal rule: rank genes by local fdr, and list them while its mean stays at the level.

It is asymptotically optimal when correlation is short-range and few genes are non-null.
"""

import numpy as np
from numpy.typing import ArrayLike

from corrfdr_steps.basics.errors import CannotFitError
from corrfdr_steps.numerics import normal
from corrfdr_steps.numerics.arrays import Alternative, Floats, Ints, finite_vector, probabilities
from corrfdr_steps.numerics.multiplicity import step_up

FEWEST_TESTS = 100
_REACH, _STEP = 20.0, 0.01
_GRID = np.linspace(-_REACH, _REACH, 4001)
_CENTRE = 1.0  # no gene with a smaller |z| is listed


def _binned(z: Floats, signed: bool) -> Floats:
    """Share the genes linearly between neighbouring grid points; mirror them if unsigned."""
    position = (np.clip(z, -_REACH, _REACH - 1e-9) + _REACH) / _STEP
    below = position.astype(np.intp)
    position -= below
    onward = np.bincount(below, position, len(_GRID))
    shares = (np.bincount(below, minlength=len(_GRID)) - onward + np.roll(onward, 1)) / len(z)
    return shares if signed else (shares + shares[::-1]) / 2


def nonnull_share(z: ArrayLike) -> float:
    """Return Jin and Cai's (2007) estimate of the non-null share, for a N(0, 1) null.

    It reads a null that is wider than that as signal.
    """
    z = finite_vector(z, "z")
    shares = _binned(np.abs(z), signed=True)
    seen = np.flatnonzero(shares)
    frequency = np.linspace(0, np.sqrt(np.log(max(len(z), 2))), 121)
    cosine = np.cos(np.outer(frequency, _GRID[seen])) @ shares[seen]
    # With s = t u, eps(t) = 1 - 2 / t^2 times the twice-integrated exp(s^2 / 2) C(s).
    integrand, step = np.exp(frequency**2 / 2) * cosine, frequency[1]
    weight = np.maximum(frequency[1:, None] - frequency, 0) * step
    weight[:, 0] /= 2
    estimates = 1 - 2 * weight @ integrand / frequency[1:] ** 2
    return float(np.clip(estimates.max(), 0, 1))


def kernel_density(z: ArrayLike, *, signed: bool = True) -> tuple[Floats, Floats, float]:
    """Return a grid, the binned Gaussian kernel density on it, and Silverman's bandwidth.

    The model (11) has no feature narrower than N(0, 1), so the spread counts as at least 1.
    """
    z = finite_vector(z, "z")
    shares = _binned(z, signed)
    sd = float(np.sqrt(shares @ (_GRID - shares @ _GRID) ** 2))
    low, high = _GRID[np.searchsorted(shares.cumsum(), [0.25, 0.75])]
    bandwidth = max(0.9 * max(min(sd, (high - low) / 1.34), 1) * len(z) ** -0.2, 3 * _STEP)
    reach = min(int(8 * bandwidth / _STEP), len(_GRID) // 2)
    kernel = normal.density(np.arange(-reach, reach + 1) * _STEP / bandwidth) / bandwidth
    return _GRID, np.convolve(shares, kernel, "same"), float(bandwidth)


def plug_in(
    z: ArrayLike,
    *,
    share: float | None = None,
    signed: bool = True,
    alternative: Alternative = "two-sided",
) -> Floats:
    """Return each gene's estimated local fdr (12) under a N(0, 1) null.

    For an empirical null, standardise z first. `share` is the non-null share, by default Jin and
    Cai's. On the untested side of a one-sided test the local fdr is 1.

    Under the model (11), f / f0 is convex. Within |z| < 1 it is held below its chord, so that
    p-values piled at 1, as tests against a threshold give, are not taken for signal.
    """
    z = finite_vector(z, "z")
    m = len(z)
    if m < FEWEST_TESTS:
        raise CannotFitError(f"a kernel density needs {FEWEST_TESTS} tests, and there are {m}")
    null_share = 1 - (nonnull_share(z) if share is None else share)
    ratio = kernel_density(z, signed=signed)[1] / normal.density(_GRID)
    centre = np.flatnonzero(np.abs(_GRID) < _CENTRE + _STEP / 2)
    chord = np.linspace(ratio[centre[0]], ratio[centre[-1]], len(centre))
    ratio[centre] = np.minimum(ratio[centre], chord)
    lfdr = np.interp(z, _GRID, null_share / np.maximum(ratio, max(null_share, 1e-300)))
    return np.where(normal.extremity(z, alternative) < 0, 1.0, lfdr)


def marginal_oracle(
    x: ArrayLike, share: float, means: ArrayLike, weights: ArrayLike | None = None
) -> Floats:
    """Return the true local fdr (12), when a `share` of genes have one of `means` as their mean."""
    x, means = finite_vector(x, "x"), np.atleast_1d(np.asarray(means, float))
    ratios = np.exp(np.minimum(np.outer(x, means) - means**2 / 2, 700))
    odds = (
        share
        / (1 - share)
        * np.average(ratios, axis=1, weights=None if weights is None else np.asarray(weights))
    )
    return 1 / (1 + odds)


def running_mean(lfdr: ArrayLike) -> Floats:
    """Return the mean local fdr of the list down to each gene and its ties.

    The genes at or below a level are the list of rules (9) and (15).

    >>> running_mean([0.3, 0.1, 0.8]).round(2).tolist()
    [0.2, 0.1, 0.4]
    """

    def means_of(ordered: Floats, rank: Ints) -> Floats:
        means = ordered.cumsum() / rank
        means[:-1][ordered[:-1] == ordered[1:]] = np.inf  # a list cannot end among ties
        return means

    return step_up(probabilities(lfdr, "lfdr"), means_of)


def q_values(lfdr: ArrayLike, z: ArrayLike) -> Floats:
    """Return the least level at which rule (15) lists each gene, or 1 if it is never listed.

    The rule bounds only a mean, so it would pad a list of clear genes with plainly null ones.
    A gene with |z| < 1, or with a local fdr of 1, is therefore left out at every level.

    >>> q_values([0, 0, 0, 0.2], [9, -8, 7, 0.1]).tolist()
    [0.0, 0.0, 0.0, 1.0]
    """
    lfdr = np.where(np.abs(finite_vector(z, "z")) < _CENTRE, 1.0, probabilities(lfdr, "lfdr"))
    return np.where(lfdr < 1, running_mean(lfdr), 1.0)
