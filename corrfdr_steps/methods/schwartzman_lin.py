"""Schwartzman and Lin (2009), The effect of correlation in false discovery rate estimation.

Everything here describes the estimator m alpha / max(R, 1) when no gene has an effect. Its band
is a reference for how much the estimator moves by chance. It is not a confidence interval.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, islice
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from corrfdr_steps.numerics import normal
from corrfdr_steps.numerics.arrays import Floats
from corrfdr_steps.numerics.correlation import CorrelationDistribution

MOST_TERMS = 2000
"""Where a series stops if it has not converged; only correlations above 0.99 get this far."""


def series_moments(correlations: CorrelationDistribution, terms: int | None = None) -> Floats:
    """Return the first `terms` moments (the paper's K), or by default all that still matter."""
    largest = np.clip(np.abs(correlations.rho[correlations.share > 1e-30]).max(), 0.01, 0.999)
    return correlations.moments(terms or min(MOST_TERMS, 60 + int(-40 / np.log(largest))))


def _hermite_terms(u: Floats) -> Iterator[Floats]:
    """Yield phi(u) H_(k-1)(u) / sqrt(k!) for k = 1, 2, ..., without overflow."""
    before, current = np.zeros_like(u), normal.density(u)
    for k in count(1):
        yield current / np.sqrt(k)
        before, current = current, (u * current - np.sqrt(k - 1) * before) / np.sqrt(k)


def overdispersion(u: ArrayLike, moments: ArrayLike, *, two_sided: bool = False) -> Floats:
    """Return Psi(u) of (13): the mean covariance of two null genes' decisions, for normal z.

    `moments` are those of the correlations, from the first on. For |z| > u the odd ones cancel.

    >>> float(overdispersion(2.0, 0.2 ** np.arange(1, 30)).round(10))
    0.0008522453
    """
    u, weights = np.asarray(u, float), np.array(moments, float)
    if two_sided:
        weights[0::2] = 0
        weights *= 4
    return sum((w * t**2 for w, t in zip(weights, _hermite_terms(u), strict=False)), 0 * u)


def overdispersion_with_means(
    u: float, means: ArrayLike, correlation: ArrayLike, *, terms: int = 60, two_sided: bool = False
) -> float:
    """Return Psi(u) of (11) and (12) for z ~ N(means, correlation), a given m x m matrix."""
    means, rho = np.asarray(means, float), np.array(correlation, float)
    m = len(means)
    if rho.shape != (m, m):
        raise ValueError("`correlation` must have a row and a column for each of `means`.")
    np.fill_diagonal(rho, 0)
    sides = zip(_hermite_terms(u - means), _hermite_terms(-u - means), strict=True)
    total, power = 0.0, np.ones_like(rho)
    for upper, lower in islice(sides, terms):
        power *= rho
        term = upper - lower if two_sided else upper
        total += term @ power @ term
    return float(total / (m * (m - 1)))


def chi_square_overdispersion(u: ArrayLike, df: float, moments: ArrayLike) -> Floats:
    """Return Psi(u) of Theorem 3, with k! where (15) prints 1 / k!.

    `moments` are those of the correlations between the chi-square statistics, which are the
    squares of the correlations between the genes.
    """
    x, a = np.asarray(u, float) / 2, df / 2
    density = np.exp(special.xlogy(a, x) - x - special.gammaln(a + 1)) / 2  # f_(df + 2)(u)
    before, laguerre, total = np.zeros_like(x), density, np.zeros_like(x)
    for k, moment in enumerate(np.asarray(moments, float), 1):
        factor = np.exp(special.gammaln(k + 1) + special.gammaln(a) - special.gammaln(a + k))
        total = total + moment * factor * (df / k * laguerre) ** 2
        before, laguerre = laguerre, ((2 * k - 1 + a - x) * laguerre - (k - 1 + a) * before) / k
    return total


def discovery_variance(m: int, power: ArrayLike, psi: float) -> float:
    """Return var R of (6), from each gene's chance of being listed and the overdispersion."""
    power = np.asarray(power, float)
    return float(m * np.mean(power * (1 - power)) + m * (m - 1) * psi)


def limiting_variation(alpha: ArrayLike, psi: ArrayLike) -> Floats:
    """Return the limit of sd(R) / E(R) as m grows (9). Above 0, the estimator is inconsistent."""
    return np.sqrt(np.maximum(psi, 0)) / np.asarray(alpha)


def exchangeable_fwer(u: ArrayLike, m: int, rho: float) -> Floats:
    """Return the chance of any z > u among m null genes that all have correlation rho (3.1)."""
    shared = np.linspace(-9, 9, 1801)
    margin = (np.asarray(u, float)[..., None] - np.sqrt(rho) * shared) / np.sqrt(1 - rho)
    return -np.expm1(m * special.log_ndtr(margin)) @ normal.density(shared) * 0.01


@dataclass(frozen=True)
class NullEstimator:
    """Theorem 4: the law of p0 m alpha / max(R, 1) when R is negative binomial.

    R has mean `rate` (lambda) and variance rate + omega rate^2; `numerator` is p0 m alpha.
    """

    rate: Floats
    omega: Floats
    numerator: Floats

    @classmethod
    def fit(cls, m: int, alpha: ArrayLike, psi: ArrayLike = 0.0, *, p0: float = 1.0) -> Self:
        """Match the moments, as in (24). A negative overdispersion counts as none."""
        alpha = np.asarray(alpha, float)
        return cls(m * alpha, limiting_variation(alpha, psi) ** 2, p0 * m * alpha)

    @property
    def _omega(self) -> Floats:
        return np.maximum(self.omega, 1e-14)  # the Poisson limit

    @property
    def discovery_probability(self) -> Floats:
        """P(R > 0), equation (17)."""
        return -np.expm1(-np.log1p(self._omega * self.rate) / self._omega)

    def _inverse_moment(self, power: int) -> Floats:
        """Return E[1 / R^power; R > 0], integrating R's generating function at exp(-s)."""
        step = 0.2
        s = np.exp(np.arange(-50, 4, step))
        omega, rate = self._omega[..., None], self.rate[..., None]
        at_s = -np.log1p(-omega * rate * np.expm1(-s)) / omega
        gap = np.log1p(omega * rate * np.exp(-s) / (1 - omega * rate * np.expm1(-s))) / omega
        return (np.exp(at_s) * -np.expm1(-gap)) @ s**power * step

    def zeta(self, power: int = 1) -> Floats:
        """Return E[1 / R | R > 0] (19), or with `power` 2, E[1 / R^2 | R > 0] (21)."""
        return self._inverse_moment(power) / self.discovery_probability

    @property
    def mean(self) -> Floats:
        """The estimator's mean (18)."""
        return self.numerator * (1 - self.discovery_probability + self._inverse_moment(1))

    @property
    def sd(self) -> Floats:
        """The estimator's standard deviation (20)."""
        found, first = self.discovery_probability, self._inverse_moment(1)
        variance = found - 2 * first + self._inverse_moment(2) - (found - first) ** 2
        direct = 1 - found + self._inverse_moment(2) - (1 - found + first) ** 2
        # Each form loses its digits where the other keeps them.
        return self.numerator * np.sqrt(np.maximum(np.where(found < 0.5, variance, direct), 0))

    def count_cdf(self, k: ArrayLike) -> Floats:
        """Return F(k) = P(R <= k)."""
        k, spread = np.floor(k), self._omega * self.rate
        binomial = special.betaincc(k + 1, 1 / self._omega, spread / (1 + spread))
        return np.where(spread < 1e-7, special.pdtr(k, self.rate), binomial)

    def cdf(self, x: ArrayLike) -> Floats:
        """Return P(estimator <= x), equation (22)."""
        needed = np.ceil(self.numerator / np.maximum(x, 1e-300) * (1 - 1e-12))
        reached = 1 - self.count_cdf(np.clip(needed - 1, 0, 1e15))
        return np.where(np.asarray(x) <= 0, 0.0, np.where(needed <= 1, 1.0, reached))

    def quantile(self, q: float) -> Floats:
        """Return the estimator's q quantile: a_max(k, 1), where (23) prints a_(k + 1)."""
        low = np.zeros_like(self.rate * self._omega)
        high = np.ceil(self.rate / q) + low  # by Markov's inequality
        while (low < high).any():
            middle = np.floor((low + high) / 2)
            enough = self.count_cdf(middle) > 1 - q
            low, high = np.where(enough, low, middle + 1), np.where(enough, middle, high)
        return self.numerator / np.maximum(high, 1)

    def band(self, confidence: float = 0.9) -> tuple[Floats, Floats]:
        """Return the central range in which the estimator falls with this probability."""
        return self.quantile((1 - confidence) / 2), self.quantile((1 + confidence) / 2)


def permutation_band(
    expected: ArrayLike, list_sizes: ArrayLike, confidence: float = 0.9
) -> tuple[Floats, Floats]:
    """Return the band of Figure 5c from m alpha and the list sizes of relabelled residuals."""
    estimates = np.asarray(expected, float) / np.maximum(list_sizes, 1)
    ends = [(1 - confidence) / 2, (1 + confidence) / 2]
    low, high = np.quantile(estimates, ends, axis=0, method="inverted_cdf")
    return low, high
