"""What the residuals say about the noise that genes share, before any contrast is looked at."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from corrfdr_steps.basics.errors import CannotFitError
from corrfdr_steps.numerics import normal
from corrfdr_steps.numerics.arrays import Flags, Floats, Ints, row_squares, row_tiles, tiles
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.labellings import shuffled
from corrfdr_steps.numerics.moderation import fit_prior

DRAWS = 40
"""The stand-in contrasts, and the posterior draws that they make."""

FEWEST_GENES, FEWEST_DF = 300, 3
_MOST_STRATA, _GENES_PER_STRATUM, _FITTED_PER_STRATUM = 4, 1200, 5000
_MOST_PREDICTORS, _GENES_PER_PREDICTOR = 64, 15
MOST_PRIOR_DF = 200
_COARSE_DF = 6
_FLAT = 1e-4  # no real noise is this much smaller in one direction than on average
_LIGHTEST = 0.9  # the stand-ins may show a tail lighter than normal, but not by more than this
_LEAST_TAIL_ERROR = 0.02
_TAIL_SAMPLING = 1.68  # sqrt(m) times the standard error of log(99th / 50th percentile of |z|)


def z_of(t: Floats, df: float) -> Floats:
    """Return the z of each row's t statistics: signed for one, and from their F for several."""
    if t.shape[-1] == 1:
        return normal.quick_z_from_t(t[..., 0], df)
    grid = np.geomspace(1e-3, 1e4, 600)
    root_f = np.sqrt(np.square(t).mean(axis=-1))
    return np.interp(root_f, grid, normal.z_from_f(grid**2, t.shape[-1], df))


def _scatter(residuals: Floats) -> tuple[Floats, Floats]:
    """Return the eigenvalues, of mean 1, and the axes of Tyler's (1987) scatter matrix.

    Every gene counts alike in it, whatever its variance.
    """
    distance = row_squares(residuals)
    for _ in range(10):
        unit = residuals / np.sqrt(distance + 1e-300)[:, None]
        spread, axes = np.linalg.eigh(unit.T @ unit)
        spread = np.maximum(spread * len(spread) / spread.sum(), 1e-6)
        distance = row_squares(residuals @ (axes / np.sqrt(spread)))
    return spread, axes


class Stratum:
    """Genes of like mean level, which share one regression of contrast on residuals.

    predictors, scale, df
        Each gene's whitened residuals over their moderated sd, that sd, and its df.
    fitted
        The places, among `genes`, of those from which the regression is learnt.
    chance_slopes
        What each stand-in's regression on the other residual directions gives: a draw of f.
    log_own
        The log sd that each stand-in is left with, for each unit of weight on the samples.
    """

    def __init__(self, values: Floats, genes: Ints, fitted: Ints, basis: Floats) -> None:
        self.genes, self.fitted, d = genes, fitted, basis.shape[1]
        self.spread, self._axes = _scatter(values[genes[fitted]] @ basis)
        if self.spread[0] < _FLAT:
            raise CannotFitError("some samples are copies or mixtures of others")
        whitener = basis @ (self._axes / np.sqrt(self.spread))
        self.predictors, level = np.empty((len(genes), d), np.float32), np.empty(len(genes))
        squares = np.empty(len(genes))
        for part in tiles(len(genes), 2048):
            rows = values[genes[part]]
            white = rows @ whitener
            squares[part], level[part] = row_squares(white), rows.mean(axis=1)
            self.predictors[part] = white / np.sqrt(squares[part] + 1e-300)[:, None]
        prior = fit_prior(squares[fitted] / d, d, level[fitted])
        order = np.argsort(level[fitted])
        trend = np.interp(level, level[fitted][order], prior.variance[order])
        self.df = d + min(prior.df, MOST_PRIOR_DF)
        self.scale = np.sqrt((squares + (self.df - d) * trend) / self.df)
        self.predictors *= (np.sqrt(squares) / self.scale)[:, None]

    def regress_stand_ins(self, stand_ins: Floats, spare: Floats, contrasts: int) -> Floats:
        """Regress each stand-in on the other directions, in closed form, and return their |z|.

        A stand-in has one predictor fewer than the real contrast. Taking a `spare` direction
        away as well shows what one predictor is worth, and that is added back.
        """
        v, spare, spread = stand_ins @ self._axes, spare @ self._axes, self.spread
        weights = v / spread
        overlap = (spare * weights).sum(axis=1) / (spare**2 / spread).sum(axis=1)
        fewer = weights - spare / spread * overlap[:, None]
        left, left_fewer = 1 / (weights * v).sum(axis=1), 1 / (fewer * v).sum(axis=1)
        own, own_fewer = (
            -np.log(variance * row_squares(w)) / 2
            for variance, w in ((left, weights), (left_fewer, fewer))
        )
        self.log_own = own + (own - own_fewer).mean()
        self.chance_slopes = v * (np.sqrt(spread) - left[:, None] / np.sqrt(spread))
        overfit = len(spread) / len(self.fitted)
        self.chance_fit = (
            row_squares(self.chance_slopes).mean() + (left_fewer - left).mean() + overfit
        )

        together = (np.arange(DRAWS)[:, None] + np.arange(contrasts)) % DRAWS
        frames = np.linalg.qr((v / np.sqrt(spread))[together].transpose(0, 2, 1))[0]
        remainder = (self.predictors[self.fitted] @ np.hstack([*frames])).reshape(
            -1, DRAWS, contrasts
        )
        df = self.df - contrasts
        rest = np.maximum(self.df - np.square(remainder).sum(axis=2, keepdims=True), 1e-9)
        return np.abs(z_of(remainder / np.sqrt(rest / df), df))

    def amplified(self, slopes: Floats) -> Floats:
        """Return the share of a gene's own noise variance that subtracting each row's fit adds."""
        return np.square(slopes) @ (1 / self.spread)


