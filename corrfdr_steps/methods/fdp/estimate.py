"""The model of the false share, fitted whole. docs/fdp.md states it, and numbers its equations.

`shared_noise` and `decorrelation` are its regression, `posterior` says how much of that is real,
`tilting` pools it with a plain curve, and `effects` and `forecast` give what follows for each gene.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from corrfdr_steps.methods.fdp.chances import STEPS, Chances
from corrfdr_steps.methods.fdp.decorrelated_test import decorrelated_z, unit_rows
from corrfdr_steps.methods.fdp.decorrelation import decorrelate
from corrfdr_steps.methods.fdp.effects import Draws, EffectModel, shifted
from corrfdr_steps.methods.fdp.forecast import Forecast, Repeat, like_ranks
from corrfdr_steps.methods.fdp.posterior import Posterior
from corrfdr_steps.methods.fdp.shared_noise import MOST_PRIOR_DF, SharedNoise
from corrfdr_steps.methods.fdp.tilting import KEPT, kept_draws
from corrfdr_steps.numerics import normal
from corrfdr_steps.numerics.arrays import (
    Alternative,
    Flags,
    Floats,
    Ints,
    row_squares,
    row_tiles,
    stream,
)
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.moderation import fit_prior

DENSE_LEVEL = 0.01
"""Signal is called dense when `dense_p` is below this."""

_DRAWN = 2000


@dataclass(frozen=True)
class FalseShareModel:
    """Each gene's chance of being false or confirmed, and the decorrelated test.

    z, trust
        The decorrelated z, and the share of the fitted shared noise that it removes.
    false_reversed, confirmed_reversed
        The two chances over all draws, in steps of 1 / 255, if a gene is claimed the other way.
    shrunk
        Each gene's expected true effect in the listed direction, in standard errors.
    null_share, dense_p
        The share of genes with an effect under one standard error, and the chance that it is
        90% or more.
    """

    z: Floats
    false: Chances
    confirmed: Chances
    false_reversed: NDArray[np.uint8]
    confirmed_reversed: NDArray[np.uint8]
    shrunk: Floats
    forecast: Forecast
    dense_p: float
    trust: float
    null_share: float
    confidence: float

    @property
    def lfdr(self) -> Floats:
        """Each gene's chance of being false."""
        return self.false.mean

    @property
    def lfdr_low(self) -> Floats:
        """The same under a hopeful reading of the data: its lower quantile over the draws."""
        return np.quantile(self.false.steps, (1 - self.confidence) / 2, axis=0) / STEPS

    @property
    def lfdr_high(self) -> Floats:
        """The same under a wary reading."""
        return np.quantile(self.false.steps, (1 + self.confidence) / 2, axis=0) / STEPS

    def take(self, genes: Ints) -> Self:
        """Return the model of these genes."""
        return replace(
            self,
            z=self.z[genes],
            false=Chances(self.false.steps[:, genes]),
            confirmed=Chances(self.confirmed.steps[:, genes]),
            false_reversed=self.false_reversed[genes],
            confirmed_reversed=self.confirmed_reversed[genes],
            shrunk=self.shrunk[genes],
            forecast=self.forecast.take(genes),
        )

    def share_of(self, listed: Flags) -> tuple[float, float, float]:
        """Return the estimate and the interval's ends for the false share of any list."""
        return self.false.share_of(listed, self.confidence)

    def share_beyond(
        self, z: Floats, alternative: Alternative = "two-sided", u: Floats = normal.THRESHOLDS
    ) -> tuple[Floats, Floats, Floats]:
        """Return the same for the list that `z` gives at each threshold."""
        extremity = normal.extremity(z, alternative)
        estimate, low, high = self.false.share_beyond(extremity, u, self.confidence)
        return estimate, low, high


def _standard_errors(values: Floats, design: Design) -> tuple[Floats, float]:
    """Return each gene's moderated sd, and its df."""
    squares = np.concatenate([row_squares(design.residuals(values[p])) for p in row_tiles(values)])
    prior = fit_prior(squares / design.df, design.df, values.mean(axis=1) * design.intercept)
    df = design.df + min(prior.df, MOST_PRIOR_DF)
    return np.sqrt((squares + (df - design.df) * prior.variance) / df), df


