"""Take from each gene's contrast the part that noise shared between genes explains."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from corrfdr_steps.basics.errors import CannotFitError
from corrfdr_steps.methods.fdp import mixture
from corrfdr_steps.methods.fdp.whitening import StandIns, fit_scatter, stand_ins
from corrfdr_steps.numerics.arrays import Floats, Ints, row_squares, tiles
from corrfdr_steps.numerics.moderation import fit_prior
from corrfdr_steps.numerics.normal import quick_z_from_t, z_from_t

FEWEST_GENES, FEWEST_DF = 300, 3
_MOST_STRATA, _GENES_PER_STRATUM, _FITTED_PER_STRATUM = 4, 1200, 5000
_MOST_PRIOR_DF = 200
_LIGHTEST = 0.9  # the stand-ins may show a tail lighter than normal, but not by more than this
_BISQUARE, _BISQUARE_ROUNDS, _MIXTURE_ROUNDS = 3.0, 25, 15
_CALIBRATION_POINTS = np.arange(0, 4.6, 0.25)


@dataclass(frozen=True)
class Decorrelation:
    """One contrast, before and after shared noise is removed, and how far to trust the removal.

    z, z_moderated
        The decorrelated z, and the moderated t's z with nothing removed.
    null_share
        The share of genes that look null after decorrelation.
    left
        The sd that the median of the decorrelated contrast implies, signal included.
    null_sd
        The fitted sd of the null genes after decorrelation.
    stand_in_width, stand_in_left
        The null sd before and after decorrelation that each stand-in contrast predicts. A stand-in
        carries correlation and no signal.
    removed_p
        The chance that correlation alone gives a removed part as large as this one.
    """

    z: Floats
    z_moderated: Floats
    null_share: float
    left: float
    null_sd: float
    stand_in_width: Floats
    stand_in_left: Floats
    removed_p: float
    df: int


class _Stratum:
    """Genes of like mean level, which share one regression of contrast on residuals."""

    def __init__(
        self, values: Floats, genes: Ints, level: Floats, bases: tuple[Floats, Floats, Floats]
    ) -> None:
        contrast, residual, stand_in_contrasts = bases
        df = residual.shape[1]
        self.genes = genes
        self.fitted = slice(None, None, -(-len(genes) // _FITTED_PER_STRATUM))
        scatter = fit_scatter(values[genes[self.fitted]] @ residual)
        self.stand_ins: StandIns = stand_ins(scatter, stand_in_contrasts)
        whitener = residual @ scatter.whitener
        projection = np.column_stack([contrast, whitener[:, : scatter.predictors]])
        coordinates, squares = np.empty((len(genes), projection.shape[1])), np.empty(len(genes))
        for part in tiles(len(genes), 2048):
            rows = values[genes[part]]
            coordinates[part], squares[part] = rows @ projection, row_squares(rows @ whitener)

        prior = fit_prior(squares / df, df, level)
        prior_df = min(prior.df, _MOST_PRIOR_DF)
        self.df = df + prior_df
        squares += prior_df * prior.variance
        scale = np.sqrt(squares / self.df)
        coordinates /= scale[:, None]
        self.response = coordinates[:, 0].copy()
        coordinates[:, 0] = 1 / scale / np.sqrt(np.mean(scale**-2))  # a shift common to all genes
        self.predictors = coordinates

        left = values[genes[self.fitted]] @ (whitener @ self.stand_ins.directions.T)
        rest = np.maximum(squares[self.fitted, None] - left**2, 1e-12 * squares[self.fitted, None])
        self.stand_in_t = np.abs(left) / np.sqrt(rest / (self.df - 1))
        self.log_own = np.log(self.stand_ins.left / self.stand_ins.gain)
        self.log_sd_spread = max(float(self.log_own.std()), 0.01)
        self._amplify = np.r_[0, 1 / scatter.modelled[: scatter.predictors]]
        self.slopes: np.ndarray = np.zeros(coordinates.shape[1])
        self.sd = float(np.exp(self.log_sd_mean))

    @property
    def log_gain(self) -> float:
        """The log of the factor by which the present slopes amplify a gene's own noise."""
        return 0.5 * float(np.log1p(self.slopes**2 @ self._amplify))

    @property
    def log_sd_mean(self) -> float:
        """The log of the null sd that the stand-ins predict for the present slopes."""
        return float(self.log_own.mean()) + self.log_gain

    def t(self, genes: slice = slice(None)) -> Floats:
        """Return what is left of the contrast, in units of its null sd."""
        return (self.response[genes] - self.predictors[genes] @ self.slopes) / self.sd

    def regress(self, weights: Floats) -> None:
        """Refit the slopes by weighted least squares, with a ridge of one gene's weight."""
        predictors = self.predictors[self.fitted]
        weighted = predictors.T * weights
        gram = weighted @ predictors + np.eye(len(self.slopes))
        self.slopes = np.linalg.solve(gram, weighted @ self.response[self.fitted])

    def find_null_genes(self) -> None:
        """Climb from no correction to the nearest dense band of genes, no wider than expected."""
        for _ in range(_BISQUARE_ROUNDS):
            left = np.abs(self.t(self.fitted)) * self.sd
            third = len(left) * 3 // 10
            centre = np.partition(left, third)[third] / special.ndtri(0.65)
            self.sd = float(np.clip(centre, 1e-6, np.exp(self.log_sd_mean)))
            self.regress(np.maximum(1 - (left / (_BISQUARE * self.sd)) ** 2, 0) ** 2)

    def refit(self, z: Floats, null: Floats) -> None:
        """Take one EM step: each gene weighs as much as its chance of being null."""
        self.regress(null * (self.df + 1) / (self.df + self.t(self.fitted) ** 2))
        information, prior = 2 * null.sum(), self.log_sd_spread**-2
        data = 0.5 * np.log((null @ z**2 + 1e-12) / (null.sum() + 1e-12))
        step = information * data + prior * (self.log_sd_mean - np.log(self.sd))
        self.sd *= float(np.exp(1.5 * step / (information + prior)))  # over-relaxed: EM is slow


