"""From the user's files to a study or a table of statistics, as they were meant."""

import hashlib
import json
import re
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from anndata import AnnData

from corrfdr_steps.basics import limits
from corrfdr_steps.basics.errors import Caution, InputError, listing
from corrfdr_steps.configuration.study import StudySettings
from corrfdr_steps.preparation import given
from corrfdr_steps.preparation import samples as sheets
from corrfdr_steps.preparation.doubts import design_doubts
from corrfdr_steps.preparation.matrix import Matrix
from corrfdr_steps.preparation.measuring import measure
from corrfdr_steps.preparation.model import Model, build_model
from corrfdr_steps.preparation.scale import CELLS_DOUBT
from corrfdr_steps.preparation.subjects import Units
from corrfdr_steps.readers.sheet import Request, text_of
from corrfdr_steps.readers.statistics import read_statistics
from corrfdr_steps.readers.study import read_study
from corrfdr_steps.readers.text import checksum

_FEWEST_CELLS = 10
_MONTH = "(Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)"
_DATE = rf"^(\d\d?[-. ]+{_MONTH}(-\d+)?|{_MONTH}-\d\d?|\d{{4}}-\d\d-\d\d.*|\d\d?/\d\d?/\d{{2,4}})$"


def _check_ids(ids: pd.Index, notes: list[str]) -> None:
    hashes = np.fromiter(map(hash, ids.to_numpy()), np.int64, len(ids))
    hashes.sort()
    if (hashes[1:] == hashes[:-1]).any() and not ids.is_unique:  # the first test is much quicker
        repeated = ids[ids.duplicated()].unique()
        notes.append(
            f"{len(repeated):,} gene ids repeat, and every row was kept: "
            f"{listing(repeated[:9], 4)}."
        )
    text = pa.array(ids.to_numpy(), pa.string())
    if dates := text.filter(pc.match_substring_regex(text, _DATE)).to_pylist():
        notes.append(
            f"{len(dates):,} gene ids look like dates, as after a spreadsheet, and were kept as "
            f"they are: {listing(dates, 4)}."
        )


def _check_cell_numbers(names: pd.Index, sizes: np.ndarray, notes: list[str]) -> None:
    if (few := sizes < _FEWEST_CELLS).any():
        notes.append(
            Caution(
                f"{listing(names[few])} have under {_FEWEST_CELLS} cells, and are noisy. `exclude` "
                "can leave their subjects out."
            )
        )


def _file_record(source: object) -> dict[str, str] | None:
    is_file = isinstance(source, str) and Path(source).is_file()
    return {"path": str(source), "sha256": checksum(str(source))} if is_file else None


def _fingerprint(source: object, content: np.ndarray) -> dict[str, str]:
    if record := _file_record(source):
        return record
    digest = hashlib.sha256(np.ascontiguousarray(content).data).hexdigest()
    return {"path": source if isinstance(source, str) else "", "sha256_of_values": digest}


def _yaml(text: str) -> str:
    plain = re.fullmatch(r"[A-Za-z][\w.-]*( \w+)*", text) and text.lower() != "null"
    return text if plain else json.dumps(text, ensure_ascii=False)


def _storable_name(name: str) -> str:
    """Return a column's name as HDF5 and AnnData allow it."""
    name = name.replace("/", "\u2215").replace("\0", "")
    return f"column {name}" if name in ("", ".", "..", "_index") else name


def _storable(sheet: pd.DataFrame) -> pd.DataFrame:
    columns = {_storable_name(name): text_of(sheet[name]) for name in sheet}
    return pd.DataFrame(columns, pd.Index(list(sheet.index), dtype=object), dtype=object)


def _id_column(sheet: pd.DataFrame, settings: StudySettings) -> str:
    same = (name for name in sheet if (sheet[name].to_numpy(object) == sheet.index).all())
    return settings.subject or next(same, sheets.used_columns(settings)[0])


