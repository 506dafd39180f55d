"""Each gene's true effect under each posterior draw, and so its chance of being false."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from corrfdr_steps.methods.fdp import mixture
from corrfdr_steps.methods.fdp.decorrelation import Decorrelation
from corrfdr_steps.methods.fdp.posterior import Posterior, even_draws
from corrfdr_steps.methods.fdp.shared_noise import SharedNoise
from corrfdr_steps.numerics.arrays import Floats, Ints

_TAILS, _TAIL_FROM = 20, 4.0
_LOG_ODDS_AGAINST_OWN = 2.0
_MISFIT = 0.8  # what the model may miss: the sd of a draw's shift in all genes' log odds


def shifted(chances: Floats, log_odds: Floats) -> Floats:
    """Return chances whose log odds have been moved."""
    chances = np.clip(chances, 0, 1)
    raised = chances * np.exp(log_odds)
    return raised / (raised + 1 - chances)


@dataclass(frozen=True)
class Effects:
    """True effects in standard errors, as 2 x genes x draws: a mixture of two normals.

    The first is that of a gene in the peak, and the second that of one with an effect of its own.
    """

    weight: Floats
    mean: Floats
    variance: Floats

    def __neg__(self) -> Self:
        return replace(self, mean=-self.mean)

    def under(self, least: Floats | float) -> Floats:
        """Return each part's chance of an effect under `least`."""
        return special.ndtr((least - self.mean) / np.sqrt(self.variance))

    def pooled(self) -> Self:
        """Return one draw whose two parts have the weights and moments of all together."""
        weight = self.weight.mean(axis=2, keepdims=True)
        within = self.weight / (weight * self.weight.shape[2] + 1e-300)
        mean = (within * self.mean).sum(axis=2, keepdims=True)
        variance = (within * (self.variance + (self.mean - mean) ** 2)).sum(axis=2, keepdims=True)
        return type(self)(weight, mean, variance + 1e-9)

    def mixed(self, parts: Floats) -> Floats:
        """Average a figure of each part."""
        return (self.weight * parts).sum(axis=0)


@dataclass(frozen=True)
class Draws:
    """Draws of all that genes share.

    real, of_peak
        The real slopes, and the real share of the peak's variance.
    tail, has_own
        Which of the null's possible tails holds, and whether any gene has an effect of its own.
    missed
        What the model has missed, as a shift in the log odds of being false.
    """

    real: Floats
    of_peak: Floats
    tail: Ints
    has_own: Floats
    missed: Floats

    def take(self, draws: Ints) -> Self:
        """Return some of them."""
        return type(self)(*(part[draws] for part in vars(self).values()))


def _bent(z: Floats, bend: Floats) -> Floats:
    return z * np.exp(bend * np.minimum(np.abs(z) / _TAIL_FROM, 1))


class EffectModel:
    """Equation (4): a gene's effect, given what genes share."""

    def __init__(
        self, values: Floats, noise: SharedNoise, fitted: Decorrelation, error: Floats, df: float
    ) -> None:
        """Fit the own effects under each tail. `error` is each gene's standard error, on `df`."""
        self.values, self.noise, self.fitted, self.error, self.df = values, noise, fitted, error, df
        self._bends = noise.tail_error * special.ndtri((np.arange(_TAILS) + 0.5) / _TAILS)
        edges = _bent(mixture.EDGES, self._bends[:, None])
        edges[:, 0], edges[:, -1] = -np.inf, np.inf
        shares = np.diff(np.interp(edges, mixture.EDGES, np.r_[0, fitted.shares.cumsum()]))
        weights = mixture.fit(shares, 100)
        self._curves = np.array([mixture.in_peak(weights), *mixture.own_effect(weights)])
        self._evidence = fitted.genes * mixture.log_ratio(shares, weights)

    def draw(self, posterior: Posterior, count: int, rng: np.random.Generator) -> Draws:
        """Return so many draws."""
        places, real = posterior.draw(count, rng)
        tail, own, missed = even_draws(rng, count, 3).T
        tail = (tail * _TAILS).astype(int)
        has_own = special.logit(own) < self._evidence[tail] - _LOG_ODDS_AGAINST_OWN
        missed = _MISFIT * special.ndtri(missed)
        return Draws(real, posterior.of_peak[places], tail, has_own.astype(float), missed)

    def along(self, slopes: Floats, genes: Ints, direction: Floats) -> Floats:
        """Return what each draw of slopes adds to these genes in their direction, genes x draws."""
        scores = self.values[genes] @ self.noise.factors.axes
        turned = scores[..., None] * (direction / self.error[genes, None])[:, None]
        return turned.reshape(len(genes), -1) @ slopes.reshape(len(slopes), -1).T

    def effects(self, draws: Draws, genes: Ints, direction: Floats) -> Effects:
        """Return these genes' effects in a direction: a unit vector over the contrasts."""
        fitted, error, real = self.fitted, self.error[genes, None], draws.of_peak
        e = (fitted.remainder[genes] * direction).sum(axis=1, keepdims=True) / error
        diffuse = self.along(draws.real, genes, direction) + real * e
        spread = real * (1 - real) * (fitted.width * fitted.scale[genes, None] / error) ** 2

        z = _bent(fitted.z[genes, None], -self._bends)
        curves = self._curves[:, np.arange(_TAILS), mixture.nearest(z)]
        in_peak, own, own_variance = curves[..., draws.tail]
        z = np.copysign(np.clip(np.abs(z), 0.5, mixture.GRID[-1]), z)
        per_z = (1 - real) * e / z[:, draws.tail]
        outside = (1 - in_peak) * draws.has_own
        mean = np.array([diffuse, diffuse + per_z * own])
        variance = np.array([spread, spread + per_z**2 * own_variance])
        variance += mean**2 / (2 * self.df) + 1e-9  # the standard error is itself estimated
        return Effects(np.array([1 - outside, outside]), mean, variance)
