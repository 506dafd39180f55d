"""Part each gene's contrast into what the shared noise predicts, and a remainder: y = r b + e."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from corrfdr_steps.methods.fdp.mixture import GRID, Mixture, histogram
from corrfdr_steps.methods.fdp.shared_noise import SharedNoise, Stratum, z_of
from corrfdr_steps.numerics.arrays import Floats, row_squares

_BISQUARE, _ROUNDS = 3.0, 20
_BAND_AND_FAR = Mixture(gap=3)  # with nearer effects, the band's width would not be identified


@dataclass(frozen=True)
class Decorrelation:
    """The regression of all genes, with a column for each contrast.

    fit, remainder, width
        r b, e and the sd W of the central band of e, in the units of the values.
    standard, z
        e over W, and its z as calibrated on the stand-ins.
    shares, own_share
        The histogram of z, and the share of genes far outside the band.
    amplified, log_width
        The share that subtracting r b adds to the variance of a gene's own noise, and the log of
        W over the stand-ins' own noise.
    """

    fit: Floats
    remainder: Floats
    width: Floats
    standard: Floats
    z: Floats
    shares: Floats
    own_share: float
    amplified: float
    log_width: float


class _Regression:
    """One stratum's slopes, and the band that they leave."""

    def __init__(self, stratum: Stratum, contrasts: Floats) -> None:
        self.stratum, self.k = stratum, contrasts.shape[1]
        self.x = stratum.predictors[stratum.fitted].astype(float)
        self.y = (contrasts[stratum.genes] / stratum.scale[:, None])[stratum.fitted]
        self.slopes: Floats = np.zeros((self.x.shape[1], self.k))
        self.width, self.shape = 1.0, np.eye(self.k)

    @property
    def amplified(self) -> float:
        return float(self.stratum.amplified(self.slopes.T).mean())

    def standard(self) -> Floats:
        return (self.y - self.x @ self.slopes) @ self.shape / self.width

    def _regress(self, weights: Floats) -> None:
        """Refit the slopes by weighted least squares, with a ridge of one gene's weight."""
        rooted = self.x * np.sqrt(weights)[:, None]
        gram = rooted.T @ rooted + np.eye(len(self.slopes))
        self.slopes = np.linalg.solve(gram, self.x.T @ (weights[:, None] * self.y))

    def find_band(self) -> None:
        """Climb from no correction to the nearest dense band of genes, no wider than expected."""
        typical = np.sqrt(special.chdtri(self.k, 0.7))
        for _ in range(_ROUNDS):
            size = np.sqrt(row_squares(self.y - self.x @ self.slopes))
            third = len(size) * 3 // 10
            expected = np.exp(self.stratum.log_own.mean()) * np.sqrt(1 + self.amplified)
            self.width = float(np.clip(np.partition(size, third)[third] / typical, 1e-6, expected))
            reach = (_BISQUARE + np.sqrt(self.k) - 1) * self.width
            self._regress(np.maximum(1 - (size / reach) ** 2, 0) ** 2)

    def refit(self, t: Floats, z: Floats, in_band: Floats) -> None:
        """Take one EM step: each gene weighs as much as its chance of being in the band."""
        weights = in_band * (self.stratum.df + self.k) / (self.stratum.df + row_squares(t))
        self._regress(weights)
        squares = (in_band @ z**2 + 1e-9) / (in_band.sum() + 1e-9)
        self.width *= float(squares ** (0.75 / np.sqrt(self.k)))  # over-relaxed: EM is slow
        left = self.y - self.x @ self.slopes
        spread, axes = np.linalg.eigh((left.T * weights) @ left + 1e-9 * np.eye(self.k))
        self.shape = axes * np.sqrt(np.exp(np.log(spread).mean()) / spread) @ axes.T


def decorrelate(noise: SharedNoise, contrasts: Floats) -> Decorrelation:
    """Regress the genes x contrasts coordinates on the residuals, learning from the band alone."""
    signed = contrasts.shape[1] == 1
    regressions = [_Regression(stratum, contrasts) for stratum in noise.strata]
    for regression in regressions:
        regression.find_band()
    weights = None
    for _ in range(_ROUNDS):
        ts = [regression.standard() for regression in regressions]
        zs = [noise.calibrated(z_of(t, s.df)) for t, s in zip(ts, noise.strata, strict=True)]
        shares = histogram(np.concatenate(zs), signed)
        weights = _BAND_AND_FAR.fit(shares, 40, weights)
        for regression, t, z in zip(regressions, ts, zs, strict=True):
            regression.refit(t, z, np.interp(z, GRID, _BAND_AND_FAR.in_band(weights)))
    assert weights is not None

    fit, standard = np.empty(contrasts.shape), np.empty(contrasts.shape)
    width, z = np.empty(len(contrasts)), np.empty(len(contrasts))
    for regression in regressions:
        stratum, genes = regression.stratum, regression.stratum.genes
        fit[genes] = stratum.predictors @ regression.slopes.astype("f4") * stratum.scale[:, None]
        width[genes] = regression.width * stratum.scale
        standard[genes] = (contrasts[genes] - fit[genes]) @ regression.shape / width[genes, None]
        z[genes] = noise.calibrated(z_of(standard[genes], stratum.df))
    return Decorrelation(
        fit=fit,
        remainder=contrasts - fit,
        width=width,
        standard=standard,
        z=z,
        shares=shares,
        own_share=float(1 - weights[0] / weights.sum()),
        amplified=float(np.mean([r.amplified for r in regressions])),
        log_width=float(np.mean([np.log(r.width) - r.stratum.log_own.mean() for r in regressions])),
    )
