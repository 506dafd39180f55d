"""From the values as read to a matrix on a known scale, with a column for each unit."""

from dataclasses import dataclass, replace

import numpy as np

from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.basics.notes import Notes
from corrfdr_steps.configuration.study import StudySettings
from corrfdr_steps.numerics.arrays import Floats, row_tiles
from corrfdr_steps.preparation.design.subjects import Units
from corrfdr_steps.preparation.matrix import Matrix
from corrfdr_steps.preparation.values.scale import Look, Scale, choose_scale, rescale
from corrfdr_steps.readers.reading import Entries, Reading

_PROBES = 200


@dataclass(frozen=True)
class Measured:
    """A matrix, how it got its scale, and whether the samples as read look like single cells."""

    matrix: Matrix
    scale: Scale
    like_cells: bool


def _look_at(values: Floats, samples: int) -> Look:
    if not any(np.isfinite(values[part]).any() for part in row_tiles(values)):
        raise InputError("No gene is left to test: all have missing values. Check the matrix.")
    return Look.at(values, samples)


def _one_pass(entries: Entries, units: Units | None) -> tuple[Look, Floats, Floats]:
    """Return the look of some samples, and each unit's total and number of terms in it.

    Those samples are summed as groups of their own, and added to their units afterwards.
    """
    n, count = len(entries.places), len(units.sizes) if units else 0
    probes = np.unique(
        np.linspace(0, n - 1, min(_PROBES, 1 + 2**24 // entries.stored[0])).astype(int)
    )
    groups = units.of.astype(np.intp) if units else np.full(n, -1)
    groups[probes] = count + np.arange(len(probes))
    sums = entries.summed(groups)
    gaps = np.zeros_like(sums.totals) if sums.gaps is None else sums.gaps
    look = _look_at(np.where(gaps[:, count:] > 0, np.nan, sums.totals[:, count:]), n)
    for column, unit in enumerate(units.of[probes] if units else [], count):
        sums.totals[:, unit] += sums.totals[:, column]
        gaps[:, unit] += gaps[:, column]
    terms = (units.sizes if units else 0) - gaps[:, :count]
    least = min(look.least, sums.least) if sums.least else look.least
    return replace(look, least=least), sums.totals[:, :count], np.where(terms > 0, terms, np.nan)


def measure(reading: Reading, units: Units, settings: StudySettings, notes: Notes) -> Measured:
    """Choose the scale, put the values on it, and combine each subject's samples.

    Sparse values are combined as they are read, unless each needs a log first.
    """
    values, samples, pooled = reading.values, list(reading.sheet.index), bool(settings.subject)
    if isinstance(values, Entries) and not pooled and len(samples) <= _PROBES:
        values = values.dense()
    if isinstance(values, Entries):
        look, totals, terms = _one_pass(values, units if pooled else None)
    else:
        values[np.isinf(values)] = np.nan
        look = _look_at(values, len(samples))
    scale = choose_scale(
        look, reading, settings.transform, settings.pseudocount or 0, pooled, notes
    )
    counts, summed = scale.transform == "counts", False
    if isinstance(values, Entries):
        if counts and look.least < 0:
            raise InputError(
                f"{values.where}: counts cannot be negative, but one is {look.least:.6g}. Set "
                "`layer` to the one that holds the counts."
            )
        if summed := pooled and scale.linear:
            values = totals * (units.sizes / terms) if counts else totals / terms
        else:
            values = values.dense()
    matrix = Matrix(values, reading.genes, samples, notes)
    for status, flagged in reading.set_aside.items():
        matrix.set_aside(flagged[matrix.status == 0], status)
    rescale(matrix, scale)
    if len(units.sizes) < len(samples):
        if not summed:
            matrix.values = units.combine(matrix.values, counts)
        least, most = units.sizes.min(), units.sizes.max()
        each = f"{least:,} to {most:,}" if most > least else f"{most:,}"
        notes.add(
            f"{len(samples):,} samples were {'summed' if counts else 'averaged'} into "
            f"{len(units.sizes):,} by subject, {each} in each."
        )
    return Measured(matrix, scale, look.like_cells)
