"""From the user's files to a study or a table of statistics, as they were meant."""

import hashlib
import json
import re
from collections.abc import Iterable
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
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.preparation import given
from corrfdr_steps.preparation import samples as sheets
from corrfdr_steps.preparation.doubts import design_doubts
from corrfdr_steps.preparation.matrix import Matrix
from corrfdr_steps.preparation.model import build_model
from corrfdr_steps.preparation.scale import CELLS_DOUBT, Look, choose_scale, rescale
from corrfdr_steps.preparation.subjects import Units
from corrfdr_steps.readers.sheet import Request, text_of
from corrfdr_steps.readers.statistics import read_statistics
from corrfdr_steps.readers.study import read_study
from corrfdr_steps.readers.text import checksum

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


def _id_column(sheet: pd.DataFrame, settings: "StudySettings") -> str:
    same = (name for name in sheet if (sheet[name].to_numpy(object) == sheet.index).all())
    return settings.subject or next(same, settings.variable)


def _combine(matrix: Matrix, units: Units, names: list[str], counts: bool) -> None:
    if len(names) < len(units.of):
        matrix.values = units.combine(matrix.values, counts)
        least, most = units.sizes.min(), units.sizes.max()
        matrix.notes.append(
            f"{len(units.of):,} samples were {'summed' if counts else 'averaged'} into "
            f"{len(names):,} by subject, {least:,}{f' to {most:,}' * int(most > least)} in each."
        )
    matrix.samples = names


@dataclass
class Study:
    """A study as read. Its matrix holds counts or values ready to test, with NaN in its gaps.

    `levels` are those under test, the reference first, and `sizes` their numbers of samples.
    `log2` says that differences are in log2 units. `doubts` holds the checks of the design that
    failed, which are among the cautions too. `block` names the column that pairs the samples,
    and `id_column` the one by which `exclude` can leave one out. `inputs` records the files.
    """

    matrix: Matrix
    names: np.ndarray | None
    sheet: pd.DataFrame
    design: Design
    levels: list[str]
    transform: str
    inputs: dict[str, Any]
    sizes: list[int]
    log2: bool
    doubts: dict[str, str]
    interaction_levels: list[str]
    block: str | None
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
    settings: "StudySettings",
    expression: AnnData | str | None,
    samples: pd.DataFrame | str | None,
    notes: list[str],
) -> Study:
    """Read the matrix and its sheet, and build the design."""
    settings = StudySettings.model_construct(**vars(settings))  # keys left out take their default
    request = Request(
        columns=sheets.used_columns(settings),
        select=partial(sheets.select, settings=settings, notes=notes),
        sample_column=settings.sample_column,
        gene_column=None if settings.statistics else settings.gene_column,
        layer=settings.layer,
        strand=settings.strand,
        pooled=bool(settings.subject),
        notes=notes,
    )
    study = read_study(expression, samples, request)
    if not study.n_vars:
        raise InputError("The matrix has no genes. Check that the right file is named.")
    sheet, ids = study.obs, study.var_names.to_numpy(object)
    inputs = {}
    inputs["expression"] = _fingerprint(expression, study.X.T)
    if isinstance(samples, str):
        inputs["samples"] = _fingerprint(samples, study.X.T)
    units = Units.in_sheet(sheet, settings)
    if len(units.sizes) > limits.SAMPLES:
        raise InputError(
            f"{settings.subject!r} gives {len(units.sizes):,} samples, past the limit of "
            f"{limits.SAMPLES:,}. Check that `subject` names donors, and not cells."
        )
    model = build_model(sheet, units, settings, notes)
    if settings.subject and model.block == settings.subject:
        notes.append(f"Each {settings.subject!r} is in several groups, and is a pair or block.")
    doubts = design_doubts(sheet, settings)

    matrix = Matrix(study.X.T, ids, list(sheet.index), notes)
    matrix.values[np.isinf(matrix.values)] = np.nan
    if np.isnan(matrix.values).all():
        raise InputError("No gene is left to test: all have missing values. Check the matrix.")
    look = Look.at(matrix.values)
    scale = choose_scale(look, settings.transform, request.pooled, notes)
    rescale(matrix, scale)
    if settings.subject:
        sheet = units.sheet(sheet, settings)
        _combine(matrix, units, list(sheet.index), scale.transform == "counts")
    elif look.like_cells:
        doubts.setdefault("subjects", CELLS_DOUBT)
    notes += map(Caution, doubts.values())
    if not settings.statistics:
        _check_ids(study.var_names, notes)
    return Study(
        matrix=matrix,
        names=study.var["gene_name"].to_numpy(object) if "gene_name" in study.var else None,
        sheet=_storable(sheet),
        design=model.design,
        levels=model.levels,
        transform=scale.transform,
        inputs=inputs,
        sizes=[int((sheet[settings.variable] == level).sum()) for level in model.levels],
        log2=scale.log2,
        doubts=doubts,
        interaction_levels=model.interaction_levels,
        block=model.block,
        id_column=_id_column(sheet, settings),
    )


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
