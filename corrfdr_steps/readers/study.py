"""Recognise a study's format, and read it."""

from functools import partial
from typing import TypeAlias

import anndata
import pandas as pd

from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.basics.formats import ANNOTATED, kind_of, market_file
from corrfdr_steps.readers.formats import tenx
from corrfdr_steps.readers.formats.annotated import read_annotated, read_h5ad
from corrfdr_steps.readers.formats.count_files import read_count_files
from corrfdr_steps.readers.formats.long_table import read_long, refuse_if_long
from corrfdr_steps.readers.formats.matrix import read_matrix
from corrfdr_steps.readers.formats.microarrays import read_gct, read_geo
from corrfdr_steps.readers.formats.proteins import protein_tool, read_proteins
from corrfdr_steps.readers.guesses.gene_ids import ID_NAMES
from corrfdr_steps.readers.guesses.programs import QUANTIFIERS
from corrfdr_steps.readers.guesses.sample_ids import id_column
from corrfdr_steps.readers.reading import Reading
from corrfdr_steps.readers.sheet import (
    Request,
    as_sheet,
    file_column,
    has_columns,
    read_sheet,
    text_of,
)
from corrfdr_steps.readers.tables.opening import opened
from corrfdr_steps.readers.tables.table import Table
from corrfdr_steps.readers.tables.text import TextFile
from corrfdr_steps.readers.transcripts import scale_by_length, sum_to_genes

Expression: TypeAlias = str | anndata.AnnData | pd.DataFrame | None
_ONE_SAMPLE = "List every sample's file in a sheet column named 'file', and remove `expression`."


def _without_layers(where: str, request: Request) -> None:
    if request.layer:
        raise InputError(f"{where}: this format has no layers. Remove `layer`.")


def _read_cells(cells: tenx.Cells, sheet: pd.DataFrame | None, request: Request) -> Reading:
    _without_layers(cells.where, request)
    if sheet is None:
        raise InputError(
            f"{cells.where}: a matrix needs a sample sheet that gives each barcode's donor and "
            "group. Set `samples`."
        )
    return cells.joined(sheet, request)


def _possible_ids(sheet: pd.DataFrame) -> list[str]:
    columns = (text_of(sheet.iloc[:, i]) for i in range(sheet.shape[1]))
    ids = [cell for column in columns if len(set(column)) > len(column) / 2 for cell in column]
    return ids if len(ids) < 10**6 else []


def _holds_matrix(file: TextFile, sheet: pd.DataFrame | None, request: Request) -> bool:
    """Whether a worksheet has the columns of a long table, or numbers for the sheet's samples."""
    if request.long_columns:
        names = list(request.long_columns.values())
        return has_columns(Table(file, names).header, names)
    if sheet is None:
        return True
    table = Table(file, [*ID_NAMES, *_possible_ids(sheet)])
    numeric = sum(map(table.numeric, range(min(len(table.header), 300))))
    if numeric >= len(table.rows) or id_column(sheet, table.header, request)[1] > 1:
        return numeric > 1
    return numeric >= len(sheet) and not {*request.columns} <= {*table.header}


def _read_table(file: TextFile, sheet: pd.DataFrame, request: Request) -> Reading:
    ids = _possible_ids(sheet)
    table = Table(file, [*ID_NAMES, *ids])
    table.set_labels_aside()
    for other in QUANTIFIERS:
        if {*other.counts} <= {*table.header}:
            raise file.refuse(f"{other.name}'s file is one sample. {_ONE_SAMPLE}")
    try:
        if not sheet.attrs.get("positional") and (tool := protein_tool(table)):
            return read_proteins(table, tool, sheet, request)
        return read_matrix(table, sheet, request)
    except InputError:
        refuse_if_long(file, sheet, ids, request)
        raise


def _read_text(file: TextFile, sheet: pd.DataFrame | None, request: Request) -> Reading:
    if request.long_columns:
        _without_layers(file.path, request)
        return read_long(file, sheet, request)
    first = "".join(file.head(1)).strip('"')
    if first.startswith("%%MatrixMarket"):
        return _read_cells(tenx.read_market(file.path), sheet, request)
    if first.startswith(("#1.2", "#1.3", "!Series_")):
        _without_layers(file.path, request)
        return (read_geo if first[0] == "!" else read_gct)(file, sheet, request)
    if first.startswith("N_unmapped"):
        raise file.refuse(f"STAR's three columns are one sample. {_ONE_SAMPLE}")
    if sheet is None:
        raise file.refuse(
            "a matrix needs a sample sheet that gives each sample's group. Set `samples`; or, if "
            "it has a row for each gene and sample, and their group, set `long_columns`."
        )
    return _read_table(file, sheet, request)


def _read_folder(folder: str | None, sheet: pd.DataFrame | None, request: Request) -> Reading:
    if folder and (sheet is None or file_column(sheet) is None) and (found := market_file(folder)):
        return _read_cells(tenx.read_market(found), sheet, request)
    if sheet is None:
        raise InputError(f"{folder} is a folder. Set `samples` to a sheet that names its files.")
    return read_count_files(sheet, folder, request)


def _read(expression: Expression, sheet: pd.DataFrame | None, request: Request) -> Reading:
    if isinstance(expression, anndata.AnnData):
        return read_annotated(expression, sheet, request)
    if not isinstance(expression, pd.DataFrame):
        if not expression or (kind := kind_of(expression)) == "folder":
            return _read_folder(expression, sheet, request)
        if kind == "hdf5" and (cells := tenx.read_h5(expression)):
            return _read_cells(cells, sheet, request)
        if kind in ANNOTATED:
            return read_h5ad(expression, sheet, request)
    fits = partial(_holds_matrix, sheet=sheet, request=request)
    with opened(expression, fits, request.notes, request.missing, request.worksheet) as file:
        return _read_text(file, sheet, request)


def read_study(
    expression: Expression, samples: str | pd.DataFrame | None, request: Request
) -> Reading:
    """Return the wanted samples. The format is told from the content; the matrix is a copy."""
    if isinstance(samples, pd.DataFrame):
        sheet: pd.DataFrame | None = as_sheet(samples, "The sample table")
    else:
        sheet = read_sheet(samples, request) if samples else None
    reading = _read(expression, sheet, request)
    if not len(reading.genes):
        raise InputError("The matrix has no genes. Check that the right file is named.")
    if request.transcript_map:
        reading = sum_to_genes(reading, request.transcript_map, request.notes)
    return scale_by_length(reading, request.notes)
