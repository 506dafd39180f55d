"""Natural cubic splines, small enough not to be worth importing `scipy.interpolate` in a job."""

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
