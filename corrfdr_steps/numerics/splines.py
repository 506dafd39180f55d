"""Natural cubic splines. Only a formula's are worth importing `scipy.interpolate` for."""

import numpy as np

from corrfdr_steps.numerics.arrays import Floats


def natural_basis(x: Floats, knots: Floats) -> Floats:
    """Return a basis of the natural cubic splines with these knots, constant included."""
    if len(knots) < 2:
        return np.ones((len(x), 1))
    x, knots = (x - knots[0]) / np.ptp(knots), (knots - knots[0]) / np.ptp(knots)
    cubes = np.maximum(x[:, None] - knots, 0) ** 3
    slopes = (cubes[:, :-1] - cubes[:, -1:]) / (1 - knots[:-1])
    return np.column_stack([np.ones_like(x), x, slopes[:, :-1] - slopes[:, -1:]])


def ns_basis(x: Floats, df: int) -> Floats:
    """Return the basis of R's `ns(x, df)`, which is 0 at the least x.

    It is the cubic B-splines but the first, turned so that none bends at either end. An inner knot
    that falls on an end moves an eighth of the way to the next knot.
    """
    from scipy.interpolate import BSpline

    knots = np.quantile(x, np.linspace(0, 1, df + 1))
    ends, distinct = knots[[0, -1]], np.unique(knots)
    inner = knots[1:-1].copy()
    inner[inner == ends[0]] += (distinct[1] - ends[0]) / 8
    inner[inner == ends[1]] -= (ends[1] - distinct[-2]) / 8
    splines = BSpline(np.sort(np.r_[ends.repeat(4), inner]), np.eye(df + 3)[:, 1:], 3)
    return splines(x) @ np.linalg.qr(splines(ends, 2).T + 0.0, "complete")[0][:, 2:]


def quantile_knots(x: Floats, count: int) -> Floats:
    """Return up to `count` distinct knots at evenly spaced quantiles, both ends included."""
    return np.unique(np.quantile(x, np.linspace(0, 1, count)))


def smooth(y: Floats, df: float) -> Floats:
    """Return the smoothing spline with `df` degrees of freedom through equally spaced values."""
    second = np.diff(np.eye(len(y)), 2, axis=0)
    inner = len(second)
    overlap = (4 * np.eye(inner) + np.eye(inner, k=1) + np.eye(inner, k=-1)) / 6
    roughness, modes = np.linalg.eigh(second.T @ np.linalg.solve(overlap, second))
    roughness[:2] = 0  # straight lines
    low, high = -20.0, 30.0
    for _ in range(60):
        kept = 1 / (1 + np.exp((low + high) / 2) * roughness)
        low, high = ((low + high) / 2, high) if kept.sum() > df else (low, (low + high) / 2)
    return modes @ (kept * (y @ modes))
