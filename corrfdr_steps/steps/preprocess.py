"""Read the user's files, and return the genes that can be tested with their design."""

import hashlib
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from anndata import AnnData

from corrfdr_steps.basics.errors import Caution, InputError, listing
from corrfdr_steps.findings import Findings
from corrfdr_steps.preparation import given
from corrfdr_steps.preparation import samples as sheets
from corrfdr_steps.preparation.values import Matrix
from corrfdr_steps.readers.matrix import assemble
from corrfdr_steps.readers.sheet import Request
from corrfdr_steps.readers.statistics import read_statistics
from corrfdr_steps.readers.study import read_study
from corrfdr_steps.readers.text import checksum
from corrfdr_steps.steps._inputs import as_arrays
from corrfdr_steps.steps._job import run_job

if TYPE_CHECKING:
    from corrfdr_steps.configuration.settings import Settings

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


def _prepare_matrix(
    settings: "Settings",
    expression: AnnData | str | None,
    samples: pd.DataFrame | str | None,
    found: Findings,
) -> AnnData:
    notes = found.warnings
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
    inputs = found.summary["inputs"]
    inputs["expression"] = _fingerprint(expression, study.X.T)
    if isinstance(samples, str):
        inputs["samples"] = _fingerprint(samples, study.X.T)
    design, levels = sheets.build_design(sheet, settings, notes)

    matrix = Matrix(study.X.T, ids, list(sheet.index), notes)
    matrix.drop_incomplete()
    transform = matrix.transform(settings.transform, design)
    matrix.drop_untestable(design)
    standardize = transform != "counts" if settings.standardize is None else settings.standardize
    if standardize:
        matrix.standardize()
        matrix.drop_untestable(design)
    statistic = sheets.choose_statistic(settings, design, transform == "counts")

    found.genes = {"gene": ids, "status": matrix.status} | {
        k: v.to_numpy(object) for k, v in study.var.items()
    }
    found.arrays["design"] = as_arrays(design)
    found.summary |= {
        "samples": design.samples,
        "df": design.df,
        "groups": {"levels": levels, "sizes": np.bincount(design.groups)[: len(levels)]},
        "settings": {"transform": transform, "standardize": standardize, "statistic": statistic},
    }
    if settings.target is not None:
        found.summary["settings"] |= {"reference": levels[0], "target": levels[1]}
    if not settings.statistics:
        _check_ids(study.var_names, notes)
    sheet.columns = pd.Index([name.replace("/", "\u2215") for name in sheet.columns], dtype=object)
    return assemble(matrix.values, sheet, ids[matrix.status == 0])


def _prepare_given(
    settings: "Settings", source: pd.DataFrame | str, study: AnnData | None, found: Findings
) -> AnnData | None:
    """Make the table's rows the genes. A matrix beside it keeps the genes that they share."""
    notes = found.warnings
    notes[:] = [f"In the matrix, used for correlation only: {note}" for note in notes]
    frame = read_statistics(source, Request(gene_column=settings.gene_column, notes=notes))
    if frame.empty:
        raise InputError("The statistics table has no rows. Check that the right one is given.")
    table = given.convert(frame, settings.statistics_df, notes)
    if not table.signed and settings.alternative != "two-sided":
        raise InputError(
            "A one-sided test needs signs, and the table has none. Remove `alternative`."
        )
    _check_ids(frame.index, notes)
    found.genes = {"gene": frame.index.to_numpy(object), "status": table.status}
    if "gene_name" in frame:
        found.genes["gene_name"] = frame["gene_name"].to_numpy(object)
    found.arrays["given"] = table.columns
    found.summary["inputs"]["statistics"] = _fingerprint(source, table.columns["z"])
    found.summary["inputs"]["statistics"]["columns"] = list(frame.attrs["columns"].values())
    found.summary["test"] = {"signed": table.signed, "contrasts": 1, "truncated": table.truncated}
    if study is None:
        return None
    shared = study.var_names.isin(frame.index[table.status == 0])
    if shared.sum() < 2:
        raise InputError(
            f"The matrix and the statistics share no gene ids: {listing(study.var_names[:3])} "
            f"against {listing(frame.index[:3])}. Give both with the same ids, or remove "
            "`expression`."
        )
    notes.append(
        f"Correlation was measured on the {shared.sum():,} genes that the matrix shares with the "
        "table. Signs and effects are the table's own, whatever `target` is."
    )
    return assemble(study.X.T[shared], study.obs, study.var_names[shared])


def run(
    settings: "Settings",
    expression: AnnData | None = None,
    samples: pd.DataFrame | None = None,
    statistics: pd.DataFrame | None = None,
) -> AnnData:
    """Return the tested genes' matrix, if there is one, with every input gene's status."""
    found, study = Findings(summary={"inputs": {}}), None
    if settings.expression or settings.samples:
        matrix = settings.expression if expression is None else expression
        study = _prepare_matrix(
            settings, matrix, settings.samples if samples is None else samples, found
        )
    if settings.statistics:
        study = _prepare_given(
            settings, settings.statistics if statistics is None else statistics, study, found
        )
    found.summary["cautions"] = [note for note in found.warnings if isinstance(note, Caution)]
    return found.pack(study)


if __name__ == "__main__":
    run_job(
        run,
        globals()["snakemake"],
        user_files=("expression", "samples", "statistics", "count_files"),
    )
