"""Fits with gaps and weights, against one plain least-squares problem for each gene."""

import numpy as np
import pytest

from corrfdr_steps.numerics.design import Design, indicators
from corrfdr_steps.numerics.weighted import fit_weighted

N, GENES = 90, 30
SAMPLES = np.arange(N)
DESIGNS = {
    "two groups": Design.of_groups(SAMPLES % 2),
    "levels": Design.of_groups(SAMPLES % 2, indicators(SAMPLES // 3)[:, 1:]),
    "pairs": Design.of_groups(SAMPLES % 2, blocks=SAMPLES // 2),
    "three groups": Design.of_groups(SAMPLES % 3, np.cos(SAMPLES), SAMPLES // 3),
    "many numbers": Design.of_groups(SAMPLES % 2, np.random.default_rng(2).normal(size=(N, 40))),
}
designs = pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
weights = pytest.mark.parametrize("shape", [None, (N,), (GENES, N)], ids=["no", "samples", "cells"])


def study(shape):
    """Return values of which the last genes are complete, and the first lose whole levels."""
    rng = np.random.default_rng(0)
    values = rng.normal(8, 1, (GENES, N))
    values[rng.random(values.shape) < np.linspace(0.4, -0.1, GENES)[:, None]] = np.nan
    values[0, :6] = values[1, -6:] = values[2, 30:42] = np.nan
    return values, None if shape is None else rng.lognormal(0, 2, shape)


def roots(variances):
    precisions = np.broadcast_to(1.0 if variances is None else 1 / variances, (GENES, N))
    return np.sqrt(precisions / precisions.mean(axis=1, keepdims=True))


def assert_least_squares(fit, values, design, roots):
    model = np.column_stack([design.tested, design.covariates, indicators(design.blocks)])
    for gene, (row, root) in enumerate(zip(values, roots, strict=False)):
        seen = ~np.isnan(row)
        x, y = (model * root[:, None])[seen], (row * root)[seen]
        slopes, _, rank, _ = np.linalg.lstsq(x, y, rcond=1e-11)
        null = x[:, design.tested.shape[1] :]
        squares = np.square(y - x @ slopes).sum()
        gain = np.square(y - null @ np.linalg.lstsq(null, y, rcond=1e-11)[0]).sum() - squares
        assert fit.estimable[gene]
        assert fit.df[gene] == seen.sum() - rank
        assert fit.squares[gene] == pytest.approx(squares, rel=1e-8)
        assert np.square(fit.coordinates[gene]).sum() == pytest.approx(gain, abs=1e-8)
        if design.tested.shape[1] == 1:
            assert fit.effect[gene] == pytest.approx(slopes[0], rel=1e-8, abs=1e-9)
            error = np.linalg.norm(np.linalg.pinv(x, 1e-11)[0])
            assert fit.unscaled[gene] == pytest.approx(error, rel=1e-8)


@designs
@weights
def test_each_gene_is_fitted_on_the_samples_that_it_has(design, shape):
    values, variances = study(shape)
    assert_least_squares(fit_weighted(values, design, variances), values, design, roots(variances))


def nearly_lost(size):
    """Return values, and a design with a covariate that is this small outside of their gaps."""
    values = study(None)[0]
    values[:, 0] = np.nan
    return values, Design.of_groups(SAMPLES % 2, (SAMPLES == 0) + size * np.cos(SAMPLES))


def test_a_covariate_seen_almost_only_in_gaps_costs_no_digits():
    values, design = nearly_lost(2e-5)
    assert_least_squares(fit_weighted(values, design), values, design, roots(None))


@pytest.mark.parametrize("size", [1e-4, 1e-7, 1e-9, 0])
def test_residuals_keep_their_length_and_their_space_as_a_covariate_fades(size):
    values, design = nearly_lost(size)
    fit = fit_weighted(values, design)
    np.testing.assert_allclose(np.square(fit.residuals).sum(axis=1), fit.squares, rtol=1e-7)
    np.testing.assert_allclose(design.residuals(fit.residuals), fit.residuals, atol=1e-7)


def assert_reflected(fit, values, design, roots):
    model = np.column_stack([design.nuisance_basis, design.contrast_basis])
    roots = roots / np.sqrt(np.square(roots).mean(axis=1, keepdims=True))
    for gene, residuals in zip(fit.rows, fit.residuals, strict=True):
        root = np.where(np.isnan(values[gene]), 1e-8, roots[gene])
        basis, steps = np.linalg.qr(model * root[:, None])
        basis *= np.sign(np.diag(steps))
        white = np.nan_to_num(values[gene] - np.nanmean(values[gene])) * root
        moved = np.column_stack([basis, white - basis @ (white @ basis)])
        for j, column in enumerate(model.T):
            mirror = moved[:, j] + np.copysign(1, moved[:, j] @ column) * column
            moved -= np.outer(mirror, mirror @ moved) * 2 / (mirror @ mirror)
        np.testing.assert_allclose(residuals, moved[:, -1], atol=1e-6)


@designs
@weights
def test_residuals_are_reflected_one_column_after_another(design, shape):
    values, variances = study(shape)
    assert_reflected(fit_weighted(values, design, variances), values, design, roots(variances))


def test_a_column_that_weights_turn_by_more_than_a_right_angle_takes_the_other_mirror():
    rng = np.random.default_rng(0)
    values, variances = rng.normal(size=(400, 12)), rng.lognormal(0, 2, (400, 12))
    values[rng.random(values.shape).argsort(axis=1) < 5] = np.nan
    design = Design.of_groups(np.arange(12) % 2, rng.normal(size=(12, 4)))
    assert_reflected(fit_weighted(values, design, variances), values, design, variances**-0.5)


@designs
@pytest.mark.parametrize("shape", [None, (N,)])
def test_filling_spans_just_what_the_gaps_leave_empty(design, shape):
    values, variances = study(shape)
    values = np.random.default_rng(1).normal(size=(N, N)) + 0 * values[0]
    fit = fit_weighted(values, design, variances)
    np.testing.assert_allclose(design.residuals(fit.filling), fit.filling, atol=1e-10)
    np.testing.assert_allclose(fit.filling @ fit.residuals.T, 0, atol=1e-5)
    assert np.linalg.matrix_rank(fit.filling, 1e-4) == design.df - fit.df[0]


@designs
def test_a_gene_without_one_group_or_any_value_is_not_estimable(design):
    values = study(None)[0]
    values[0, design.groups == 1] = values[1] = np.nan
    fit = fit_weighted(values, design)
    assert list(np.flatnonzero(~fit.estimable)) == [0, 1]
    assert np.isfinite(fit.residuals).all()


@designs
def test_neither_the_order_of_genes_nor_leaving_out_the_rows_changes_a_fit(design):
    values = study(None)[0]
    fit, backwards = fit_weighted(values, design), fit_weighted(values[::-1], design)
    bare = fit_weighted(values, design, with_rows=False)
    assert bare.rows.size == bare.residuals.size == bare.filling.size == 0
    for name in ("coordinates", "squares", "df", "estimable"):
        np.testing.assert_array_equal(getattr(bare, name), getattr(fit, name))
    for name in ("effect", "residuals", "filling"):
        np.testing.assert_allclose(getattr(backwards, name)[::-1], getattr(fit, name), atol=1e-12)
