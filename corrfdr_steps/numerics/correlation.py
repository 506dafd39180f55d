"""The distribution of gene-gene correlations, without ever forming the m x m matrix."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from corrfdr_steps.basics.errors import CannotFitError
from corrfdr_steps.numerics import parallel
from corrfdr_steps.numerics.arrays import Floats, Ints, at_most, row_squares, row_tiles, tiles
from corrfdr_steps.numerics.design import Design

BINS = 4000
_TILE = 384


@dataclass(frozen=True)
class CorrelationDistribution:
    """Pairwise correlations as values `rho` with the `share` of pairs at each: Efron's g(rho).

    >>> CorrelationDistribution(np.array([0.0, 0.5]), np.array([0.9, 0.1])).moments(2).tolist()
    [0.05, 0.025]
    """

    rho: Floats
    share: Floats

    def moments(self, count: int) -> Floats:
        """Return the first `count` moments about 0."""
        powers, moments = self.share.astype(float), np.zeros(count)
        for k in range(count):
            powers *= self.rho
            powers[np.abs(powers) < 1e-200] = 0  # arithmetic on subnormal numbers is slow
            moments[k] = powers.sum()
        return moments

    @property
    def rms(self) -> float:
        """The root mean square correlation: Efron's alpha."""
        return float(np.sqrt(self.share @ self.rho**2))

    def density(self, edges: Floats) -> Floats:
        """Return the density over bins with these edges."""
        return np.histogram(self.rho, edges, weights=self.share)[0] / np.diff(edges)


def normal_correlations(sd: float, *, limit: float = 0.9) -> CorrelationDistribution:
    """Return correlations distributed as N(0, sd^2), cut off at +-`limit`."""
    rho = np.linspace(-limit, limit, 401)
    share = np.exp(-0.5 * (rho / max(sd, 1e-9)) ** 2)
    return CorrelationDistribution(rho, share / share.sum())


def random_rows(values: Floats, most: int, rng: np.random.Generator) -> Floats:
    """Return at most so many rows, drawn in a way that their order in the file does not affect."""
    order = np.argsort(row_squares(values), kind="stable")
    return values[np.sort(order[at_most(len(values), most, rng)])]


def unit_residuals(values: Floats, design: Design) -> Floats:
    """Return residual rows of length 1, whose inner products are the correlations."""
    rows = design.residuals(values)
    rows /= np.sqrt(row_squares(rows) + 1e-300)[:, None]  # shuffled ties can leave nothing
    return rows


def exact_moments(values: Floats, design: Design) -> tuple[float, float]:
    """Return the mean and the mean square of all m (m - 1) / 2 correlations, in O(m n^2)."""
    m, n = values.shape
    total, gram = np.zeros(n), np.zeros((n, n))
    for part in row_tiles(values, 2**20):
        rows = unit_residuals(values[part], design)
        total += rows.sum(axis=0)
        gram += rows.T @ rows
    pairs = m * (m - 1)
    return float((total @ total - m) / pairs), float((np.square(gram).sum() - m) / pairs)


def pair_histogram(unit_rows: Floats) -> CorrelationDistribution:
    """Bin the correlations of all pairs of rows, tile by tile, in float32."""
    # With one more column, the product itself is the bin's number: (rho + 1) BINS / 2.
    rows = np.column_stack([unit_rows, np.ones(len(unit_rows))]) * np.sqrt(BINS / 2)
    rows32 = rows.astype(np.float32)
    parts = list(tiles(len(rows32), _TILE))

    def count(hand: Sequence[int]) -> Ints:
        counts = np.zeros(BINS + 1, np.int64)
        for i in hand:
            for j, other in enumerate(parts[: i + 1]):
                product = rows32[parts[i]] @ rows32[other].T
                pairs = product[np.tril_indices(len(product), -1)] if i == j else product.ravel()
                counts += np.bincount(pairs.astype(np.intp), minlength=BINS + 1)
        return counts

    counts = np.sum(parallel.dealt(count, range(len(parts))), axis=0)
    counts[BINS - 1] += counts[BINS]
    seen = np.flatnonzero(counts[:BINS])
    return CorrelationDistribution((seen + 0.5) * 2 / BINS - 1, counts[seen] / counts[seen].sum())


def shrink(raw: CorrelationDistribution, df: int) -> CorrelationDistribution:
    """Remove sampling noise by scaling deviations on Fisher's scale until the variance is right.

    Posterior means would shrink too far: they are right for each pair, but not as a distribution.
    """
    if df < 2:
        raise CannotFitError("correlation needs at least 2 residual degrees of freedom")
    fisher = np.arctanh(raw.rho)
    mean = raw.share @ fisher
    variance = raw.share @ (fisher - mean) ** 2
    noise = special.polygamma(1, (df - 1) / 2) / 2
    factor = np.sqrt(1 - noise / variance) if variance > noise else 0.0
    return CorrelationDistribution(np.tanh(mean + factor * (fisher - mean)), raw.share)


def moment_rms(raw_second_moment: float, df: int) -> float:
    """Return the moment estimate of the rms correlation, which runs low when df is small."""
    return float(np.sqrt(max(df * raw_second_moment - 1, 0) / (df - 1)))