def _telling(values: Floats) -> Flags:
    """Flag the genes that are not mostly at their floor, which would say nothing of the noise."""
    parts = (values[part] for part in row_tiles(values))
    at_floor = [(rows == rows.min(axis=1, keepdims=True)).mean(axis=1) for rows in parts]
    telling = np.concatenate(at_floor) < 0.5
    return telling if telling.sum() >= FEWEST_GENES else np.ones(len(values), bool)


def _stand_ins(design: Design, basis: Floats, rng: np.random.Generator) -> Floats:
    """Return relabelled contrasts as unit vectors among the residuals; random ones, at need."""
    directions = design.contrast_basis[:, 0][shuffled(design, DRAWS, rng)] @ basis
    lost = row_squares(directions) < 0.01
    directions[lost] = rng.normal(size=directions[lost].shape)
    return directions / np.sqrt(row_squares(directions))[:, None]


@dataclass(frozen=True)
class SharedNoise:
    """The strata, and the shape of a null z as the stand-ins show it.

    `seen` are the stand-ins' quantiles where a normal |z| has `expected`. `tail_error` is the sd of
    the log of the tail's reach from one stand-in to another, beyond that of independent genes.
    """

    strata: list[Stratum]
    seen: Floats
    expected: Floats
    tail_error: float

    @classmethod
    def fit(
        cls, values: Floats, design: Design, variance: Floats, rng: np.random.Generator
    ) -> Self:
        """Learn it from a genes x samples matrix, whose residual variances are given."""
        m, contrasts = len(values), design.tested.shape[1]
        fewest_df = max(FEWEST_DF, contrasts + 1)
        if m < FEWEST_GENES or design.df < fewest_df:
            raise CannotFitError(
                f"decorrelation needs {FEWEST_GENES} genes and {fewest_df} residual degrees of "
                f"freedom; this study has {m} and {design.df}"
            )
        level, telling = values.mean(axis=1), _telling(values)
        # In centred data the level tells no kind of gene from another, and only sorts the effects.
        count = int(np.clip(telling.sum() // _GENES_PER_STRATUM, 1, _MOST_STRATA))
        count = count if level.var() > np.median(variance) / 2 else 1
        order = np.argsort(level, kind="stable")
        starts = telling[order].cumsum().searchsorted(np.arange(1, count) * telling.sum() / count)

        basis = design.residual_basis
        most = min(telling.sum() // count // _GENES_PER_PREDICTOR, _MOST_PREDICTORS)
        if (most := max(most, fewest_df)) < design.df:  # any subspace is as null as the whole
            basis = basis @ np.linalg.qr(rng.normal(size=(design.df, most)))[0]
        stand_ins = _stand_ins(design, basis, rng)
        spare = rng.normal(size=stand_ins.shape)
        spare -= stand_ins * (spare * stand_ins).sum(axis=1, keepdims=True)

        strata = []
        for genes in np.split(order, starts):
            fitted = np.flatnonzero(telling[genes])
            step = -(-len(fitted) // _FITTED_PER_STRATUM)
            strata.append(Stratum(values, genes, fitted[::step], basis))
        z = np.concatenate([s.regress_stand_ins(stand_ins, spare, contrasts) for s in strata])

        expected = np.arange(0, 4.6, 0.25)
        expected = expected[2 * special.ndtr(-expected) * z.size >= 5]
        seen = np.quantile(z, 1 - 2 * special.ndtr(-expected))
        seen = np.r_[0, np.maximum(seen, _LIGHTEST * expected)[1:]]
        centre, tail = np.quantile(z, [0.5, 0.99], axis=0) + 1e-9
        excess = max(np.log(tail / centre).var() - _TAIL_SAMPLING**2 / len(z), 0)
        return cls(
            strata,
            np.r_[seen, 1e3 * max(seen[-1], expected[-1])],
            np.r_[expected, 1e3 * expected[-1]],
            float(np.sqrt(excess + _LEAST_TAIL_ERROR**2)),
        )

    @property
    def coarseness(self) -> float:
        """The factor, 1 but for the fewest residuals, by which errors pass the stand-ins' own."""
        return max(_COARSE_DF / self.strata[0].predictors.shape[1], 1.0)

    def calibrated(self, z: Floats) -> Floats:
        """Apply the map that makes the stand-ins' pooled z normal, out to their far tail."""
        return np.sign(z) * np.interp(np.abs(z), self.seen, self.expected)
