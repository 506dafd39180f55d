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
_PSEUDO_GENE_SCALE = 5.0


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
    """Return a grid, the binned Gaussian kernel density on it, and Silverman's bandwidth."""
    z = finite_vector(z, "z")
    shares = _binned(z, signed)
    sd = float(np.sqrt(shares @ (_GRID - shares @ _GRID) ** 2))
    low, high = _GRID[np.searchsorted(shares.cumsum(), [0.25, 0.75])]
    bandwidth = max(0.9 * min(sd, (high - low) / 1.34) * len(z) ** -0.2, 3 * _STEP)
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
    Cai's. A gene's own kernel is left out of its density, so that a lone point cannot vouch for
    itself; one pseudo-gene with a Cauchy law still lets an extreme z stand out. Beyond |z| = 2
    the local fdr never rises outwards. On the untested side of a one-sided test it is 1.
    """
    z = finite_vector(z, "z")
    m = len(z)
    if m < FEWEST_TESTS:
        raise CannotFitError(f"a kernel density needs {FEWEST_TESTS} tests, and there are {m}")
    null = (1 - (nonnull_share(z) if share is None else share)) * normal.density(_GRID)
    _, density, bandwidth = kernel_density(z, signed=signed)
    own = normal.density(0.0) / bandwidth * (1 if signed else 0.5)
    pseudo_gene = _PSEUDO_GENE_SCALE / np.pi / (_PSEUDO_GENE_SCALE**2 + _GRID**2) / m
    curve = null / np.maximum((m * density - own) / (m - 1), null + pseudo_gene)
    upper, lower = _GRID >= 2, _GRID <= -2
    curve[upper] = np.minimum.accumulate(curve[upper])
    curve[lower] = np.minimum.accumulate(curve[lower][::-1])[::-1]
    lfdr = np.interp(z, _GRID, curve)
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
