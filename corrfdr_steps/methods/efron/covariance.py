"""Sections 2 to 4: the covariance of the z histogram's counts when every gene is null."""

import numpy as np
from numpy.typing import ArrayLike

from corrfdr_steps.methods.efron.null import BIN_WIDTH
from corrfdr_steps.numerics import normal
from corrfdr_steps.numerics.arrays import Floats
from corrfdr_steps.numerics.correlation import CorrelationDistribution


def bin_centres() -> Floats:
    """Return the centres of the paper's 82 bins, which run from -4.1 to 4.1."""
    return (np.arange(82) - 40.5) * BIN_WIDTH


def wing(z: ArrayLike) -> Floats:
    """Return w(z) of (3.1): the shape in which correlation moves the histogram."""
    return normal.density(z) * (np.square(z) - 1) / np.sqrt(2)


def count_covariance(m: int, correlations: CorrelationDistribution) -> tuple[Floats, Floats]:
    """Return C0 (2.9), the covariance under independence, and C1 (2.10), which correlation adds.

    Every pair of z is taken to be bivariate normal (Lemma 2).
    """
    z = bin_centres()
    expected = m * BIN_WIDTH * normal.density(z)  # (2.7)
    product, squares = np.outer(z, z), np.add.outer(z**2, z**2)
    ratio = np.zeros_like(product)
    # Past 0.995 the density is a ridge narrower than a bin, and (2.14) fails.
    for rho, share in zip(
        np.clip(correlations.rho, -0.995, 0.995), correlations.share, strict=True
    ):
        rest = 1 - rho**2
        ratio += share * np.exp(rho * (2 * product - rho * squares) / (2 * rest)) / np.sqrt(rest)
    outer = np.outer(expected, expected)
    return np.diag(expected) - outer / m, (1 - 1 / m) * outer * (ratio - 1)  # (2.15)


def rank_one_covariance(m: int, rms: float) -> Floats:
    """Return (3.7), in which the rms correlation alone stands for all of them."""
    independent, _ = count_covariance(m, CorrelationDistribution(np.zeros(1), np.ones(1)))
    shift = rms * m * BIN_WIDTH * wing(bin_centres())
    return independent + (1 - 1 / m) * np.outer(shift, shift)


def permutation_covariance(bin_counts: ArrayLike) -> Floats:
    """Return C_perm (4.2) from the counts of relabelled residuals, a row for each labelling."""
    return np.cov(np.asarray(bin_counts, float), rowvar=False)


def central_and_tail(covariance: Floats) -> tuple[float, float, float]:
    """Return the sds of #{|z| <= 1} and #{z >= 2.5}, and their correlation, as in Table 1."""
    z = bin_centres()
    picks = np.array([np.abs(z) < 1, z > 2.5], float)
    (central, both), (_, tail) = picks @ covariance @ picks.T
    spread = np.sqrt(max(central * tail, 0))
    return float(np.sqrt(central)), float(np.sqrt(tail)), float(both / spread if spread else np.nan)
