"""The papers' simulation models, each with its truth. No analysis of a study uses this module."""

from typing import Literal

import numpy as np
from scipy import linalg, special

from corrfdr_steps.methods.efron import wing
from corrfdr_steps.numerics import normal
from corrfdr_steps.numerics.arrays import Flags, Floats


def idealized_normal(count: int) -> Floats:
    """Return evenly spaced quantiles of N(0, 1), as in Efron's (7.10)."""
    return special.ndtri((np.arange(count) + 0.5) / count)


def efron_study(
    a: float, rng: np.random.Generator, *, nulls: int = 2850, non_nulls: int = 150
) -> tuple[Floats, Flags]:
    """Return z and which are non-null, by Efron's Remark K with dispersion A."""
    centres = np.arange(-40.5, 60) / 10
    counts = rng.poisson(np.maximum(nulls * 0.1 * (normal.density(centres) + a * wing(centres)), 0))
    null = np.repeat(centres, counts) + rng.uniform(-0.05, 0.05, counts.sum())
    z = np.r_[null, 2.5 + np.sqrt(1.25) * idealized_normal(non_nulls)]
    return z, np.arange(len(z)) >= len(null)


def exchangeable_z(means: Floats, rho: float, studies: int, rng: np.random.Generator) -> Floats:
    """Return studies x genes z with one common correlation: Schwartzman and Lin's 3.1."""
    shared, own = rng.normal(size=(studies, 1)), rng.normal(size=(studies, len(means)))
    return means + np.sqrt(rho) * shared + np.sqrt(1 - rho) * own


def clumpy_study(
    effects: Floats,
    per_group: int,
    rng: np.random.Generator,
    *,
    clump: int = 50,
    clump_variance: float = 0.04,
) -> tuple[Floats, Floats]:
    """Return genes x samples values and 0/1 groups, by Storey and Tibshirani's (45).

    Each run of `clump` genes shares one noise term in each sample. One clump of all genes is
    their general dependence, and a variance of 0 their independence.
    """
    m, groups = len(effects), np.repeat([0.0, 1.0], per_group)
    shared = rng.normal(0, np.sqrt(clump_variance), (-(-m // clump), len(groups)))
    return rng.normal(size=(m, len(groups))) + shared[np.arange(m) // clump] + np.outer(
        effects, groups
    ), groups


def banded_precision(m: int = 6000, block: int = 30, off_diagonal: float = 0.2) -> Floats:
    """Return the bands of the block tridiagonal precision matrix in Xie et al.'s 4.1."""
    return np.array([np.ones(m), off_diagonal * (np.arange(1, m + 1) % block > 0)])


def noise_with_precision(bands: Floats, studies: int, rng: np.random.Generator) -> Floats:
    """Return studies x genes normal noise whose precision matrix has these bands."""
    lower = linalg.cholesky_banded(bands, lower=True)
    upper = np.array([np.roll(band, k) for k, band in enumerate(lower)])[::-1]
    return linalg.solve_banded(
        (0, len(bands) - 1), upper, rng.normal(size=(bands.shape[1], studies))
    ).T


def _sparse_correlation(size: int, density: float, rng: np.random.Generator) -> Floats:
    """Return a random sparse correlation matrix whose condition number is its size."""
    upper = np.triu(rng.uniform(-1, 1, (size, size)) * (rng.random((size, size)) < density), 1)
    upper[0, 1] += 0.5 * (not upper.any())
    low, *_, high = np.linalg.eigvalsh(upper + upper.T)
    return np.eye(size) + (upper + upper.T) / ((high - size * low) / (size - 1))


def block_noise(
    within: Literal["sparse"] | float, studies: int, rng: np.random.Generator
) -> Floats:
    """Return studies x 6,000 noise by Xie et al.'s 4.2: blocks of 40, of 20 and of 1.

    `within` is the correlation inside a block, or "sparse" for a random sparse matrix.
    """
    noise, start = rng.normal(size=(studies, 6000)), 0
    for size, density in [(40, 0.03)] * 50 + [(20, 0.08)] * 100:
        block = (
            _sparse_correlation(size, density, rng)
            if within == "sparse"
            else within + (1 - within) * np.eye(size)
        )
        noise[:, start : start + size] = (
            noise[:, start : start + size] @ np.linalg.cholesky(block).T
        )
        start += size
    return noise


def factor_study(
    rng: np.random.Generator,
    *,
    genes: int = 5000,
    per_group: int = 10,
    factors: int = 3,
    share: float = 0.05,
) -> tuple[Floats, Floats, Flags]:
    """Return values, 0/1 groups and the true genes of a study in which half the noise is shared.

    The effects are 3.5 standard errors in size.
    """
    groups = np.repeat([0.0, 1.0], per_group)
    loadings = rng.normal(size=(genes, factors)) / np.sqrt(factors)
    values = loadings @ rng.normal(size=(factors, len(groups))) + rng.normal(
        size=(genes, len(groups))
    )
    true = rng.permutation(np.arange(genes) < share * genes)
    error = np.sqrt((1 + np.square(loadings).sum(axis=1)) * 2 / per_group)
    return values + np.outer(3.5 * error * true * rng.choice([-1, 1], genes), groups), groups, true
