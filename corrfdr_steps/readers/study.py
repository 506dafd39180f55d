"""Recognise a study's format, and read it as AnnData with its sheet as `obs`."""

from pathlib import Path

import anndata
import pandas as pd

from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.readers.annotated import as_text, read_annotated
from corrfdr_steps.readers.arrays import read_gct, read_geo
from corrfdr_steps.readers.count_files import read_count_files
from corrfdr_steps.readers.genes import ID_NAMES
from corrfdr_steps.readers.matrix import read_matrix
from corrfdr_steps.readers.sheet import Request, read_sheet
from corrfdr_steps.readers.table import Table
from corrfdr_steps.readers.text import TextFile, first_bytes


def _read_text(file: TextFile, sheet: pd.DataFrame | None, request: Request) -> anndata.AnnData:
    first = "".join(file.head(1)).strip('"')
    if first.startswith(("#1.2", "#1.3")):
        return read_gct(file, sheet, request)
    if first.startswith("!Series_"):
        return read_geo(file, sheet, request)
    if first.startswith("N_unmapped"):
        raise file.refuse(
            "STAR's three columns are one sample. List every sample's file in a sheet column "
            "named 'file', and remove `expression`."
        )
    if sheet is None:
        raise file.refuse(
            "a matrix needs a sample sheet that gives each sample's group. Set `samples`."
        )
    ids = [
        cell
        for column in sheet.to_numpy().T
        if len(set(column)) > len(column) / 2
        for cell in column
    ]
    return read_matrix(
        Table(file, [*ID_NAMES, *ids] if len(ids) < 10**6 else ID_NAMES), sheet, request
    )


def read_study(
    expression: str | anndata.AnnData | None, samples: str | pd.DataFrame | None, request: Request
) -> anndata.AnnData:
    """Return the wanted samples (samples x genes, float64) with the wanted columns as text.

    The format is told from the content, not the file's name. The matrix is a fresh copy.
    """
    if isinstance(samples, pd.DataFrame):
        sheet: pd.DataFrame | None = as_text(samples, "The sample table")
    else:
        sheet = read_sheet(samples, request) if samples else None
    if isinstance(expression, anndata.AnnData):
        return read_annotated(expression, sheet, request)
    if not expression or Path(expression).is_dir():
        if sheet is None:
            raise InputError(
                f"{expression} is a folder. Set `samples` to a sheet that names its files."
            )
        return read_count_files(sheet, expression, request)
    if first_bytes(expression).startswith(b"\x89HDF"):
        return read_annotated(expression, sheet, request)
    file = TextFile(expression)
    if request.layer:
        raise file.refuse("only an .h5ad file has layers. Remove `layer`.")
    study = _read_text(file, sheet, request)
    request.notes += file.notes
    return study
