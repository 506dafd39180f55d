"""A mixture for z: a central peak, and genes whose own effect sets them apart from it.

All parts are unit normals. With effects nearer than 3, the peak's width would not be identified.
"""

import numpy as np

from corrfdr_steps.numerics.arrays import Floats, Ints

_REACH, _STEP = 12.0, 0.1
GRID = np.linspace(-_REACH, _REACH, 241)
EDGES = np.r_[GRID - _STEP / 2, _REACH + _STEP / 2]

_OWN = np.r_[np.arange(3, 6, 0.5), np.arange(6, _REACH + 1)]
_MEANS = np.r_[0, _OWN, -_OWN]
_PARTS = np.exp(-0.5 * (_MEANS[:, None] - GRID) ** 2)
_PARTS /= _PARTS.sum(axis=1, keepdims=True)


def nearest(z: Floats) -> Ints:
    """Return the nearest point of `GRID`."""
    return np.rint((np.clip(z, -_REACH, _REACH) + _REACH) / _STEP).astype(np.intp)


def histogram(z: Floats, signed: bool) -> Floats:
    """Return the share of z at each point of `GRID`; mirrored, if z has no sign."""
    position = (np.clip(z, -_REACH, _REACH - 1e-9) + _REACH) / _STEP
    below, size = position.astype(np.intp), len(GRID)
    onward = position - below
    shares = (np.bincount(below, 1 - onward, size) + np.bincount(below + 1, onward, size)) / len(z)
    return shares if signed else (shares + shares[::-1]) / 2


def fit(shares: Floats, rounds: int, start: Floats | None = None) -> Floats:
    """Fit the weights to each histogram by EM. The first weight is the peak's."""
    others = len(_MEANS) - 1
    weights = np.r_[0.8, np.full(others, 0.2 / others)] if start is None else start
    for _ in range(rounds):  # the floor lets a part that has died come back
        weights = weights * ((shares / (weights @ _PARTS)) @ _PARTS.T) + 1e-12
    return weights


def log_ratio(shares: Floats, weights: Floats) -> Floats:
    """Return the log likelihood ratio of the mixture over the peak alone, for each gene counted."""
    return (shares * np.log(weights @ _PARTS / _PARTS[0])).sum(axis=-1)


def in_peak(weights: Floats) -> Floats:
    """Return the chance that a gene belongs to the peak, at each point of `GRID`."""
    return weights[..., :1] * _PARTS[0] / (weights @ _PARTS)


def own_effect(weights: Floats) -> tuple[Floats, Floats]:
    """Return the mean and variance of the effect of a gene outside the peak, likewise."""
    total, first, second = ((weights * _MEANS**power)[..., 1:] @ _PARTS[1:] for power in range(3))
    return first / total, np.maximum(second / total - (first / total) ** 2, 0)
