"""Part each gene's contrast into what the shared noise predicts, and a remainder: y = r b + e."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from corrfdr_steps.methods.fdp import mixture
from corrfdr_steps.methods.fdp.shared_noise import SharedNoise, informative
from corrfdr_steps.numerics.arrays import Floats, row_squares, row_tiles

_BISQUARE, _ROUNDS = 3.0, 25


@dataclass(frozen=True)
class Decorrelation:
    """The regression of all genes, with a column for each contrast.

    slopes, width
        b, on the factors, and the sd W of the central peak of e. Both are for a scale of 1.
    remainder, scale
        Each gene's e in the units of the values, and its scale.
    z, shares
        The z of e over W, and its histogram over `genes` genes.
    own_share
        The share of genes far outside the peak.
    """

    slopes: Floats
    width: float
    remainder: Floats
    scale: Floats
    z: Floats
    shares: Floats
    genes: int
    own_share: float


class _Regression:
    """The slopes, and the peak that they leave."""

    def __init__(self, noise: SharedNoise, contrast_basis: Floats) -> None:
        self.noise, self.k = noise, contrast_basis.shape[1]
        self.x, scale = noise.factors.scores(noise.rows)
        self.y = self.left = noise.rows @ contrast_basis / scale[:, None]
        self.slopes: Floats = np.zeros((self.x.shape[1], self.k))
        self.width, self.shape = 1.0, np.eye(self.k)
        self._spread = np.square(self.x).mean(axis=0)[:, None]

    def _regress(self, weights: Floats) -> None:
        """Step towards weighted ridge regression. The factors are orthogonal, so need no solver."""
        ridge = self.noise.factors.ridge * weights.mean()
        gradient = self.x.T @ (weights[:, None] * self.left) / len(weights) - ridge * self.slopes
        self.slopes = self.slopes + gradient / (self._spread + self.noise.factors.ridge)
        self.left = self.y - self.x @ self.slopes

    def find_peak(self) -> None:
        """Climb from no correction to the nearest peak of genes, no wider than expected."""
        typical = np.sqrt(special.chdtri(self.k, 0.7))
        for _ in range(2 * _ROUNDS):
            size = np.sqrt(row_squares(self.left))
            third = len(size) * 3 // 10
            expected = self.noise.own_sd * np.sqrt(1 + np.square(self.slopes).sum() / self.k)
            self.width = float(np.clip(np.partition(size, third)[third] / typical, 1e-6, expected))
            reach = (_BISQUARE + np.sqrt(self.k) - 1) * self.width
            self._regress(np.maximum(1 - (size / reach) ** 2, 0) ** 2)

    def refine(self) -> float:
        """Run EM, in which a gene weighs its chance of being in the peak. Return their share."""
        shares, df = None, self.noise.factors.df
        for _ in range(_ROUNDS):
            t = self.left @ self.shape / self.width
            z = self.noise.z_of(t)
            shares = mixture.fit(mixture.histogram(z, self.k == 1), 30, shares)
            inside = np.interp(z, mixture.GRID, mixture.in_peak(shares))
            self._regress(weights := inside * df / (df + row_squares(t)))
            squares = (inside @ z**2 + 1e-9) / (inside.sum() + 1e-9)
            self.width *= float(squares ** (0.75 / np.sqrt(self.k)))  # over-relaxed: EM is slow
            spread, axes = np.linalg.eigh(self.left.T * weights @ self.left + 1e-9 * np.eye(self.k))
            self.shape = axes * np.sqrt(np.exp(np.log(spread).mean()) / spread) @ axes.T
        assert shares is not None
        return float(shares[0] / shares.sum())


def decorrelate(noise: SharedNoise, values: Floats, contrast_basis: Floats) -> Decorrelation:
    """Regress the genes' contrasts on their residuals, learning from the central peak alone."""
    regression = _Regression(noise, contrast_basis)
    regression.find_peak()
    inside = regression.refine()
    remainder = values @ (contrast_basis - noise.factors.axes @ regression.slopes)
    scale = np.concatenate([noise.factors.scores(values[part])[1] for part in row_tiles(values)])
    z = noise.z_of(remainder @ regression.shape / (regression.width * scale[:, None]))
    counted = z[informative(values)]
    shares = mixture.histogram(counted, regression.k == 1)
    return Decorrelation(
        regression.slopes, regression.width, remainder, scale, z, shares, len(counted), 1 - inside
    )
