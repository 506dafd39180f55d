"""Genes whose samples are missing, correlated or unequally precise, and rows to stand for them.

Each gene is fitted by generalised least squares on the samples that it has, as limma fits it. Its
whitened residuals are then turned, as little as possible, into the design's own residual space.
The *working row* so made has the gene's z under the plain design, and nearly its correlations.
Every permutation, rotation and resampling then runs on working rows as on a complete study.
"""

from dataclasses import dataclass

import numpy as np

from corrfdr_steps.numerics import normal
from corrfdr_steps.numerics.arrays import Flags, Floats, Ints, row_squares, row_tiles, stream, tiles
from corrfdr_steps.numerics.design import Design, indicators
from corrfdr_steps.numerics.moderation import fit_prior
from corrfdr_steps.numerics.repeated import Repeated, SubjectEffects
from corrfdr_steps.numerics.statistics import TINY, GeneTest, Observed, Statistic

_GAP = 1e-8  # a gap's root weight: nothing in a sum, but it keeps every model of full rank
_LOST = 1e-5  # a column this short is seen in gaps alone


@dataclass(frozen=True)
class WeightedFit:
    """Each gene's fit. `coordinates` are those on its own orthonormal contrasts.

    `unscaled` times the residual sd is the standard error of a single contrast's effect.
    `residuals` lie in the design's residual space, and `filling` is unit noise for the part of it
    that the gaps leave empty.
    """

    coordinates: Floats
    effect: Floats
    unscaled: Floats
    df: Ints
    estimable: Flags
    level: Floats
    squares: Floats
    rows: Ints
    residuals: Floats
    filling: Floats


def _turned(vectors: Floats, basis: Floats, target: Floats) -> Floats:
    """Carry genes x 2 x samples vectors from the complement of each `basis` to that of `target`."""
    basis = basis.transpose(0, 2, 1).copy()
    for j, column in enumerate(target.T):
        own = basis[:, j]
        mirror = own + np.where(own @ column < 0, -1, 1)[:, None] * column
        mirror = (mirror / np.sqrt(row_squares(mirror) / 2)[:, None])[:, None]
        for moved in (vectors, basis[:, j + 1 :]):
            moved -= (moved * mirror).sum(axis=2, keepdims=True) * mirror
    return vectors


def _by_value(values: Floats) -> tuple[Ints, Ints]:
    """Return an order of the genes and ranks of the samples that do not depend on the file's."""
    values = np.nan_to_num(values, copy=False)
    return row_squares(values).argsort(), row_squares(values.T).argsort().argsort()


