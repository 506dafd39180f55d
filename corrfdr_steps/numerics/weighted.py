"""Genes whose samples are missing, correlated or unequally precise, and rows to stand for them.

Each gene is fitted by generalised least squares on the samples that it has, as limma fits it. Its
whitened residuals are then turned, as little as possible, into the design's own residual space.
The *working row* so made has the gene's z under the plain design, and nearly its correlations.
Every permutation, rotation and resampling then runs on working rows as on a complete study.
"""

from dataclasses import dataclass
from typing import cast

import numpy as np

from corrfdr_steps.numerics import normal, precision
from corrfdr_steps.numerics.arrays import Flags, Floats, Ints, row_squares, row_tiles, stream, tiles
from corrfdr_steps.numerics.counts import PRIOR_COUNT
from corrfdr_steps.numerics.design import Design, indicators
from corrfdr_steps.numerics.moderation import fit_prior
from corrfdr_steps.numerics.repeated import Repeated, SubjectEffects
from corrfdr_steps.numerics.statistics import TINY, GeneTest, Observed, Statistic

_GAP = 1e-8  # a gap's root weight: nothing in a sum, but it keeps every model of full rank
_LOST = 1e-5  # a column this short is seen in gaps alone
_SHORT = 1e-2  # cross-products lose too many digits of a column this short
_RIGHT_ANGLE = 1e-7  # a cosine this small has the sign of its rounding
_WIDE = 24  # from this many columns on, a model's structure is worth using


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


def _inverse(steps: Floats) -> Floats:
    """Invert upper triangular matrices by halves, in a quarter of a general inverse's work."""
    half = steps.shape[1] // 2
    if steps.shape[1] < _WIDE:
        return cast(Floats, np.linalg.inv(steps))
    inverse = np.zeros(steps.shape)
    inverse[:, :half, :half] = first = _inverse(steps[:, :half, :half])
    inverse[:, half:, half:] = last = _inverse(steps[:, half:, half:])
    inverse[:, :half, half:] = -first @ steps[:, :half, half:] @ last
    return inverse


def _flagged_first(flags: Flags) -> tuple[Ints, Flags]:
    """Return each row's flagged indices, padded with others to one width, and which are flagged."""
    first = np.argsort(~flags, axis=1, kind="stable")[:, : flags.sum(axis=1).max()]
    return first, np.take_along_axis(flags, first, axis=1)


def _products(model: Floats, gaps: Flags) -> Floats:
    """Return the cross-products of an orthonormal model without each gene's gaps."""
    first, real = _flagged_first(gaps)
    missed = model[first] * real[:, :, None]
    return np.eye(model.shape[1]) - missed.mT @ missed


def _steps(columns: Floats, products: Floats) -> tuple[Floats, Flags]:
    """Return the R of each gene's QR, and the genes whose cross-products were too rough for it."""
    _, n, p = columns.shape
    diagonal = np.arange(p)
    scale = products[:, diagonal, diagonal].max(axis=1, keepdims=True, initial=1)
    products[:, diagonal, diagonal] += 4e-16 * n * scale  # or rounding could make them indefinite
    steps = cast(Floats, np.linalg.cholesky(products).mT)
    matters = np.einsum("gij,gij->gi", steps, steps) > _LOST**2
    rough = cast(Flags, (matters & (steps[:, diagonal, diagonal] < _SHORT)).any(axis=1))
    exact = np.asarray(np.linalg.qr(columns[rough], "r"))
    steps[rough] = exact * np.where(exact[:, diagonal, diagonal, None] < 0, -1, 1)
    return steps, rough


def _unseen(inverse: Floats, lost: Flags) -> Floats:
    """Return, for each lost column in turn, unit coefficients that reach only its gene's gaps."""
    first, real = _flagged_first(lost)
    basis, steps = np.linalg.qr(np.take_along_axis(inverse, first[:, None], axis=2))
    basis *= np.sign(np.diagonal(steps, 0, 1, 2))[:, None]
    return basis.mT[real]


def _mirrors(cosines: Floats) -> tuple[Floats, Floats]:
    """Return signs S, and the inverse of C + S, for the cosines C = M'Q of two orthonormal bases.

    Reflect each column of Q in turn onto that of M or its negative, whichever is further. Together
    the reflections take v, if it is orthogonal to Q, to v - (Q + MS) (C + S)^-1 M'v. Each sign is
    that of its pivot in the elimination of C + S.
    """
    p, half = cosines.shape[1], cosines.shape[1] // 2
    if p == 1 or (p >= _WIDE and not np.triu(cosines, 1).any()):  # the pivots are the diagonal
        signs = np.where(np.diagonal(cosines, 0, 1, 2)[:, None] < -_RIGHT_ANGLE, -1.0, 1.0)
        both = cosines + signs * np.eye(p)
        return signs, 1 / both if p == 1 else _inverse(both.mT).mT
    early, first = _mirrors(cosines[:, :half, :half])
    right, below = first @ cosines[:, :half, half:], cosines[:, half:, :half] @ first
    late, last = _mirrors(cosines[:, half:, half:] - cosines[:, half:, :half] @ right)
    inverse = np.empty(cosines.shape)
    inverse[:, half:, half:] = last
    inverse[:, half:, :half] = -last @ below
    inverse[:, :half, half:] = -right @ last
    inverse[:, :half, :half] = first - inverse[:, :half, half:] @ below
    return np.concatenate([early, late], axis=2), inverse


