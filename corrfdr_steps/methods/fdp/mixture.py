"""A mixture for z: a central band, and genes whose own effect sets them apart from it."""

import numpy as np

from corrfdr_steps.numerics.arrays import Floats, Ints

_REACH, _STEP = 12.0, 0.1
GRID = np.linspace(-_REACH, _REACH, 241)
EDGES = np.r_[GRID - _STEP / 2, _REACH + _STEP / 2]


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


class Mixture:
    """Unit normals: the band at 0, and the others from `gap` outwards on both sides."""

    def __init__(self, gap: float) -> None:
        effects = np.r_[np.arange(gap, 6, 0.5), np.arange(6, _REACH + 1)]
        self.means = np.r_[0, effects, -effects]
        self.components = np.exp(-0.5 * (self.means[:, None] - GRID) ** 2)
        self.components /= self.components.sum(axis=1, keepdims=True)

    def fit(self, shares: Floats, rounds: int, start: Floats | None = None) -> Floats:
        """Fit the weights to each histogram by EM. The first weight is the band's."""
        others = len(self.means) - 1
        weights = np.r_[0.8, np.full(others, 0.2 / others)] if start is None else start
        for _ in range(rounds):  # the floor lets a component that has died come back
            weights = weights * ((shares / (weights @ self.components)) @ self.components.T) + 1e-12
        return weights

    def in_band(self, weights: Floats) -> Floats:
        """Return the chance that a gene belongs to the band, at each point of `GRID`."""
        return weights[..., :1] * self.components[0] / (weights @ self.components)

    def own_effect(self, weights: Floats) -> tuple[Floats, Floats]:
        """Return the mean and variance of the effect of a gene outside the band, likewise."""
        total, first, second = (
            (weights * self.means**power)[..., 1:] @ self.components[1:] for power in range(3)
        )
        return first / total, np.maximum(second / total - (first / total) ** 2, 0)
