"""From the user's files to a matrix with its samples and its design."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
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
from corrfdr_steps.preparation.checks.sheet import design_doubts
from corrfdr_steps.preparation.design import samples as sheets
from corrfdr_steps.preparation.design.model import Model, build_model
from corrfdr_steps.preparation.design.subjects import Units
from corrfdr_steps.preparation.matrix import Matrix
from corrfdr_steps.preparation.transformation import measure
from corrfdr_steps.preparation.values.scale import CELLS_DOUBT
from corrfdr_steps.readers.guesses.gene_ids import note_odd_ids
from corrfdr_steps.readers.sheet import Request, text_of
from corrfdr_steps.readers.study import Expression, read_study
from corrfdr_steps.readers.tables.cells import as_yaml

_FEWEST_CELLS = 10


def _check_cell_numbers(names: pd.Index, sizes: np.ndarray, notes: Notes) -> None:
    if (few := sizes < _FEWEST_CELLS).any():
        notes.caution(
            f"{listing(names[few])} have under {_FEWEST_CELLS} cells, and are noisy. `exclude` "
            "can leave their subjects out."
        )


def _storable_name(name: str) -> str:
    """Return a column's name as HDF5 and AnnData allow it."""
    name = name.replace("/", "\u2215").replace("\0", "")
    return f"column {name}" if name in ("", ".", "..", "_index") else name


def _storable(sheet: pd.DataFrame) -> pd.DataFrame:
    columns = {_storable_name(name): text_of(sheet[name]) for name in sheet}
    return pd.DataFrame(columns, pd.Index(list(sheet.index), dtype=object), dtype=object)


def _id_column(sheet: pd.DataFrame, spec: DesignSpec) -> str:
    same = (name for name in sheet if (sheet[name].to_numpy(object) == sheet.index).all())
    return spec.subject or next(same, None) or [*spec.used_columns, *sheet][0]


@dataclass
class Study:
    """A study as read. Its matrix holds counts or values ready to test, with NaN in its gaps.

    `log2` says that differences are in log2 units. `doubts` holds the checks of the design that
    failed. `id_column` names the column by which `exclude` can leave a sample out. `inputs`
    records the files.
    """

    matrix: Matrix
    names: np.ndarray | None
    sheet: pd.DataFrame
    model: Model
    transform: str
    inputs: dict[str, Any]
    log2: bool
    doubts: dict[str, str]
    id_column: str

    def exclusion(self, samples: Iterable[str]) -> str:
        """Return the key that leaves these samples out, as a config would hold it."""
        ids = self.sheet[_storable_name(self.id_column)][self.sheet.index.isin(list(samples))]
        return f"exclude: {{{as_yaml(self.id_column)}: [{', '.join(map(as_yaml, ids.unique()))}]}}"


def load_study(
    settings: StudySettings,
    expression: Expression,
    samples: pd.DataFrame | str | None,
    notes: Notes,
) -> Study:
    """Read the matrix and its sheet, and build the design."""
    spec = DesignSpec.of(settings)
    keys = settings.model_dump(include={*ReadingSettings.model_fields})
    if settings.statistics:  # these then speak of the table
        del keys["gene_column"]
        keys["worksheet"] = (
            None if kind_of(settings.statistics) == "workbook" else settings.worksheet
        )
    select = partial(sheets.select, spec=spec, notes=notes)
    columns, pooled = spec.used_columns, bool(settings.subject)
    request = Request(**keys, columns=columns, select=select, pooled=pooled, notes=notes)
    reading = read_study(expression, samples, request)
    sheet = reading.sheet
    units = Units.in_sheet(sheet, spec)
    if len(units.sizes) > limits.SAMPLES:
        raise InputError(
            f"{settings.subject!r} gives {len(units.sizes):,} samples, past the limit of "
            f"{limits.SAMPLES:,}. Check that `subject` names donors, and not cells."
        )
    model = build_model(sheet, units, spec, notes)
    doubts = design_doubts(sheet, spec)

    if isinstance(reading.values, np.ndarray):
        inputs = {"expression": fingerprint(expression, reading.values)}
        measured = measure(reading, units, settings, notes)
    else:
        with ThreadPoolExecutor(1) as pool:  # a large file is hashed while it is summed
            hashing = pool.submit(file_record, expression)
            measured = measure(reading, units, settings, notes)
        inputs = {"expression": hashing.result() or fingerprint(expression, measured.matrix.values)}
    for key, source in (("samples", samples), ("transcript_map", settings.transcript_map)):
        if record := file_record(source):
            inputs[key] = record
    matrix, scale = measured.matrix, measured.scale
    if settings.subject:
        sheet = units.sheet(sheet, spec)
        matrix.samples = list(sheet.index)
        if measured.like_cells and np.median(units.sizes) > 1:
            _check_cell_numbers(sheet.index, units.sizes, notes)
    elif measured.like_cells:
        doubts.setdefault("subjects", CELLS_DOUBT)
    if not settings.statistics:
        note_odd_ids(pd.Index(reading.genes, dtype=object), notes)
    return Study(
        matrix=matrix,
        names=reading.names,
        sheet=_storable(sheet),
        model=model,
        transform=scale.transform,
        inputs=inputs,
        log2=scale.log2,
        doubts=doubts,
        id_column=_id_column(sheet, spec),
    )
