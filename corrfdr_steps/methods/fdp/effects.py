"""Each gene's true effect under each posterior draw, and so its chance of being false."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from corrfdr_steps.methods.fdp import mixture
from corrfdr_steps.methods.fdp.chances import Chances
from corrfdr_steps.methods.fdp.decorrelation import Decorrelation
from corrfdr_steps.methods.fdp.real_share import RealShare
from corrfdr_steps.methods.fdp.shared_noise import DRAWS, SharedNoise
from corrfdr_steps.numerics.arrays import Floats, Ints, tiles

_OWN = mixture.Mixture(gap=2)
_LOG_ODDS_AGAINST_OWN = 6.0
_TAIL_FROM = 4.0
# What the model may miss: the sd of the log odds of being false, which grows with the real share
# of the band and with the share of genes outside it, and of being confirmed.
_MISFIT, _MISFIT_PER_OWN, _MISFIT_OF_REPEAT = 0.6, 3.0, 0.5
_TAIL_ERROR_PER_OWN = 0.3
_REPEAT_LEVEL = 0.05


def _evenly(stride: int) -> Floats:
    """Return an even probability for each draw. Coprime strides make a Latin hypercube."""
    return (np.arange(DRAWS) * stride % DRAWS + 0.5) / DRAWS


def _shifted(chances: Floats, log_odds: Floats) -> Floats:
    raised = chances * np.exp(log_odds)
    return raised / (raised + 1 - chances)


@dataclass(frozen=True)
class Repeat:
    """A repeat of the study: its standard errors are this study's over `gain`."""

    gain: float
    df: float

    @property
    def critical(self) -> float:
        """The t that confirms a gene."""
        return float(special.stdtrit(self.df, 1 - _REPEAT_LEVEL))

    def confirms(self, mean: Floats, variance: Floats, critical: Floats | float) -> Floats:
        """Return the chance that a normal numerator passes `critical` estimated standard errors."""
        spread = np.sqrt(variance + self.critical**2 / (2 * self.df))
        return special.ndtr((mean - critical * (1 - 1 / (4 * self.df))) / spread)


@dataclass(frozen=True)
class Effects:
    """The effects in the listed direction, in standard errors: two normals for each gene.

    The rows are the band, and an effect of the gene's own. The draws are averaged out.
    """

    weight: NDArray[np.float32]
    mean: NDArray[np.float32]
    variance: NDArray[np.float32]

    def confirmed(self, genes: Ints, repeat: Repeat) -> float:
        """Return the share of these genes that a repeat is expected to confirm."""
        mean, variance = (x[:, genes].astype(float) for x in (self.mean, self.variance))
        chance = repeat.confirms(repeat.gain * mean, repeat.gain**2 * variance + 1, repeat.critical)
        return float((self.weight[:, genes] * chance).sum(axis=0).mean())


def _own_effects(fitted: Decorrelation, bend: Floats, genes: int) -> tuple[Floats, Floats, Floats]:
    """Return the mixture's three curves for each draw, whose null tail reaches `bend` further."""
    edges = mixture.EDGES * np.exp(bend[:, None] * np.minimum(abs(mixture.EDGES) / _TAIL_FROM, 1))
    edges[:, 0], edges[:, -1] = -np.inf, np.inf
    shares = np.diff(np.interp(edges, mixture.EDGES, np.r_[0, fitted.shares.cumsum()]))
    weights = _OWN.fit(shares, 100)
    evidence = genes * (shares * np.log(weights @ _OWN.components / _OWN.components[0])).sum(axis=1)
    weights[special.expit(_LOG_ODDS_AGAINST_OWN - evidence) > _evenly(29), 1:] *= 1e-9
    return _OWN.in_band(weights), *_OWN.own_effect(weights)


def infer_effects(
    noise: SharedNoise,
    fitted: Decorrelation,
    real: RealShare,
    direction: Floats,
    standard_error: Floats,
    error_df: float,
    repeat: Repeat,
) -> tuple[Chances, Chances, Effects]:
    """Return the chances of being false and of being confirmed, and the effects.

    `direction` holds, for each gene, the unit vector over the contrasts in which it is listed.
    """
    m, draw = len(direction), np.arange(DRAWS)
    tail_error = np.hypot(noise.tail_error, _TAIL_ERROR_PER_OWN * fitted.own_share)
    bend = tail_error * special.ndtri(_evenly(19))
    curves = _own_effects(fitted, bend, sum(len(s.fitted) for s in noise.strata))
    rho, lam = real.of_fit, real.of_band
    misfit = _MISFIT * (noise.coarseness + lam.mean() ** 2) + _MISFIT_PER_OWN * fitted.own_share
    missed = special.ndtri(_evenly(13))
    # Shared noise also moves all genes' estimated variances together in the repeat.
    critical = repeat.critical * np.exp(
        special.ndtri(_evenly(7)) / (repeat.df * real.factors) ** 0.5
    )
    fit, remainder = (
        (part * direction).sum(axis=1) / standard_error for part in (fitted.fit, fitted.remainder)
    )
    band = (fitted.width / standard_error) ** 2

    false, confirmed = np.empty((2, DRAWS, m), np.uint8)
    weight, first, second = np.empty((3, 2, m), np.float32)
    for stratum in noise.strata:
        slopes = stratum.chance_slopes.T
        slopes = slopes * np.sqrt(stratum.chance_fit / np.square(slopes).sum(axis=0).mean())
        for part in tiles(len(stratum.genes), 1024):
            genes = stratum.genes[part]
            turn = np.sign(direction[genes, 0]) * stratum.scale[part] / standard_error[genes]
            chance = stratum.predictors[part] @ slopes * turn[:, None]
            shared = rho * fit[genes, None] + np.sqrt(rho) * (-1) ** draw * chance
            z, e = fitted.z[genes, None], remainder[genes, None]
            z = z * np.exp(-bend * np.minimum(abs(z) / _TAIL_FROM, 1))
            place = mixture.nearest(z)
            in_band, own, own_variance = (curve[draw, place] for curve in curves)
            per_z = (1 - lam) * e / np.copysign(np.maximum(abs(z), 0.5), z)
            diffuse, diffuse_variance = shared + lam * e, band[genes, None] * lam * (1 - lam)
            cases = (
                (in_band, diffuse, diffuse_variance, 1),
                (1 - in_band, diffuse + per_z * own, diffuse_variance + per_z**2 * own_variance, 0),
            )
            wrong = again = np.zeros(z.shape)
            for case, (chosen, mean, variance, least) in enumerate(cases):
                variance = variance + mean**2 / (2 * error_df) + 1e-9
                wrong = wrong + chosen * special.ndtr((least - mean) / np.sqrt(variance))
                again = again + chosen * repeat.confirms(
                    repeat.gain * mean + np.roll(chance, 7, axis=1),
                    repeat.gain**2 * variance + max(1 - stratum.chance_fit, 0.05),
                    critical,
                )
                total = chosen.sum(axis=1) + 1e-12
                weight[case, genes] = total / DRAWS
                first[case, genes] = centre = (chosen * mean).sum(axis=1) / total
                spread = variance + (mean - centre[:, None]) ** 2
                second[case, genes] = (chosen * spread).sum(axis=1) / total
            false[:, genes] = Chances.encode(_shifted(wrong, misfit * missed)).T
            confirmed[:, genes] = Chances.encode(_shifted(again, -_MISFIT_OF_REPEAT * missed)).T
    return Chances(false), Chances(confirmed), Effects(weight, first, second)
