"""From the user's files to a study or a table of statistics, as they were meant."""

import hashlib
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from anndata import AnnData

from corrfdr_steps.basics.errors import InputError, listing
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.preparation import given
from corrfdr_steps.preparation import samples as sheets
from corrfdr_steps.preparation.matrix import Matrix
from corrfdr_steps.preparation.scale import rescale
from corrfdr_steps.readers.sheet import Request
from corrfdr_steps.readers.statistics import read_statistics
from corrfdr_steps.readers.study import read_study
from corrfdr_steps.readers.text import checksum

if TYPE_CHECKING:
    from corrfdr_steps.configuration.study import StudySettings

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


def _fingerprint(source: object, content: np.ndarray) -> dict[str, str]:
    if isinstance(source, str) and Path(source).is_file():
        return {"path": source, "sha256": checksum(source)}
    digest = hashlib.sha256(np.ascontiguousarray(content).data).hexdigest()
    return {"path": source if isinstance(source, str) else "", "sha256_of_values": digest}


@dataclass
class Study:
    """A study as read. Its matrix holds counts or values ready to test, with NaN in its gaps.

    `levels` are those under test, the reference first. `inputs` records the files.
    """

    matrix: Matrix
    names: np.ndarray | None
    sheet: pd.DataFrame
    design: Design
    levels: list[str]
    transform: str
    inputs: dict[str, Any]


@dataclass
class Statistics:
    """A table of statistics as read, with a row for each of `ids`."""

    ids: pd.Index
    names: np.ndarray | None
    table: given.Given
    inputs: dict[str, Any]


def load_study(
    settings: "StudySettings",
    expression: AnnData | str | None,
    samples: pd.DataFrame | str | None,
    notes: list[str],
) -> Study:
    """Read the matrix and its sheet, and build the design."""
    request = Request(
        sheets.used_columns(settings),
        partial(sheets.select, settings=settings, notes=notes),
        settings.sample_column,
        None if settings.statistics else settings.gene_column,
        settings.layer,
        settings.strand,
        notes,
    )
    study = read_study(expression, samples, request)
    if not study.n_vars:
        raise InputError("The matrix has no genes. Check that the right file is named.")
    sheet, ids = study.obs, study.var_names.to_numpy(object)
    inputs = {}
    inputs["expression"] = _fingerprint(expression, study.X.T)
    if isinstance(samples, str):
        inputs["samples"] = _fingerprint(samples, study.X.T)
    design, levels = sheets.build_design(sheet, settings, notes)

    matrix = Matrix(study.X.T, ids, list(sheet.index), notes)
    matrix.values[np.isinf(matrix.values)] = np.nan
    if np.isnan(matrix.values).all():
        raise InputError("No gene is left to test: all have missing values. Check the matrix.")
    transform = rescale(matrix, settings.transform)
    if not settings.statistics:
        _check_ids(study.var_names, notes)
    sheet.columns = pd.Index([name.replace("/", "\u2215") for name in sheet.columns], dtype=object)
    names = study.var["gene_name"].to_numpy(object) if "gene_name" in study.var else None
    return Study(matrix, names, sheet, design, levels, transform, inputs)


def load_statistics(
    settings: "StudySettings", source: pd.DataFrame | str, alternative: str, notes: list[str]
) -> Statistics:
    """Read a table of statistics made elsewhere."""
    frame = read_statistics(source, Request(gene_column=settings.gene_column, notes=notes))
    if frame.empty:
        raise InputError("The statistics table has no rows. Check that the right one is given.")
    table = given.convert(frame, settings.statistics_df, notes)
    if not table.signed and alternative != "two-sided":
        raise InputError(
            "A one-sided test needs signs, and the table has none. Remove `alternative`."
        )
    _check_ids(frame.index, notes)
    read = _fingerprint(source, table.columns["z"]) | {
        "columns": list(frame.attrs["columns"].values())
    }
    names = frame["gene_name"].to_numpy(object) if "gene_name" in frame else None
    return Statistics(frame.index, names, table, {"statistics": read})
