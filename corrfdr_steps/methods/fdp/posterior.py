"""How much of the regression is real, and not chance: the prior, and draws from the posterior.

The prior's numbers were fitted to real contrasts, with held-out samples for their truth.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from corrfdr_steps.methods.fdp.decorrelation import Decorrelation
from corrfdr_steps.methods.fdp.shared_noise import SharedNoise
from corrfdr_steps.numerics.arrays import Floats, Ints

_NOTHING_DIFFUSE = 0.25
_KAPPA = np.r_[0, np.geomspace(0.25, 30, 40)]
_FACTOR_SD = 3.5  # of log(tau_j^2 / kappa): so wide that any one factor may be real, or not
_ONE_WAY = 0.25
_WIDTH_DF = 10
_NODES = np.linspace(-3, 3, 13)
_DENSE_SHARE = 0.1


def even_draws(rng: np.random.Generator, count: int, *shape: int) -> Floats:
    """Return uniform draws that cover (0, 1) evenly along the first axis: a Latin hypercube."""
    even = (np.arange(count) + 0.5) / count
    return rng.permuted(np.broadcast_to(even, (*shape[::-1], count)), axis=-1).T


@dataclass(frozen=True)
class Posterior:
    """The posterior on a grid of kappa, and of each factor's real share rho given kappa.

    weights, of_peak
        For each kappa: its probability, and the real share of the peak's variance.
    rho, rho_weights
        Kappas x factors x nodes: the real share of a slope's variance, and its probability.
    slopes, chance
        The fitted slopes, and their variance by chance.
    """

    weights: Floats
    of_peak: Floats
    rho: Floats
    rho_weights: Floats
    slopes: Floats
    chance: Floats

    @classmethod
    def fit(cls, noise: SharedNoise, fitted: Decorrelation) -> Self:
        """Weigh the prior by each slope and by the peak's width, against the null contrasts'."""
        (d, k), chance = fitted.slopes.shape, noise.chance / noise.factors.spread
        # Real effects favour the strong factors, but not one that moves all genes one way, as a
        # difference in loading does.
        logs = _NODES - 2 * np.minimum(noise.one_way / _ONE_WAY, 1)[:, None]
        strength = noise.chance / noise.chance.mean()
        tau2 = _KAPPA[:, None, None] * strength[:, None] * np.exp(_FACTOR_SD * logs)

        # (2): a slope is Student's t, since its variance by chance is itself estimated.
        squares = np.square(fitted.slopes).sum(axis=1)
        logs = -(d + k) / 2 * np.log1p((squares / chance)[:, None] / (1 + tau2) / d)
        logs -= k / 2 * np.log1p(tau2) + _NODES**2 / 2
        rho, rho_weights = tau2 / (1 + tau2), special.softmax(logs, axis=2)

        # (3): the chance part of the slopes amplifies each gene's own noise.
        null = 1 + (rho_weights * (1 - rho) ** 2).sum(axis=2) @ squares / k
        null += (rho_weights * rho).sum(axis=2) @ chance * noise.amplified / chance.sum()
        variance = null + _KAPPA * (1 + noise.amplified)
        misfit = np.log(fitted.width / noise.own_sd / np.sqrt(variance)) ** 2
        misfit /= noise.own_error**2 + 1 / len(noise.rows)

        prior = np.where(_KAPPA, (1 - _NOTHING_DIFFUSE) / (len(_KAPPA) - 1), _NOTHING_DIFFUSE)
        likelihood = special.logsumexp(logs, axis=2).sum(axis=1)
        likelihood -= (_WIDTH_DF + 1) / 2 * np.log1p(misfit / _WIDTH_DF)
        weights = special.softmax(np.log(prior) + likelihood)
        return cls(weights, 1 - null / variance, rho, rho_weights, fitted.slopes, chance)

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Return draws of kappa's place, and of the real slopes: draws x factors x contrasts."""
        places = self.weights[:-1].cumsum().searchsorted((np.arange(count) + 0.5) / count)
        level = even_draws(rng, count, len(self.chance))
        nodes = (self.rho_weights[..., :-1].cumsum(axis=2)[places] < level[..., None]).sum(axis=2)
        rho = self.rho[places[:, None], np.arange(len(self.chance)), nodes][..., None]
        normals = special.ndtri(even_draws(rng, count, *self.slopes.shape))
        normals *= np.where(self.slopes < 0, -1, 1)  # a factor's sign is arbitrary
        return places, rho * self.slopes + np.sqrt(rho * self.chance[:, None]) * normals

    def new_noise(self, count: int, rng: np.random.Generator) -> Floats:
        """Return draws of the slopes that chance gives a repeat, in opposite pairs."""
        half = special.ndtri(even_draws(rng, count // 2, *self.slopes.shape))
        normals = np.stack([half, -half], axis=1).reshape(count, *self.slopes.shape)
        return normals * np.copysign(np.sqrt(self.chance)[:, None], self.slopes)

    def null_share(self, noise: SharedNoise, own_share: float) -> tuple[float, float]:
        """Return the share of genes under one standard error, and its chance of being over 90%."""
        real = self.rho**2 * np.square(self.slopes).mean(axis=1)[:, None]
        real = (self.rho_weights * (real + self.rho * self.chance[:, None])).sum(axis=2)
        variance = real @ noise.factors.spread + _KAPPA * max(1 - noise.chance.sum(), 0)
        shares = (1 - own_share) * (1 - 2 * special.ndtr(-1 / np.sqrt(variance + 1e-12)))
        sparse = self.weights[shares >= 1 - _DENSE_SHARE].sum()
        return float(self.weights @ shares), float(min(sparse, 1))
