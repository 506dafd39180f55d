"""What the residuals say about the noise that genes share, before the contrast is looked at."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from corrfdr_steps.basics.errors import CannotFitError
from corrfdr_steps.numerics import normal
from corrfdr_steps.numerics.anchoring import evenly_chosen
from corrfdr_steps.numerics.arrays import Flags, Floats, row_squares, row_tiles
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.labellings import shuffled
from corrfdr_steps.numerics.moderation import fit_prior

FEWEST_GENES, FEWEST_DF = 50, 3
MOST_PRIOR_DF = 200
_FITTED_GENES, _NULL_CONTRASTS, _TAIL_CONTRASTS, _ROUNDS = 8000, 1024, 256, 6
_RIDGE, _LEAST_TAIL_ERROR = 10, 0.05
_FLAT = 1e-4  # no real noise is this much smaller in one direction than on average
_TAIL_SAMPLING = 1.68  # sqrt(m) times the standard error of log(99th / 50th percentile of |z|)


def informative(values: Floats) -> Flags:
    """Flag the genes that are not mostly at their floor, which would say nothing of the noise."""
    parts = (values[part] for part in row_tiles(values))
    at_floor = [(rows == rows.min(axis=1, keepdims=True)).mean(axis=1) for rows in parts]
    varied = np.concatenate(at_floor) < 0.5
    return varied if varied.sum() >= FEWEST_GENES else np.ones(len(values), bool)


@dataclass(frozen=True)
class Factors:
    """A multivariate t for each gene's residuals: shared factors, times a scale of its own.

    axes, spread
        The factors as weights on the samples, and their variances, of mean 1.
    ridge
        A multiple of d / m. It is added to each variance, since few genes show a factor poorly.
    df, levels, trend
        The df of a gene's scale, and what the prior adds to its sum of squares at each mean level.
    """

    axes: Floats
    spread: Floats
    ridge: float
    df: float
    levels: Floats
    trend: Floats

    @classmethod
    def fit(cls, rows: Floats, design: Design) -> Self:
        """Fit the factors and the scales' prior in turn."""
        residuals, d = rows @ design.residual_basis, design.df
        levels, ridge = rows.mean(axis=1) * design.intercept, _RIDGE * d / len(rows)
        variance = row_squares(residuals) + 1e-300
        for _ in range(_ROUNDS):
            scaled = residuals / np.sqrt(variance)[:, None]
            spread, axes = np.linalg.eigh(scaled.T @ scaled)
            spread = np.maximum(spread * d / spread.sum(), 1e-12)
            squares = np.square(residuals @ axes) @ _whitening(spread, ridge)
            prior = fit_prior(squares / d, d, levels)
            df = d + min(prior.df, MOST_PRIOR_DF)
            variance = (squares + (df - d) * prior.variance) / df
        if spread[0] < _FLAT and len(rows) > 2 * d:
            raise CannotFitError("some samples are copies or mixtures of others")
        order, axes = np.argsort(levels), design.residual_basis @ axes
        return cls(axes, spread, ridge, df, levels[order], (df - d) * prior.variance[order])

    def scores(self, rows: Floats) -> tuple[Floats, Floats]:
        """Return the genes' residuals on each factor, over their own scale, and that scale."""
        scores = rows @ self.axes
        squares = np.square(scores) @ _whitening(self.spread, self.ridge)
        scale = np.sqrt((squares + np.interp(rows.mean(axis=1), self.levels, self.trend)) / self.df)
        return scores / scale[:, None], scale

    def shares_of_new_noise(self) -> Floats:
        """Return how a new sample's fitted noise divides among the factors.

        Along the factor of variance x it has the variance 1 / (x |m(x)|^2), where m is the
        Stieltjes transform of all the factors' variances (Ledoit and Peche 2011). That is taken
        just off the real line, by the gap between a factor's neighbours.
        """
        x = self.spread
        padded = np.pad(x, 2, "reflect", reflect_type="odd")
        off = np.minimum((padded[4:] - padded[:-4]) / 2 + 1e-12, x / np.sqrt(len(x)))
        transform = (1 / (x[:, None] - x - 1j * off)).mean(axis=0)
        variances = x / np.abs(transform * (x + self.ridge)) ** 2
        return variances / variances.sum()


def _whitening(spread: Floats, ridge: float) -> Floats:
    """Return weights on the factors' squares under which each counts alike, but for the ridge."""
    return 1 / (spread + ridge) / np.mean(spread / (spread + ridge))