@dataclass
class Study:
    """A study as read. Its matrix holds counts or values ready to test, with NaN in its gaps.

    `log2` says that differences are in log2 units. `doubts` holds the checks of the design that
    failed, which are among the cautions too. `id_column` names the column by which `exclude` can
    leave a sample out. `inputs` records the files.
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
        return f"exclude: {{{_yaml(self.id_column)}: [{', '.join(map(_yaml, ids.unique()))}]}}"


@dataclass
class Statistics:
    """A table of statistics as read, with a row for each of `ids`."""

    ids: pd.Index
    names: np.ndarray | None
    table: given.Given
    inputs: dict[str, Any]


def load_study(
    settings: StudySettings,
    expression: AnnData | str | None,
    samples: pd.DataFrame | str | None,
    notes: list[str],
) -> Study:
    """Read the matrix and its sheet, and build the design."""
    request = Request(
        columns=sheets.used_columns(settings),
        select=partial(sheets.select, settings=settings, notes=notes),
        sample_column=settings.sample_column,
        gene_column=None if settings.statistics else settings.gene_column,
        layer=settings.layer,
        strand=settings.strand,
        transcript_map=settings.transcript_map,
        pooled=bool(settings.subject),
        notes=notes,
    )
    reading = read_study(expression, samples, request)
    sheet = reading.sheet
    units = Units.in_sheet(sheet, settings)
    if len(units.sizes) > limits.SAMPLES:
        raise InputError(
            f"{settings.subject!r} gives {len(units.sizes):,} samples, past the limit of "
            f"{limits.SAMPLES:,}. Check that `subject` names donors, and not cells."
        )
    model = build_model(sheet, units, settings, notes)
    doubts = design_doubts(sheet, settings)

    if isinstance(reading.values, np.ndarray):
        inputs = {"expression": _fingerprint(expression, reading.values)}
        measured = measure(reading, units, settings, notes)
    else:
        with ThreadPoolExecutor(1) as pool:  # a large file is hashed while it is summed
            hashing = pool.submit(_file_record, expression)
            measured = measure(reading, units, settings, notes)
        inputs = {
            "expression": hashing.result() or _fingerprint(expression, measured.matrix.values)
        }
    for key, source in (("samples", samples), ("transcript_map", settings.transcript_map)):
        if record := _file_record(source):
            inputs[key] = record
    matrix, scale = measured.matrix, measured.scale
    if settings.subject:
        sheet = units.sheet(sheet, settings)
        matrix.samples = list(sheet.index)
        if measured.like_cells and np.median(units.sizes) > 1:
            _check_cell_numbers(sheet.index, units.sizes, notes)
    elif measured.like_cells:
        doubts.setdefault("subjects", CELLS_DOUBT)
    notes += map(Caution, doubts.values())
    if not settings.statistics:
        _check_ids(pd.Index(reading.genes, dtype=object), notes)
    return Study(
        matrix=matrix,
        names=reading.names,
        sheet=_storable(sheet),
        model=model,
        transform=scale.transform,
        inputs=inputs,
        log2=scale.log2,
        doubts=doubts,
        id_column=_id_column(sheet, settings),
    )


def load_statistics(
    settings: StudySettings, source: pd.DataFrame | str, alternative: str, notes: list[str]
) -> Statistics:
    """Read a table of statistics made elsewhere."""
    request = Request(
        gene_column=settings.gene_column,
        statistics_columns={str(role): name for role, name in settings.statistics_columns.items()},
        statistics_test=settings.statistics_test,
        notes=notes,
    )
    results = read_statistics(source, request)
    table = given.convert(results, settings, alternative, notes)
    ids = pd.Index(results.ids, dtype=object, copy=False)
    _check_ids(ids[table.status == 0] if results.set_aside else ids, notes)
    read = _fingerprint(source, table.columns["z"]) | {"columns": list(results.titles.values())}
    return Statistics(ids, results.names, table, {"statistics": read})
