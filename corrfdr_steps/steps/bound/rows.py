"""What the bound is drawn on: the study's rows, less all that the checks or the labels put in."""

from dataclasses import replace

import numpy as np

from corrfdr_steps.numerics import precision
from corrfdr_steps.numerics.arrays import Floats, Ints, row_squares, row_tiles
from corrfdr_steps.numerics.design import Design, indicators
from corrfdr_steps.numerics.residual_noise import filled
from corrfdr_steps.numerics.statistics import TINY
from corrfdr_steps.steps.preprocess.run import Measured

_MANY_GAPS = 0.25


def _blindly_filled(values: Floats, design: Design) -> Floats:
    """Return complete rows that owe nothing to the labels: the null model fills their gaps."""
    seen, rows = 1 - np.isnan(values).mean(axis=1, keepdims=True), filled(values, design.null)
    return rows + design.adjusted(rows) * (1 / np.sqrt(seen) - 1)


def _means(values: Floats, cells: Ints) -> Floats:
    counts = ~np.isnan(values) @ indicators(cells)
    return np.nan_to_num(values) @ indicators(cells) / np.where(counts, counts, np.nan)


def _complete_rows(matrix: Measured) -> Floats:
    """Return the working rows, without weights that were learnt from the labels.

    A working row would hide how wild the t of a gene with few values is, since its gaps hold normal
    noise. So such a gene is filled blindly.
    """
    if not (exact := matrix.exact):
        return matrix.values
    values = matrix.values if exact.unweighted is None else exact.unweighted
    if not exact.subjects and (many := np.isnan(exact.values).mean(axis=1) > _MANY_GAPS).any():
        values = values.copy()
        values[many] = _blindly_filled(exact.values[many], matrix.design)
    return values


def bounded_rows(matrix: Measured) -> tuple[Floats, Design]:
    """Return the rows and the design, less what relabelling could not repeat.

    That is a batch that follows the groups, and noise unlike the contrast's: between replicates, of
    groups that are not compared, or within subjects for a contrast between them.
    """
    safeguards, subjects = matrix.safeguards, matrix.exact and matrix.exact.subjects
    design = safeguards.design or matrix.design
    if safeguards.cells is None:
        values = _complete_rows(matrix)
    else:
        values, subjects = _blindly_filled(_means(matrix.shown, safeguards.cells), design), None
    compared, among = design.among_compared
    if among is not design:
        values, design = values[:, compared], among
        subjects = subjects and replace(subjects, rows=subjects.rows[:, compared])
    return values, subjects.comparable(design) if subjects else design


def unequal_noise(matrix: Measured, design: Design) -> tuple[float, float]:
    """Return how far the samples' unequal variances inflate the bounded t^2, and the df they cost.

    Relabelling mixes noisy samples with quiet ones, and so shows neither.
    """
    variances = matrix.safeguards.variances
    if variances is None or matrix.safeguards.cells is not None:
        return 1.0, 0.0
    if design.samples < len(variances):
        variances = variances[matrix.design.compared]
    lost = design.df - precision.effective_df(variances, design)
    return max(precision.inflation(variances, design), 1), lost


def sure_share(matrix: Measured, values: Floats, design: Design) -> Floats:
    """Return the share of each bounded row's t that is left, whichever doubt is right."""
    share, safeguards = np.ones(len(values)), matrix.safeguards
    if safeguards.rivals is not None:  # as far towards each normalisation as weakens the gene
        contrasts = values @ design.contrast_basis
        whole, own = (each.contrast_basis.T @ each.tested for each in (matrix.design, design))
        effects = np.linalg.solve(whole, (safeguards.rivals @ matrix.design.contrast_basis).T)
        for shift in (own @ effects).T:
            part = np.clip(-(contrasts @ shift) / (shift @ shift + TINY), 0, 1)
            left = row_squares(contrasts + np.outer(part, shift)) / (row_squares(contrasts) + TINY)
            share = np.minimum(share, np.sqrt(left))
    for genes in row_tiles(values) if safeguards.own_variances else ():
        share[genes] /= np.sqrt(np.maximum(precision.own_inflation(values[genes], design)[0], 1))
    return share
