"""Empirical Bayes moderation of gene variances (Smyth 2004), with an optional trend."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from corrfdr_steps.numerics.arrays import Floats
from corrfdr_steps.numerics.splines import natural_basis, quantile_knots

ALL_ALIKE = 1e9
"""The prior df that stands for infinity, when variances differ by chance alone."""


@dataclass(frozen=True)
class VariancePrior:
    """A scaled inverse chi-square prior: `df` is d0, and `variance` is s0^2 for each gene."""

    df: float
    variance: Floats


def _inverse_trigamma(target: float) -> float:
    """Solve trigamma(y) = target by Newton's method on 1/trigamma, which is nearly linear."""
    y = 0.5 + 1 / target
    for _ in range(50):
        value = special.polygamma(1, y)
        step = value * (1 - value / target) / special.polygamma(2, y)
        y += step
        if abs(step) < 1e-10 * y:
            break
    return float(y)


def fit_prior(variances: Floats, df: float | Floats, trend: Floats | None = None) -> VariancePrior:
    """Fit the prior by the moments of the log variances.

    With `trend` (each gene's mean level), s0^2 follows a natural spline of up to four terms.
    `df` may differ between genes. One with none takes no part, but gets its s0^2.
    """
    known = np.broadcast_to(np.greater(df, 0), variances.shape)
    m = int(known.sum())
    if m < 2:
        return VariancePrior(0.0, variances)
    df = df[known] if isinstance(df, np.ndarray) else df
    floored = np.maximum(variances[known], 1e-5 * np.median(variances[known]) or 1e-300)
    logs = np.log(floored) - special.digamma(df / 2) + np.log(df / 2)
    basis = np.ones((len(variances), 1))
    if trend is not None:
        terms = 1 + (m >= 3) + (m >= 6) + (m >= 30)
        basis = natural_basis(trend, quantile_knots(trend[known], terms))
    fitted = basis @ np.linalg.lstsq(basis[known], logs)[0]
    excess = np.sum((logs - fitted[known]) ** 2) / (m - basis.shape[1])
    excess -= np.mean(special.polygamma(1, df / 2))
    if excess <= 2 / ALL_ALIKE:
        flat = basis.shape[1] == 1
        return VariancePrior(ALL_ALIKE, basis[:, 0] * floored.mean() if flat else np.exp(fitted))
    half = _inverse_trigamma(excess)
    return VariancePrior(2 * half, np.exp(fitted + special.digamma(half) - np.log(half)))
