"""The model of the false share, fitted whole. docs/fdp.md states it, and numbers its equations.

`shared_noise` and `decorrelation` are its regression, `posterior` says how much of that is real,
and `effects` and `forecast` what follows for each gene.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from corrfdr_steps.methods.fdp.chances import STEPS, Chances
from corrfdr_steps.methods.fdp.decorrelated_test import decorrelated_z, unit_rows
from corrfdr_steps.methods.fdp.decorrelation import decorrelate
from corrfdr_steps.methods.fdp.effects import Draws, EffectModel, Effects, shifted
from corrfdr_steps.methods.fdp.forecast import Forecast, Repeat
from corrfdr_steps.methods.fdp.posterior import Posterior, even_draws
from corrfdr_steps.methods.fdp.shared_noise import MOST_PRIOR_DF, SharedNoise
from corrfdr_steps.numerics import normal
from corrfdr_steps.numerics.arrays import (
    Alternative,
    Flags,
    Floats,
    Ints,
    row_squares,
    row_tiles,
    stream,
    tiles,
)
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.moderation import fit_prior

DENSE_LEVEL = 0.01
"""Signal is called dense when `dense_p` is below this."""

_DRAWN, _KEPT = 2000, 40
_REFERENCE_Z, _REFERENCE_GENES, _RANKS = 2.5, 100, 400
_CURVE, _PULL = (1.93, -1.45), 8.0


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


def curve(excess: Floats | float) -> Floats:
    """Return the false share that real contrasts have at |z| >= 2.5, on average.

    `excess` is the number of genes there, over the number that chance lets through.

    >>> curve(np.array([1.0, 10.0])).round(2).tolist()
    [0.87, 0.2]
    """
    return special.expit(_CURVE[0] + _CURVE[1] * np.log(excess))


def _kept_draws(
    model: EffectModel, draws: Draws, values: Floats, z: Floats, direction: Floats
) -> tuple[Draws, Floats]:
    """Reweigh the draws towards the curve, and return a few, evenly chosen, and the real slopes.

    The posterior trusts the regression more than real contrasts bear out. Exponential tilting is
    the least change that moves its mean. The curve speaks only for genes in the peak, since an
    effect of a gene's own is evidence enough.
    """
    listed = int((z >= _REFERENCE_Z).sum())
    count = min(max(listed, _REFERENCE_GENES // 10), _REFERENCE_GENES)
    genes = np.argsort(-z)[((np.arange(count) + 0.5) * max(listed / count, 1)).astype(int)]
    scores = values[genes] @ model.noise.factors.axes
    effects = model.effects(draws, scores, genes, direction[genes])
    false, inside = effects.under(1), effects.weight[0]
    in_peak = (inside * shifted(false[0], draws.missed)).sum(axis=0) / (inside.sum(axis=0) + 1e-9)
    excess = (listed * inside.mean() + 1) / (len(z) * normal.level(_REFERENCE_Z, "two-sided") + 1)
    weights = special.softmax(_PULL * (curve(excess) - in_peak.mean()) * in_peak)

    order = np.argsort(shifted(effects.mixed(false), draws.missed).mean(axis=0), kind="stable")
    kept = order[weights[order].cumsum().searchsorted((np.arange(_KEPT) + 0.5) / _KEPT)]
    return draws.take(kept), np.tensordot(weights, draws.real, 1)


def _like_ranks(z: Floats) -> tuple[Ints, Ints]:
    """Return genes evenly spaced in the log of their rank, and each gene's place among them."""
    order, places = np.argsort(-z), np.empty(len(z), np.int16)
    edges = np.unique(np.geomspace(1, len(z) + 1, _RANKS).round().astype(int) - 1)
    places[order] = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
    return order[(edges[:-1] + edges[1:]) // 2], places


def _standard_errors(values: Floats, design: Design) -> tuple[Floats, float]:
    """Return each gene's moderated sd, and its df."""
    squares = np.concatenate([row_squares(design.residuals(values[p])) for p in row_tiles(values)])
    prior = fit_prior(squares / design.df, design.df, values.mean(axis=1) * design.intercept)
    df = design.df + min(prior.df, MOST_PRIOR_DF)
    return np.sqrt((squares + (df - design.df) * prior.variance) / df), df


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

    contrasts, (error, df) = values @ design.contrast_basis, _standard_errors(values, design)
    (m, k), model = contrasts.shape, EffectModel(noise, fitted, error, df)
    size, direction = (
        normal.z_from_f(row_squares(contrasts) / k / error**2, k, df),
        unit_rows(contrasts),
    )
    draws, real = _kept_draws(model, model.draw(posterior, _DRAWN, rng), values, size, direction)
    if alternative != "two-sided":
        direction[:] = 1 if alternative == "greater" else -1
    elif listed_signs is not None:
        direction[:, 0] = np.where(listed_signs < 0, -1, 1)

    def effects_of(genes: Ints) -> tuple[Effects, Floats]:
        scores = values[genes] @ noise.factors.axes
        return model.effects(draws, scores, genes, direction[genes]), scores

    # The repeat's own shared noise, in opposite pairs.
    again = special.ndtri(even_draws(rng, _KEPT // 2, *fitted.slopes.shape))
    again = np.stack([again, -again], axis=1).reshape(_KEPT, *fitted.slopes.shape)
    again *= np.copysign(np.sqrt(posterior.chance)[:, None], fitted.slopes)
    repeat, own = Repeat.of(design, repeat_samples), max(1 - noise.chance.sum(), 0.05)
    least, shrunk = np.broadcast_to(least, m)[:, None], np.empty(m)
    chances, reversed_ = np.empty((2, _KEPT, m), np.uint8), np.empty((2, m), np.uint8)
    for genes in (np.arange(part.start, part.stop) for part in tiles(m, 512)):
        effects, scores = effects_of(genes)
        shared = model.along(again, scores, genes, direction[genes])
        false = shifted(effects.mixed(effects.under(least[genes])), draws.missed)
        confirmed = shifted(repeat.confirms(effects, shared, own), -draws.missed)
        chances[:, :, genes] = Chances.encode(np.array([false.T, confirmed.T]))
        other = -effects.pooled()
        reversed_[:, genes] = Chances.encode(
            np.array([other.mixed(other.under(least[genes])), repeat.confirms(other)])[..., 0]
        )
        shrunk[genes] = -other.mixed(other.mean)[:, 0]

    genes, places = _like_ranks(size)
    z, trust = decorrelated_z(noise, fitted, real, size, contrasts)
    null_share, dense_p = posterior.null_share(noise, fitted.own_share)
    return FalseShareModel(
        z=z if signed else np.abs(z),
        false=Chances(chances[0]),
        confirmed=Chances(chances[1]),
        false_reversed=reversed_[0],
        confirmed_reversed=reversed_[1],
        shrunk=shrunk,
        forecast=Forecast(effects_of(genes)[0], places, -draws.missed),
        dense_p=dense_p,
        trust=trust,
        null_share=null_share,
        confidence=confidence,
    )
