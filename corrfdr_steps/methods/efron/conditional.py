"""Section 5: the expected number of false genes, given the centre of the histogram.

Divide any of these by the number of listed genes to get a conditional Fdr.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from corrfdr_steps.basics.errors import CannotFitError
from corrfdr_steps.methods.efron.null import EmpiricalNull, central_edges, sd_from_bin_counts
from corrfdr_steps.numerics import normal
from corrfdr_steps.numerics.arrays import Alternative, Floats, finite_vector
from corrfdr_steps.numerics.splines import natural_basis, quantile_knots


def dispersion(z: ArrayLike, *, x0: float = 1.0) -> tuple[float, float]:
    """Return A (5.12), by which the centre is wider than N(0, 1), and its standard error (7.8).

    Both take every gene in [-x0, x0] to be null, so signal biases A upwards.
    """
    z = finite_vector(z, "z")
    central = np.mean(np.abs(z) <= x0)
    q0 = np.sqrt(2) * x0 * normal.density(x0)  # (5.11)
    a = (2 * special.ndtr(x0) - 1 - central) / q0
    return float(a), float(np.sqrt(central / len(z)) / q0)


def false_given_a(u: ArrayLike, m: int, a: float, alternative: Alternative = "two-sided") -> Floats:
    """Return E{Y(u) | A}, equation (5.7), floored at 0 where the linear model goes below it."""
    u = np.asarray(u, float)
    factor = 1 + a * u * normal.density(u) / (np.sqrt(2) * special.ndtr(-u))
    return m * normal.level(u, alternative) * np.maximum(factor, 0)


def false_given_null(
    u: ArrayLike, m: int, null: EmpiricalNull, alternative: Alternative = "two-sided"
) -> Floats:
    """Return m p0 times the null's tail area: the numerator of (5.21), or at sd 1 of (5.22)."""
    u = np.asarray(u, float)
    upper, lower = special.ndtr(-null.standardize(u)), special.ndtr(null.standardize(-u))
    return m * null.p0 * {"greater": upper, "less": lower, "two-sided": upper + lower}[alternative]


def null_proportion(z: ArrayLike, *, sd: float = 1.0, x0: float = 1.0) -> float:
    """Return p0 (5.20); with the default sd it is p00 (5.22). It may exceed 1."""
    central = np.mean(np.abs(finite_vector(z, "z")) <= x0)
    return float(central / (2 * special.ndtr(x0 / sd) - 1))


def sd_from_central_count(central_count: ArrayLike, m: int) -> Floats:
    """Return the sd (4.3) at which a null would put this many of m genes in [-1, 1]."""
    return 1 / special.ndtri((1 + np.asarray(central_count) / m) / 2)


def wing_density_sd(a: float, *, x0: float = 1.5) -> float:
    """Return what Lindsey's method makes of the density f_A (7.2): the first row of Table 5."""
    edges = central_edges(x0)
    z = (edges[1:] + edges[:-1]) / 2
    density = normal.density(z) * np.maximum(1 + a * (z**2 - 1) / np.sqrt(2), 0)
    return sd_from_bin_counts(density, edges)


def corrected_sd(sd: float, *, x0: float = 1.5) -> float:
    """Map Lindsey's sigma0 to sigma_A by Table 5 (Remark K), for A from -0.6 to 0.6.

    The correction holds only when correlation alone has changed the width.
    """
    a = np.linspace(-0.6, 0.6, 61)
    seen = [wing_density_sd(value, x0=x0) for value in a]
    return float(np.interp(sd, seen, np.sqrt(1 + np.sqrt(2) * a)))


def false_given_centre(
    central_counts: ArrayLike, tail_counts: ArrayLike, observed: float
) -> Floats:
    """Regress permutations' tail counts on their central counts, as in Figure 3.

    `tail_counts` has a row for each relabelling of the residuals. The fit is a natural spline, so
    it is a straight line where the `observed` central count lies beyond the permutations'.
    """
    central = finite_vector(central_counts, "central_counts")
    if len(np.unique(central)) < 8:
        raise CannotFitError("too few distinct labellings to regress tail counts on central ones")
    knots = quantile_knots(central, 4 if len(central) >= 100 else 2)
    slopes = np.linalg.lstsq(natural_basis(central, knots), np.asarray(tail_counts, float))[0]
    return np.maximum(natural_basis(np.array([observed], float), knots)[0] @ slopes, 0)
