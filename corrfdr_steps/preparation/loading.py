"""From the user's files to a study on a known scale, with its design and a column for each unit."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from corrfdr_steps.basics import limits
from corrfdr_steps.basics.errors import InputError, listing
from corrfdr_steps.basics.formats import kind_of
from corrfdr_steps.basics.notes import Notes
from corrfdr_steps.basics.provenance import file_record, fingerprint
from corrfdr_steps.configuration.design_spec import DesignSpec
from corrfdr_steps.configuration.study import ReadingSettings, StudySettings
from corrfdr_steps.numerics.arrays import Floats, row_tiles
from corrfdr_steps.numerics.pooling import combine
from corrfdr_steps.preparation.checks.sheet import check_sheet
from corrfdr_steps.preparation.design.model import Model, build_model
from corrfdr_steps.preparation.design.samples import select
from corrfdr_steps.preparation.design.subjects import Units
from corrfdr_steps.preparation.study import Study
from corrfdr_steps.preparation.values.scale import Look, choose_scale, rescale
from corrfdr_steps.readers.guesses.gene_ids import note_odd_ids
from corrfdr_steps.readers.reading import Entries, Reading
from corrfdr_steps.readers.sheet import Request, text_of
from corrfdr_steps.readers.study import Expression, read_study

_PROBES, _FEWEST_CELLS = 200, 10


def _look_at(values: Floats, samples: int) -> Look:
    if not any(np.isfinite(values[part]).any() for part in row_tiles(values)):
        raise InputError("No gene is left to test: all have missing values. Check the matrix.")
    return Look.at(values, samples)


def _one_pass(entries: Entries, units: Units | None) -> tuple[Look, Floats, Floats]:
    """Return the look of some samples, and each unit's total and number of terms in it.

    Those samples are summed as groups of their own, and added to their units afterwards.
    """
    n, count = len(entries.places), len(units.sizes) if units else 0
    most = min(_PROBES, 1 + 2**24 // entries.stored[0])
    probes = np.unique(np.linspace(0, n - 1, most).astype(int))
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


def _measure(
    reading: Reading, units: Units, model: Model, settings: StudySettings, notes: Notes
) -> Study:
    """Choose the scale, put the values on it, and combine each subject's samples.

    Sparse values are combined as they are read, unless each needs a log first.
    """
    values, samples, pooled = reading.values, reading.sheet.index, bool(settings.subject)
    if isinstance(values, Entries) and not pooled and len(samples) <= _PROBES:
        values = values.dense()
    if isinstance(values, Entries):
        look, totals, terms = _one_pass(values, units if pooled else None)
    else:
        values[np.isinf(values)] = np.nan
        look = _look_at(values, len(samples))
    scale = choose_scale(look, reading, settings, notes)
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
    study = Study(values, reading.genes, reading.sheet, model, settings, reading.names, notes)
    for status, flagged in reading.set_aside.items():
        study.set_aside(flagged[study.status == 0], status)
    rescale(study, scale)
    if len(units.sizes) < len(samples):
        if not summed:
            study.values = combine(study.values, units.of, counts)
        least, most = units.sizes.min(), units.sizes.max()
        each = f"{least:,} to {most:,}" if most > least else f"{most:,}"
        notes.add(
            f"{len(samples):,} samples were {'summed' if counts else 'averaged'} into "
            f"{len(units.sizes):,} by subject, {each} in each."
        )
    if pooled:
        study.sheet = units.sheet(study.sheet, model.spec)
    few = units.sizes < _FEWEST_CELLS
    if look.like_cells and np.median(units.sizes) > 1 and few.any():
        notes.caution(
            f"{listing(study.sheet.index[few])} have under {_FEWEST_CELLS} cells, and are noisy. "
            "`exclude` can leave their subjects out."
        )
    elif look.like_cells and not pooled and "subjects" not in notes:
        notes.caution(
            "Most values are 0, as in single cells, but each was counted as an independent "
            "sample, which makes chance look real. If they are cells, set `subject` to the column "
            "that names their donor; if they are independent, set it to the column of their ids.",
            "subjects",
        )
    return study


def _request(settings: StudySettings, spec: DesignSpec, notes: Notes) -> Request:
    keys = settings.model_dump(include={*ReadingSettings.model_fields})
    if settings.statistics:  # these then speak of the table
        keys["gene_column"] = None
    if kind_of(settings.statistics) == "workbook":
        keys["worksheet"] = None
    keys["missing"] += ["Undetermined", "undetermined", "No Ct", "No Cq"] * (
        settings.transform == "ct"
    )
    wanted, pooled = partial(select, spec=spec, notes=notes), bool(spec.subject)
    return Request(**keys, columns=spec.used_columns, select=wanted, pooled=pooled, notes=notes)


def load_study(
    settings: StudySettings, expression: Expression, samples: pd.DataFrame | str | None
) -> tuple[Study, dict[str, Any]]:
    """Read the matrix and its sheet, and build the design. Also return the record of the inputs."""
    spec, notes = DesignSpec.of(settings), Notes()
    reading = read_study(expression, samples, _request(settings, spec, notes))
    units = Units.in_sheet(reading.sheet, spec)
    if len(units.sizes) > limits.SAMPLES:
        raise InputError(
            f"{spec.subject!r} gives {len(units.sizes):,} samples, past the limit of "
            f"{limits.SAMPLES:,}. Check that `subject` names donors, and not cells."
        )
    model = build_model(reading.sheet, units, spec, notes)
    check_sheet(reading.sheet, spec, notes)
    dense = isinstance(reading.values, np.ndarray) and fingerprint(expression, reading.values)
    with ThreadPoolExecutor(1) as pool:  # a large file is hashed while it is summed
        hashing = pool.submit(file_record, None if dense else expression)
        study = _measure(reading, units, model, settings, notes)
    inputs = {"expression": dense or hashing.result() or fingerprint(expression, study.values)}
    for key, source in (("samples", samples), ("transcript_map", settings.transcript_map)):
        if record := file_record(source):
            inputs[key] = record
    if not settings.statistics:
        note_odd_ids(reading.genes, notes)
    text = {name: text_of(cells) for name, cells in study.sheet.items()}
    study.sheet = pd.DataFrame(text, pd.Index(study.samples, dtype=object), dtype=object)
    same = (name for name in text if list(text[name]) == study.samples)
    study.id_column = spec.subject or next(same, None) or [*spec.used_columns, *text][0]
    return study, inputs
