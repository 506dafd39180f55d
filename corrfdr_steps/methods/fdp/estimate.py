"""The model of the false share, fitted whole, and the decorrelated test that it chooses.

docs/fdp.md states the model. `shared_noise` and `decorrelation` are its regression,
`real_share` its posterior, and `effects` what that implies for each gene.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from corrfdr_steps.methods.fdp.chances import STEPS, Chances
from corrfdr_steps.methods.fdp.decorrelation import decorrelate
from corrfdr_steps.methods.fdp.effects import Effects, Repeat, infer_effects
from corrfdr_steps.methods.fdp.real_share import real_share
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
)
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.moderation import fit_prior
from corrfdr_steps.numerics.multiplicity import benjamini_hochberg

DENSE_LEVEL = 0.01
"""Signal is called dense when `dense_p` is below this."""

_TAIL_MARGIN = 4.5  # in errors of the tail's reach
_REMOVALS = np.array([0, 0.3, 1])
_LEVEL, _COST_OF_FALSE, _GENES_TO_DECIDE = 0.1, 0.75, 2.5


@dataclass(frozen=True)
class FalseShareModel:
    """Each gene's chance of being false or confirmed, and the decorrelated test.

    z, trust
        The decorrelated z, and the share of the fitted shared noise that it removes.
    null_share, dense_p
        The share of genes with an effect under one standard error, and the chance that it is
        90% or more.
    """

    z: Floats
    false: Chances
    confirmed: Chances
    effects: Effects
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
            effects=Effects(*(part[:, genes] for part in vars(self.effects).values())),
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


def group_size(design: Design) -> float:
    """Return the samples a group: their harmonic mean, or half of all for a slope."""
    sizes = np.bincount(design.groups)
    return float(1 / np.mean(1 / sizes)) if len(sizes) > 1 else design.samples / 2


def repeat_of(design: Design, samples: float | None = None) -> Repeat:
    """Return a repeat with so many `samples` a group; by default, one of this very design."""
    ratio = samples / group_size(design) if samples else 1.0
    fixed = design.tested.shape[1] + (not design.paired)
    return Repeat(float(np.sqrt(ratio)), max((design.df + fixed) * ratio - fixed, 1.0))


def _unit(rows: Floats) -> Floats:
    return (rows + 1e-150) / np.sqrt(row_squares(rows + 1e-150))[:, None]


def _as_normal(z: Floats, pointing: Floats) -> Floats:
    """Return vectors that point as given, and are standard normal where z is null."""
    if pointing.shape[1] == 1:
        return np.copysign(z[:, None], pointing)
    squares = special.chdtri(pointing.shape[1], normal.p_from_z(z))
    return _unit(pointing) * np.sqrt(np.maximum(squares, z**2))[:, None]


def _removing(share: float, plain: Floats, remainder: Floats, overlap: float) -> Floats:
    """Return the z of a blend of two normal vectors whose correlation is `overlap`."""
    sd = np.sqrt(share**2 + (1 - share) ** 2 + 2 * share * (1 - share) * overlap)
    blend, k = ((1 - share) * plain + share * remainder) / sd, plain.shape[1]
    return blend[:, 0] if k == 1 else normal.z_from_f(row_squares(blend) / k, k, 1e6)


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
) -> FalseShareModel:
    """Fit the model that estimates the false share of any list of these genes (rows).

    A gene is false if its effect in the listed direction is under one standard error. That
    direction is the observed one, unless `alternative` or `listed_signs` gives it. The estimate
    and its interval rest on a model, and carry no guarantee. Raises `CannotFitError` with under
    300 genes or 3 residual degrees of freedom.
    """
    values, d = np.ascontiguousarray(values, dtype=float), design.df
    variance = np.concatenate([row_squares(design.residuals(values[p])) for p in row_tiles(values)])
    variance /= d
    noise = SharedNoise.fit(values, design, variance, stream(seed, "stand-ins"))
    contrasts = values @ design.contrast_basis
    fitted = decorrelate(noise, contrasts)
    real = real_share(noise, fitted)

    prior = fit_prior(variance, d, values.mean(axis=1))
    df, k = d + min(prior.df, MOST_PRIOR_DF), contrasts.shape[1]
    error = np.sqrt((d * variance + (df - d) * prior.variance) / df)
    direction = _unit(contrasts)
    if alternative != "two-sided":
        direction[:] = 1 if alternative == "greater" else -1
    elif listed_signs is not None:
        direction[:, 0] = np.where(listed_signs < 0, -1, 1)
    false, confirmed, effects = infer_effects(
        noise, fitted, real, direction, error, df, repeat_of(design, repeat_samples)
    )

    # Every share of removal gives a valid test. Take that whose list is expected to be best.
    plain = _as_normal(normal.z_from_f(row_squares(contrasts) / k / error**2, k, df), contrasts)
    wary = normal.quick_z_from_t(fitted.z, 0.5 / (_TAIL_MARGIN * noise.tail_error) ** 2)
    remainder = _as_normal(wary, fitted.standard)
    overlap, worth = np.sqrt(max(1 - real.chance_fit, 0.03)), 1 - (1 + _COST_OF_FALSE) * false.mean
    tests = (_removing(share, plain, remainder, overlap) for share in _REMOVALS)
    gains = [
        worth[benjamini_hochberg(normal.p_from_z(z, alternative)) <= _LEVEL].sum() for z in tests
    ]
    trust = float(special.softmax(np.array(gains) / _GENES_TO_DECIDE) @ _REMOVALS)
    z = _removing(trust, plain, remainder, overlap)
    return FalseShareModel(
        z=z if signed else np.abs(z),
        false=false,
        confirmed=confirmed,
        effects=effects,
        dense_p=real.dense_p,
        trust=trust,
        null_share=real.null_share,
        confidence=confidence,
    )