def _calibration(strata: list[_Stratum]) -> Callable[[Floats], Floats]:
    """Return the map that makes the stand-ins' pooled z normal, out to their far tail."""
    pooled = np.concatenate([quick_z_from_t(s.stand_in_t, s.df - 1).ravel() for s in strata])
    tails = 2 * special.ndtr(-_CALIBRATION_POINTS)
    points = _CALIBRATION_POINTS[tails * len(pooled) >= 5]
    seen = np.sort(pooled)[((1 - tails[: len(points)]) * len(pooled)).astype(int)]
    seen = np.maximum(seen, _LIGHTEST * points)
    seen, points = np.r_[seen, 1e3 * max(seen[-1], points[-1])], np.r_[points, 1e3 * points[-1]]
    return lambda z: np.sign(z) * np.interp(np.abs(z), seen, points)


def _removed_p(strata: list[_Stratum], df: int) -> float:
    """Compare the removed variance with the stand-ins' by an F ratio of matched spread."""
    removed = np.mean([np.mean((s.predictors @ s.slopes) ** 2) for s in strata])
    chance = np.mean([s.stand_ins.width**2 - s.stand_ins.left**2 for s in strata], axis=0)
    floor = np.mean([4 * len(s.slopes) / len(s.genes[s.fitted]) for s in strata])
    factors = np.clip(2 * chance.mean() ** 2 / max(chance.var(), 1e-12), 1, df)
    return float(special.fdtrc(factors, df, removed / (chance.mean() + floor)))


def decorrelate(
    values: Floats, contrast: Floats, residual_basis: Floats, stand_in_contrasts: Floats
) -> Decorrelation:
    """Decorrelate one contrast of a genes x samples matrix.

    `contrast` is a unit vector over the samples, and the orthonormal columns of `residual_basis`
    span what the design leaves. The rows of `stand_in_contrasts` are relabelled contrasts.
    Real effects that look like the shared noise are removed with it.
    """
    m, df = len(values), residual_basis.shape[1]
    if m < FEWEST_GENES or df < FEWEST_DF:
        raise CannotFitError(
            f"decorrelation needs {FEWEST_GENES} genes and {FEWEST_DF} residual degrees of "
            f"freedom; this study has {m} and {df}"
        )
    directions = stand_in_contrasts @ residual_basis
    length = np.sqrt(row_squares(directions))
    directions = directions[length > 0.1] / length[length > 0.1, None]
    if len(directions) < 2:
        raise CannotFitError(
            "the design leaves no relabelling that could stand in for the contrast"
        )

    level = values.mean(axis=1)
    variance = (
        np.concatenate([row_squares(values[p] @ residual_basis) for p in tiles(m, 2048)]) / df
    )
    # In centred data the level tells no kind of gene from another, and would only sort the effects.
    informative = level.var() > np.median(variance) / 2
    count = int(np.clip(m // _GENES_PER_STRATUM, 1, _MOST_STRATA)) if informative else 1
    strata = [
        _Stratum(values, genes, level[genes], (contrast, residual_basis, directions))
        for genes in np.array_split(np.argsort(level, kind="stable"), count)
    ]
    for stratum in strata:
        stratum.find_null_genes()
    weights, calibrated = None, _calibration(strata)
    for _ in range(_MIXTURE_ROUNDS):
        parts = [calibrated(quick_z_from_t(s.t(s.fitted), s.df)) for s in strata]
        weights = mixture.fit_weights(np.concatenate(parts), start=weights, rounds=40)
        for stratum, part in zip(strata, parts, strict=True):
            stratum.refit(part, mixture.local_fdr(part, weights))

    z, unscaled = np.empty(m), np.empty(m)
    for stratum in strata:
        z[stratum.genes] = quick_z_from_t(stratum.t(), stratum.df)
        unscaled[stratum.genes] = z[stratum.genes] * stratum.sd
    z = calibrated(z)

    prior = fit_prior(variance, df, level)
    total_df = df + min(prior.df, _MOST_PRIOR_DF)
    variance = (df * variance + (total_df - df) * prior.variance) / total_df
    z_moderated = z_from_t(values @ contrast / np.sqrt(variance), total_df)
    return Decorrelation(
        z=z,
        z_moderated=z_moderated,
        null_share=float(mixture.fit_weights(z)[0]),
        left=float(np.median(np.abs(unscaled)) / special.ndtri(0.75)),
        null_sd=float(np.exp(np.mean([np.log(s.sd) for s in strata]))),
        stand_in_width=np.exp(np.mean([np.log(s.stand_ins.width) for s in strata], axis=0)),
        stand_in_left=np.exp(np.mean([s.log_own + s.log_gain for s in strata], axis=0)),
        removed_p=_removed_p(strata, df),
        df=df,
    )