def _each_gene(
    model: EffectModel,
    draws: Draws,
    direction: Floats,
    least: Floats | float,
    repeat: Repeat,
    new_noise: Floats,
) -> tuple[NDArray[np.uint8], NDArray[np.uint8], Floats]:
    """Return the two chances under each draw, the same for the other direction, and the effect."""
    m, own_noise = len(direction), max(1 - model.noise.chance.sum(), 0.05)
    least, expected = np.broadcast_to(least, m)[:, None], np.empty(m)
    chances, reversed_ = np.empty((2, KEPT, m), np.uint8), np.empty((2, m), np.uint8)
    for genes in np.array_split(np.arange(m), 1 + m // 512):
        effects = model.effects(draws, genes, direction[genes])
        shared = model.along(new_noise, genes, direction[genes])
        false = shifted(effects.mixed(effects.under(least[genes])), draws.missed)
        confirmed = shifted(repeat.confirms(effects, shared, own_noise), -draws.missed)
        chances[..., genes] = Chances.encode(np.array([false.T, confirmed.T]))
        other = -effects.pooled()
        both = other.mixed(other.under(least[genes])), repeat.confirms(other)
        reversed_[:, genes] = Chances.encode(np.hstack(both).T)
        expected[genes] = -other.mixed(other.mean)[:, 0]
    return chances, reversed_, expected


def fit_false_share(
    values: Floats,
    design: Design,
    *,
    alternative: Alternative = "two-sided",
    confidence: float = 0.9,
    signed: bool = True,
    seed: int = 0,
    repeat_samples: int | None = None,
    listed_signs: Floats | None = None,
    least: Floats | float = 1.0,
) -> FalseShareModel:
    """Fit the model that estimates the false share of any list of these genes (rows).

    A gene is false if its effect in the listed direction is under `least` standard errors. That
    direction is the observed one, unless `alternative` or `listed_signs` gives it. The estimate
    and its interval rest on a model, and carry no guarantee. Raises `CannotFitError` with under
    50 genes or 3 residual degrees of freedom.

    The draws do not depend on the order of genes or samples. Another `seed` shows their error.
    """
    values, rng = np.ascontiguousarray(values, dtype=float), stream(seed, "false share")
    noise = SharedNoise.fit(values, design, rng)
    fitted = decorrelate(noise, values, design.contrast_basis)
    posterior = Posterior.fit(noise, fitted)

    error, df = _standard_errors(values, design)
    contrasts, model = values @ design.contrast_basis, EffectModel(values, noise, fitted, error, df)
    k, direction = contrasts.shape[1], unit_rows(contrasts)
    size = normal.z_from_f(row_squares(contrasts) / k / error**2, k, df)
    draws, real = kept_draws(model, model.draw(posterior, _DRAWN, rng), size, direction)
    if alternative != "two-sided":
        direction[:] = 1 if alternative == "greater" else -1
    elif listed_signs is not None:
        direction[:, 0] = np.where(listed_signs < 0, -1, 1)

    repeat, new_noise = Repeat.of(design, repeat_samples), posterior.new_noise(KEPT, rng)
    chances, reversed_, shrunk = _each_gene(model, draws, direction, least, repeat, new_noise)
    genes, places = like_ranks(size)
    z, trust = decorrelated_z(noise, fitted, real, size, contrasts)
    null_share, dense_p = posterior.null_share(noise, fitted.own_share)
    return FalseShareModel(
        z=z if signed else np.abs(z),
        false=Chances(chances[0]),
        confirmed=Chances(chances[1]),
        false_reversed=reversed_[0],
        confirmed_reversed=reversed_[1],
        shrunk=shrunk,
        forecast=Forecast(model.effects(draws, genes, direction[genes]), places, -draws.missed),
        dense_p=dense_p,
        trust=trust,
        null_share=null_share,
        confidence=confidence,
    )