def _by_value(values: Floats) -> tuple[Ints, Ints]:
    """Return an order of the genes and ranks of the samples that do not depend on the file's."""
    values = np.nan_to_num(values, copy=False)
    return row_squares(values).argsort(), row_squares(values.T).argsort().argsort()


def fit_weighted(
    values: Floats,
    design: Design,
    variances: Floats | None = None,
    repeated: Repeated | None = None,
    *,
    with_rows: bool = True,
) -> WeightedFit:
    """Fit genes x samples values with NaN in their gaps.

    `variances` holds the relative variance of each sample, or of each cell, and `repeated` the
    correlation within subjects. Without `with_rows`, the fit's `rows`, `residuals` and `filling`
    are empty, which saves about half of the work.
    """
    (m, n), k = values.shape, design.tested.shape[1]
    model = np.column_stack([design.nuisance_basis, design.contrast_basis])
    to_slopes = np.linalg.inv(design.contrast_basis.T @ design.tested)
    gapped = cast(Flags, np.isnan(values).any(axis=1))
    plain = variances is None and repeated is None
    downdate = plain and model.shape[1] >= _WIDE
    rows = np.flatnonzero((gapped | (not plain)) & with_rows)
    coordinates, slopes, unscaled = np.empty((m, k)), np.empty((m, k)), np.empty(m)
    df, estimable, level, squares = np.empty(m, int), np.empty(m, bool), np.empty(m), np.empty(m)
    residuals, filling = np.empty((len(rows), n)), np.empty((gapped[rows].sum(), n))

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
            products = _products(model, gaps[: len(columns)]) if downdate else columns.mT @ columns
            steps, rough = _steps(columns, products)
            found = np.diagonal(steps, 0, 1, 2) > _LOST
            lost = ~found & ~rough[:, None]  # unit rows leave these columns out of the fit
            gene, column = np.nonzero(lost)
            steps[gene, column] = column[:, None] == np.arange(model.shape[1])
            inverse = _inverse(steps)  # a gene's orthonormal basis is columns @ inverse
            along = white[:, None] @ columns @ inverse
            left = white[:, None] - along @ inverse.mT @ columns.mT
            coordinates[own], squares[own] = along[:, 0, -k:], row_squares(left[:, 0])
            to_own = to_slopes @ inverse[:, -k:, -k:]
            slopes[own] = (to_own @ coordinates[own, :, None])[:, :, 0]
            unscaled[own] = np.abs(to_own[:, 0, 0])
            df[own] = (~gaps).sum(axis=1) - found.sum(axis=1)
            estimable[own] = found[:, -k:].all(axis=1)
            if not with_rows or (plain and not gaps.any()):
                continue

            if plain and not rough.any():  # weights of 0 and 1 are their own squares, so M'Q is R'
                columns[gaps], cosines = 0, steps.mT
            else:
                cosines = model.T @ columns @ inverse
            if lost.any():  # complete the basis with what the model holds of the gaps alone
                cosines[gene, :, column] = unseen = _unseen(inverse, lost)
                columns[gene, :, column] += unseen @ model.T
            if gaps.any():
                noise = stream(0, "gaps", part.start).normal(size=x.shape)[:, ranks]
                noise = (gaps * noise)[:, None]
                noise -= noise @ columns @ inverse @ inverse.mT @ columns.mT
                left = np.concatenate([left, noise], axis=1)
            signs, mirrors = _mirrors(cosines)
            moves = left @ model @ mirrors.mT
            left -= moves @ inverse.mT @ columns.mT + (moves * signs) @ model.T
            residuals[rows.searchsorted(own)] = left[:, 0]
            if gaps.any():
                filling[by_value[part]] = left[:, 1]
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


def allow_for_depth(logs: Floats, design: Design, libraries: Floats) -> Floats:
    """Take the bias of few reads out of log CPM, in place, and return each cell's variance."""
    prior = PRIOR_COUNT * libraries / libraries.mean()
    reads = np.maximum(2**logs * (libraries + 2 * prior) / 1e6 - prior, 0)
    rates = np.nansum(reads, axis=1) / (~np.isnan(logs) @ libraries)
    bias, counting = precision.counting_noise(np.outer(rates, libraries), prior)
    logs -= bias
    # What counting does not explain is the gene's own variance, measured on the deep samples.
    fit = fit_weighted(logs, design, 1 / libraries)
    own = fit.squares / np.maximum(fit.df, 1) - counting @ libraries / libraries.sum()
    return counting + np.maximum(own, max(np.median(own), 1e-3) / 2)[:, None]
