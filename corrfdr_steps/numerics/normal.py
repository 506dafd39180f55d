"""The z scale: transforms to it, tail areas on it, and the grid of thresholds."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from corrfdr_steps.numerics.arrays import Alternative, Floats, Ints

THRESHOLDS: Floats = np.arange(161) / 20
"""The thresholds u = 0, 0.05, ..., 8 of every threshold table."""

SMALLEST_P = float(np.finfo(float).tiny)
_UNDERFLOW = 1e-280


def density(z: ArrayLike) -> Floats:
    """Return the standard normal density."""
    return np.exp(-0.5 * np.square(z)) / np.sqrt(2 * np.pi)


def extremity(z: Floats, alternative: Alternative) -> Floats:
    """Return |z|, z or -z: larger always means stronger evidence for the alternative."""
    if alternative == "two-sided":
        return np.abs(z)
    return z if alternative == "greater" else -z


def level(u: ArrayLike, alternative: Alternative) -> Floats:
    """Return alpha(u), the chance that a null gene passes the threshold u."""
    return special.ndtr(-np.asarray(u, dtype=float)) * (2 if alternative == "two-sided" else 1)


def p_from_z(z: Floats, alternative: Alternative = "two-sided") -> Floats:
    """Return normal p-values, none of them 0."""
    return np.maximum(level(extremity(z, alternative), alternative), SMALLEST_P)


def tail_totals(
    z: Floats, alternative: Alternative, weights: Floats | None = None, u: Floats = THRESHOLDS
) -> Floats | Ints:
    """Return the number (or total weight) of genes in the list at each ascending threshold."""
    passed = np.searchsorted(u, extremity(z, alternative), side="right")
    return np.bincount(passed, weights, len(u) + 1)[:0:-1].cumsum()[::-1]


def share_of_list(false: ArrayLike, discoveries: ArrayLike) -> Floats:
    """Return false genes over listed genes: at most 1, and 0 for an empty list."""
    listed = np.asarray(discoveries)
    return np.where(listed > 0, np.clip(np.asarray(false) / np.maximum(listed, 1), 0, 1), 0.0)


def _log_beta_tail(a: Floats, b: float, x: Floats) -> Floats:
    """Return ln I_x(a, b) for x far below the mean, where I_x itself underflows."""
    term, series = np.ones_like(x), np.ones_like(x)
    for k in range(100_000):  # Abramowitz and Stegun 26.5.4
        term = term * x * (a + b + k) / (a + 1 + k)
        series += term
        if (term < 1e-16 * series).all():
            break
    return a * np.log(x) + b * np.log1p(-x) - np.log(a) - special.betaln(a, b) + np.log(series)


def z_from_f(f: ArrayLike, numerator_df: float, df: ArrayLike) -> Floats:
    """Return the z >= 0 whose two-sided p-value is the upper tail of an F statistic."""
    f, df = np.broadcast_arrays(np.atleast_1d(np.asarray(f, float)), np.asarray(df, float))
    tail = special.fdtrc(numerator_df, df, f)
    log_tail = np.log(np.maximum(tail, _UNDERFLOW))
    far = tail < _UNDERFLOW
    if far.any():
        x = np.maximum(df[far] / (df[far] + numerator_df * f[far]), SMALLEST_P)
        log_tail[far] = _log_beta_tail(df[far] / 2, numerator_df / 2, x)
    return np.abs(special.ndtri_exp(log_tail - np.log(2)))


def z_from_t(t: ArrayLike, df: ArrayLike) -> Floats:
    """Return Phi^-1(G0(t)) for Student's G0, exact however far out t lies.

    >>> z_from_t([-2.0, 60.0], 6).round(3).tolist()
    [-1.683, 6.051]
    """
    t = np.atleast_1d(np.asarray(t, float))
    return np.sign(t) * z_from_f(np.square(np.clip(t, -1e150, 1e150)), 1, df)


def quick_z_from_t(t: Floats, df: Floats | float) -> Floats:
    """Return Hill's (1970) series for `z_from_t`: within 0.005 for |z| < 4. Exact below 3 df."""
    a = df - 0.5
    b = 48 * a * a
    y = a * np.log1p(t * t / df)
    inner = (((-0.4 * y - 3.3) * y - 24) * y - 85.5) / (0.8 * y * y + 100 + b)
    capped = np.maximum((inner + y + 3) / b, 0)  # the series turns over for an enormous t
    z = np.copysign((capped + 1) * np.sqrt(y), t)
    if np.min(df) < 3:
        few = np.broadcast_to(np.less(df, 3), t.shape)
        z[few] = z_from_t(t[few], np.broadcast_to(df, t.shape)[few])
    return z


def z_from_p(p: ArrayLike) -> Floats:
    """Return the finite |z| of two-sided p-values; p = 0 counts as the smallest float."""
    return np.abs(special.ndtri(np.maximum(np.asarray(p, float), 1e-323) / 2))