def fit_weighted(
    values: Floats,
    design: Design,
    variances: Floats | None = None,
    repeated: Repeated | None = None,
) -> WeightedFit:
    """Fit genes x samples values with NaN in their gaps.

    `variances` holds the relative variance of each sample, or of each cell, and `repeated` the
    correlation within subjects.
    """
    (m, n), k = values.shape, design.tested.shape[1]
    model = np.column_stack([design.nuisance_basis, design.contrast_basis])
    to_slopes = np.linalg.inv(design.contrast_basis.T @ design.tested)
    gapped = np.isnan(values).any(axis=1)
    plain = variances is None and repeated is None
    rows = np.flatnonzero(gapped) if plain else np.arange(m)
    coordinates, slopes, unscaled = np.empty((m, k)), np.empty((m, k)), np.empty(m)
    df, estimable, level, squares = np.empty(m, int), np.empty(m, bool), np.empty(m), np.empty(m)
    residuals, filling = np.empty((len(rows), n)), np.empty((gapped.sum(), n))

    by_value, ranks = _by_value(values[gapped])

    for genes in (np.flatnonzero(gapped)[by_value], np.flatnonzero(~gapped)):
        for part in tiles(len(genes), max(1, 2**20 // model.size)):
            own = genes[part]
            x, root = values[own], np.ones((1, n))
            if variances is not None:
                root = 1 / np.sqrt(variances[own] if variances.ndim == 2 else variances[None])
                root = root / np.sqrt(np.square(root).mean(axis=1, keepdims=True))
            gaps = np.isnan(x)
            level[own] = np.nansum(x, axis=1) / np.maximum((~gaps).sum(axis=1), 1)
            level[own] *= design.intercept  # or the mean is part of what is tested
            root = np.where(gaps, _GAP, root) if gaps.any() else root
            columns = root[:, :, None] * model
            white = np.where(gaps, 0, x - level[own, None]) * root
            if repeated:
                columns = repeated.whiten(columns, ~gaps[: len(columns)])
                white = repeated.whiten(white[:, :, None], ~gaps)[:, :, 0]
            basis, steps = np.linalg.qr(columns)
            signs = np.where(np.diagonal(steps, 0, 1, 2) < 0, -1, 1)
            basis, steps = basis * signs[:, None], steps * signs[:, :, None]
            found = np.diagonal(steps, 0, 1, 2) > _LOST

            noise = (
                stream(0, "gaps", part.start).normal(size=x.shape)[:, ranks] if gaps.any() else 0
            )
            both = np.stack([white, gaps * noise], axis=1)
            along = both @ basis
            both -= along @ basis.transpose(0, 2, 1)
            coordinates[own], squares[own] = along[:, 0, -k:], row_squares(both[:, 0])
            inverse = to_slopes @ np.linalg.inv(steps[:, -k:, -k:])
            slopes[own] = (inverse @ coordinates[own, :, None])[:, :, 0]
            unscaled[own] = np.abs(inverse[:, 0, 0])
            df[own] = (~gaps).sum(axis=1) - found.sum(axis=1)
            estimable[own] = found[:, -k:].all(axis=1)
            if gaps.any() or not plain:
                both = _turned(both, basis, model)
                residuals[rows.searchsorted(own)] = both[:, 0]
            if gaps.any():
                filling[by_value[part]] = both[:, 1]
    effect = design.effect(slopes.T)
    return WeightedFit(
        coordinates, effect, unscaled, df, estimable, level, squares, rows, residuals, filling
    )


def observe_weighted(fit: WeightedFit, statistic: Statistic) -> tuple[Observed, Floats, float]:
    """Return a t or F test of each gene, the variance that it used, and the prior's df."""
    squares, df, prior_df = fit.squares + TINY, fit.df.astype(float), 0.0
    if statistic.startswith("moderated"):
        prior = fit_prior(fit.squares / np.maximum(fit.df, 1), df, fit.level)
        squares, df, prior_df = squares + prior.df * prior.variance, df + prior.df, prior.df
    variance, df = squares / np.maximum(df, TINY), np.minimum(df, fit.df.sum())
    k = fit.coordinates.shape[1]
    if k == 1 and not statistic.endswith("f"):
        value = fit.coordinates[:, 0] / np.sqrt(variance)
        z = normal.z_from_t(value, df)
    else:
        value = row_squares(fit.coordinates) / k / variance
        z = normal.z_from_f(value, k, df)
    error = fit.unscaled * np.sqrt(variance) if k == 1 else np.full(len(z), np.nan)
    return Observed(fit.effect, value, z, np.full(len(z), np.nan), error, df), variance, prior_df


def working_rows(
    values: Floats,
    design: Design,
    fit: WeightedFit,
    variance: Floats,
    z: Floats,
    statistic: Statistic,
) -> Floats:
    """Return complete rows to which the plain design's `statistic` gives each gene's `z`."""
    working, gapped = values.copy(), np.flatnonzero(np.isnan(values).any(axis=1))
    for part in row_tiles(fit.residuals):
        working[fit.rows[part]] = fit.residuals[part] + fit.level[fit.rows[part], None]
    for part in row_tiles(fit.filling):
        working[gapped[part]] += fit.filling[part] * np.sqrt(variance[gapped[part], None])
    test = GeneTest.fit(working, design, statistic)
    lengths = test.statistic_of(test.score_of_z(np.abs(z))) * np.sqrt(test.variances())
    pointing = fit.coordinates + 1e-150
    if test.signed:
        pointing = np.where(z < 0, -1.0, 1.0)[:, None]
    wanted = pointing * (lengths / np.sqrt(row_squares(pointing)))[:, None]
    for part in row_tiles(working):
        working[part] += (
            wanted[part] - working[part] @ design.contrast_basis
        ) @ design.contrast_basis.T
    return working


def subject_effects(design: Design, repeated: Repeated) -> SubjectEffects:
    """Carry each subject's indicator into a working row, as a complete gene is carried."""
    fit = fit_weighted(indicators(repeated.subjects).T, design, None, repeated)
    rows = fit.residuals + fit.coordinates @ design.contrast_basis.T
    return SubjectEffects(rows, repeated.correlation)


def observe_by_pattern(values: Floats, design: Design, statistic: Statistic) -> Observed:
    """Return Welch's or Wilcoxon's test on the samples that each gene has; NaN with too few."""
    columns = np.full((6, len(values)), np.nan)
    patterns, kinds = np.unique(~np.isnan(values), axis=0, return_inverse=True)
    order = np.argsort(kinds.ravel(), kind="stable")
    for seen, genes in zip(
        patterns, np.split(order, np.bincount(kinds.ravel()).cumsum()), strict=False
    ):
        if design.paired:
            seen = seen & (np.bincount(design.blocks, seen) > 1)[design.blocks]
        if np.bincount(design.groups[seen], minlength=2).min() < 2:
            continue
        if (own := design.take(np.flatnonzero(seen))).estimable:
            observed = GeneTest.fit(values[genes][:, seen], own, statistic).observe()
            columns[:, genes] = list(vars(observed).values())
    return Observed(*columns)


def moderated_rows(values: Floats, design: Design, variances: Floats) -> Floats:
    """Return the working rows of a moderated test with these samples' or cells' variances."""
    fit = fit_weighted(values, design, variances)
    observed, variance, _ = observe_weighted(fit, "moderated_t")
    return working_rows(values, design, fit, variance, observed.z, "moderated_t")
