"""Normal curves fitted to the centre of the z histogram, where nearly all genes are null."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from corrfdr_steps.basics.errors import CannotFitError
from corrfdr_steps.numerics.arrays import Floats, finite_vector

FEWEST_TESTS = 200
BIN_WIDTH = 0.1
_NOT_A_BELL = "the centre of the z histogram is not bell-shaped, so there is no empirical null"


@dataclass(frozen=True)
class EmpiricalNull:
    """The null genes' z are N(mean, sd^2), and they make up the share p0."""

    mean: float = 0.0
    sd: float = 1.0
    p0: float = 1.0

    def standardize(self, z: Floats) -> Floats:
        """Return z in units of this null, ready for normal p-values and BH."""
        return (z - self.mean) / self.sd

    def between(self, low: ArrayLike, high: ArrayLike) -> Floats:
        """Return a null gene's chance of falling between two values."""
        ends = [special.ndtr(self.standardize(np.asarray(end, float))) for end in (low, high)]
        return ends[1] - ends[0]


def fit_log_quadratic(nodes: Floats, base: Floats, moments: Floats) -> tuple[float, float]:
    """Return the normal (mean, sd) that, restricted to weighted nodes, has these two moments.

    Matching E z and E z^2 is maximum likelihood, both for the Poisson model (5.15) on bin centres
    and for a truncated normal on quadrature nodes.
    """
    terms, beta = np.array([nodes, nodes**2]), np.zeros(2)
    for _ in range(100):
        log_mass = beta @ terms
        mass = base * np.exp(log_mass - log_mass.max())
        mass /= mass.sum()
        mean = terms @ mass
        information = (terms * mass) @ terms.T - np.outer(mean, mean)
        step = np.linalg.lstsq(information, moments - mean)[0]
        beta += step
        if np.abs(step).max() < 1e-9:
            if beta[1] >= 0:
                break
            return float(-beta[0] / (2 * beta[1])), float(np.sqrt(-1 / (2 * beta[1])))  # (5.17)
    raise CannotFitError(_NOT_A_BELL)


def central_edges(x0: float) -> Floats:
    """Return the edges of the bins of width 0.1 that make up [-x0, x0]."""
    return np.linspace(-x0, x0, round(2 * x0 / BIN_WIDTH) + 1)


def sd_from_bin_counts(counts: Floats, edges: Floats) -> float:
    """Return sigma0 by Lindsey's method, (5.15) to (5.17), from counts in central bins."""
    if counts.sum() <= 0:
        raise CannotFitError(_NOT_A_BELL)
    centres = (edges[1:] + edges[:-1]) / 2
    moments = np.array([centres, centres**2]) @ counts / counts.sum()
    return fit_log_quadratic(centres, np.ones(len(centres)), moments)[1]


def central_sd(z: ArrayLike, *, x0: float = 1.5) -> float:
    """Return sigma0, the null sd that the curvature of the histogram on [-x0, x0] implies.

    It needs no estimate of p0, and is nearly unbiased when p0 is at least 0.9.
    """
    edges = central_edges(x0)
    counts = np.histogram(finite_vector(z, "z"), len(edges) - 1, (-x0, x0))[0]
    return sd_from_bin_counts(counts.astype(float), edges)


def _fit_window(z: Floats, centre: float, reach: float) -> EmpiricalNull:
    inside = (z[np.abs(z - centre) <= reach] - centre) / reach
    if len(inside) < 20:
        raise CannotFitError(_NOT_A_BELL)
    nodes, base = np.polynomial.legendre.leggauss(64)
    mean, sd = fit_log_quadratic(nodes, base, np.array([inside.mean(), np.mean(inside**2)]))
    if abs(mean) > 1 or sd > 3:  # a slope or a plateau
        raise CannotFitError(_NOT_A_BELL)
    edges = np.linspace(-1, 1, 8)
    expected = EmpiricalNull(mean, sd).between(edges[:-1], edges[1:])
    seen = np.histogram(inside, len(expected), (-1, 1))[0]
    misfit = np.abs(seen / len(inside) - expected / expected.sum()).sum()
    if misfit > 0.12 + 4 / np.sqrt(len(inside)):
        raise CannotFitError(_NOT_A_BELL)
    return EmpiricalNull(centre + reach * mean, reach * sd, len(inside) / len(z) / expected.sum())


def empirical_null(z: ArrayLike, *, signed: bool = True) -> EmpiricalNull:
    """Fit the null's mean, sd and share by maximum likelihood on a central window.

    The window is the median +- b IQR / 1.349, and then the fitted mean +- b sd. It assumes that
    some 90% of the genes are null: dense signal is read as a wide null. Give `signed=False` for
    |z|, which fixes the mean at 0. Raises `CannotFitError` if the centre is not bell-shaped.
    """
    z = finite_vector(z, "z")
    m = len(z)
    if m < FEWEST_TESTS:
        raise CannotFitError(f"an empirical null needs {FEWEST_TESTS} tests, and there are {m}")
    if not signed:
        z = np.r_[z, -z]
    b = 1.0 if m > 500_000 else 4.3 * np.exp(-0.26 * np.log10(m))
    low, median, high = np.quantile(z, [0.25, 0.5, 0.75])
    if low == high:
        raise CannotFitError(_NOT_A_BELL)
    first = _fit_window(z, median, b * (high - low) / 1.349)
    fit = _fit_window(z, first.mean, b * first.sd)
    return EmpiricalNull(float(fit.mean) if signed else 0.0, float(fit.sd), min(float(fit.p0), 1.0))
