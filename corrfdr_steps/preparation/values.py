"""Put the samples on one scale, and set aside the genes that cannot be tested."""

import numpy as np

from corrfdr_steps.basics.errors import Caution, InputError, listing
from corrfdr_steps.numerics import counts
from corrfdr_steps.numerics.arrays import row_squares, row_tiles
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.preparation.matrix import Matrix


def drop_incomplete(matrix: Matrix) -> None:
    """Set aside every gene with a missing or infinite cell."""
    gaps = ~np.isfinite(matrix.values)
    incomplete, advice = np.asarray(gaps.any(axis=1)), ""
    if incomplete.mean() > 0.2:
        worst = [matrix.samples[i] for i in np.argsort(-gaps.sum(axis=0), kind="stable")[:3]]
        advice = f" Most gaps are in samples {listing(worst)}; leave those out, or impute the gaps."
    matrix.set_aside(incomplete, "missing values", advice)
    if max(matrix.values.max(), -matrix.values.min()) > 1e100:
        raise InputError(
            f"A value is too large to square: {matrix.first(abs(matrix.values) > 1e100)}. "
            "Correct it."
        )


def drop_untestable(matrix: Matrix, design: Design) -> None:
    """Set aside the genes that have no variance to test against."""
    matrix.set_aside(np.ptp(matrix.values, axis=1) == 0, "constant")
    exact = [
        row_squares(design.residuals(rows)) <= 1e-24 * row_squares(rows) + 1e-250
        for rows in (matrix.values[part] for part in row_tiles(matrix.values))
    ]
    advice = " Their values are fixed by the design, which no statistic can weigh; look at them."
    matrix.set_aside(np.concatenate(exact), "no residual variance", advice)


def to_log_cpm(matrix: Matrix, design: Design) -> None:
    """Filter counts, and turn them into log2 counts per million."""
    _require_reads(matrix)
    leverage = 1 - row_squares(design.residual_basis)
    smallest = np.bincount(design.groups).min() if design.groups.any() else 1 / leverage.max()
    matrix.set_aside(~counts.expressed(matrix.values, smallest), "low counts")
    _require_reads(matrix)
    matrix.values = counts.log_cpm(matrix.values, counts.tmm_factors(matrix.values))


def _require_reads(matrix: Matrix) -> None:
    if empty := [
        name
        for name, total in zip(matrix.samples, matrix.values.sum(axis=0), strict=True)
        if not total
    ]:
        raise InputError(f"Samples {listing(empty)} have no reads. Take them out of the sheet.")


def standardize(matrix: Matrix) -> None:
    """Scale each sample to mean 0 and variance 1 over the tested genes."""
    if flat := [matrix.samples[i] for i in np.flatnonzero(np.ptp(matrix.values, axis=0) == 0)]:
        raise InputError(
            f"Samples {listing(flat)} have one value for all genes, and cannot be "
            "standardised. Take them out of the sheet, or set `standardize: false`."
        )
    if len(matrix.values) < 100:
        matrix.notes.append(
            Caution("Standardising over so few genes spreads true effects to the others.")
        )
    matrix.values -= matrix.values.mean(axis=0)
    matrix.values /= np.sqrt(row_squares(matrix.values.T) / (len(matrix.values) - 1))