def _null_contrasts(
    design: Design, factors: Factors, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return relabelled contrasts as unit vectors on the factors, and a random vector beside each.

    Samples are taken in the order of their noise, so that their order in the file changes nothing.
    """
    noisiness = np.square(factors.axes) @ factors.spread
    contrast = design.contrast_basis[:, 0]
    order = np.lexsort([contrast.round(9), noisiness.round(9)])  # the two of a pair are alike
    axes, design = factors.axes[order], design.take(order)
    directions = design.relabelled(contrast[order], shuffled(design, _NULL_CONTRASTS, rng)) @ axes
    random, spare = rng.normal(size=(2, _NULL_CONTRASTS, design.samples)) @ axes
    directions = np.where(row_squares(directions)[:, None] < 0.01, random, directions)
    directions /= np.sqrt(row_squares(directions))[:, None]
    return directions, spare - directions * (spare * directions).sum(axis=1, keepdims=True)


def _tail(t: Floats, df: float) -> tuple[Floats, Floats, float]:
    """Return the quantiles of null contrasts' |z|, the normal's, and the tail's own variation."""
    t = np.sort(np.abs(t).astype(np.float32), axis=1)
    expected = np.arange(0, 4.6, 0.25)
    expected = expected[2 * special.ndtr(-expected) * t.size >= 20]

    def z_at(ordered: np.ndarray, shares: Floats) -> Floats:
        own = ordered[..., (shares * ordered.shape[-1]).astype(int)].astype(float)
        # A null contrast is among the residuals that gave its scale, so take it out of them.
        return normal.z_from_t(own * np.sqrt((df - 1) / np.maximum(df - own**2, 1e-9)), df - 1)

    seen = z_at(np.sort(t, axis=None), 1 - 2 * special.ndtr(-expected))
    seen = np.r_[0, np.maximum(seen, seen[2] / expected[2] * expected)[1:]]
    centre, tail = z_at(t, np.array([0.5, 0.99])).T + 1e-9
    excess = max(np.log(tail / centre).var() - _TAIL_SAMPLING**2 / t.shape[1], 0)
    error = float(np.sqrt(excess + _LEAST_TAIL_ERROR**2))
    return np.r_[seen, 1e3 * seen[-1]], np.r_[expected, 1e3 * expected[-1]], error


@dataclass(frozen=True)
class SharedNoise:
    """The factors, and what regressing null contrasts on them gives.

    rows
        The genes from which all is learnt.
    chance, one_way
        The variance that each factor adds to a null contrast, and the share of it that moves all
        genes alike.
    amplified
        The share that subtracting a null contrast's fit adds to a gene's own noise variance.
    own_sd, own_error
        The sd of that own noise, and the sd of its log from one null contrast to another.
    seen, expected, tail_error
        The null contrasts' quantiles where a normal |z| has `expected`, and the sd of the log of
        the tail's reach between them, beyond that of independent genes.
    """

    factors: Factors
    rows: Floats
    chance: Floats
    one_way: Floats
    amplified: float
    own_sd: float
    own_error: float
    seen: Floats
    expected: Floats
    tail_error: float

    @classmethod
    def fit(cls, values: Floats, design: Design, rng: np.random.Generator) -> Self:
        """Learn it from a genes x samples matrix."""
        m, fewest_df = len(values), max(FEWEST_DF, design.tested.shape[1] + 1)
        if m < FEWEST_GENES or design.df < fewest_df:
            raise CannotFitError(
                f"its model needs {FEWEST_GENES} genes and {fewest_df} residual degrees of "
                f"freedom; this study has {m} and {design.df}"
            )
        rows = evenly_chosen(values, _FITTED_GENES)
        rows = rows[informative(rows)]
        factors = Factors.fit(rows, design)
        scores = factors.scores(rows)[0]
        spread, inverse = np.square(scores).mean(axis=0), 1 / (factors.spread + factors.ridge)

        # Regressing a null contrast v on the other directions leaves the weights w, in closed form.
        v, spare = _null_contrasts(design, factors, rng)
        # It has one predictor fewer than the real contrast. Taking a spare direction away as well
        # shows what one is worth, and that is added back.
        fewer = v - spare * ((spare * v) @ inverse / (spare**2 @ inverse))[:, None]
        w, fewer = (x * inverse / ((x * v) @ inverse)[:, None] for x in (v, fewer))
        left, left_fewer = (x**2 @ spread for x in (w, fewer))
        own, own_fewer = (
            np.log(left / row_squares(w)) / 2,
            np.log(left_fewer / row_squares(fewer)) / 2,
        )

        chance = np.square(v - w).mean(axis=0) @ spread + max((left_fewer - left).mean(), 0)

        return cls(
            factors,
            rows,
            chance * factors.shares_of_new_noise(),
            scores.mean(axis=0) ** 2 / (spread + 1e-12),
            float(row_squares(w).mean() - 1),
            float(np.exp((2 * own - own_fewer).mean())),
            float(own.std()),
            *_tail((w / np.sqrt(left)[:, None])[:_TAIL_CONTRASTS] @ scores.T, factors.df),
        )

    def z_of(self, t: Floats) -> Floats:
        """Return the z of genes x contrasts t, so mapped that the null contrasts' z are normal."""
        if t.shape[1] == 1:
            z = normal.quick_z_from_t(t[:, 0], self.factors.df)
        else:
            grid = np.geomspace(1e-3, 1e4, 600)
            root_f = np.sqrt(np.square(t).mean(axis=1))
            z = np.interp(root_f, grid, normal.z_from_f(grid**2, t.shape[1], self.factors.df))
        return np.sign(z) * np.interp(np.abs(z), self.seen, self.expected)
