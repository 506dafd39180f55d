"""A delimited matrix joined to its sheet, with genes in rows or in columns."""

import re
import warnings
from collections.abc import Sequence

import anndata
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from corrfdr_steps.basics.errors import InputError, listing
from corrfdr_steps.readers.columns import read_columns
from corrfdr_steps.readers.genes import gene_columns
from corrfdr_steps.readers.layout import NUMBER
from corrfdr_steps.readers.numbers import MISSING
from corrfdr_steps.readers.sheet import Request, id_column, join
from corrfdr_steps.readers.table import Table

_SUMMARY_ROW = re.compile(
    r"(__)?(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)"
    r"|N_(unmapped|multimapping|noFeature|ambiguous)"
    r"|(?i:(grand )?totals?):?"
)


def assemble(
    values: NDArray[np.float64],
    sheet: pd.DataFrame,
    ids: Sequence[str] | NDArray[np.object_],
    names: Sequence[str] | NDArray[np.object_] | None = None,
) -> anndata.AnnData:
    """Return genes x samples values as AnnData (samples x genes) without copying them."""
    var = pd.DataFrame(index=pd.Index(ids, dtype=object))
    if names is not None:
        var["gene_name"] = np.asarray(names, object)
    with warnings.catch_warnings(action="ignore"):  # repeated ids are kept, and reported later
        return anndata.AnnData(values.T, obs=sheet, var=var)


def gene_rows(ids: NDArray[np.object_], request: Request) -> NDArray[np.bool_] | slice:
    """Pick the rows that are genes, and not a read counter's or a spreadsheet's totals."""
    summary = np.array([bool(_SUMMARY_ROW.fullmatch(name)) for name in ids])
    if not summary.any():
        return slice(None)
    note = f"Summary rows were dropped: {listing(ids[summary])}."
    request.notes += [note] * (note not in request.notes)
    return ~summary


def _numeric(table: Table, column: int) -> bool:
    cells = [row[column] for row in table.rows[:20] if column < len(row)]
    return any(NUMBER.fullmatch(cell) for cell in cells)


def by_position(sheet: pd.DataFrame, names: list[str], where: str) -> pd.DataFrame:
    """Give a sheet that has no ids, such as a CLS file, the matrix's."""
    if len(sheet) != len(names):
        raise InputError(
            f"{sheet.attrs['source']} labels {len(sheet)} samples, but {where} has {len(names)}. "
            "Check that the two files belong together."
        )
    return sheet.assign(**{"sample id": names})


def _genes_in_columns(
    table: Table, first: int, sheet: pd.DataFrame, request: Request
) -> anndata.AnnData:
    others = [i for i, name in enumerate(table.header) if i != first and name]
    described = set(sheet.columns)
    genes = [
        i for i in others
        if table.header[i] not in described and (_numeric(table, i) or not _wordy(table, i))
    ]  # fmt: skip
    (names,), values = read_columns(table, [first], genes)
    rows, places, unknown = join(sheet, names.to_pylist(), table.file.path, request)
    table.file.note("genes are in columns, since the sheet's ids are in its first column.")
    if aside := [names[i].as_py() for i in unknown] + [
        table.header[i] for i in sorted({*others} - {*genes})
    ]:
        table.file.note(
            f"rows and columns that are not samples or genes were set aside: {listing(aside)}."
        )
    return assemble(np.ascontiguousarray(values[places].T), rows, [table.header[i] for i in genes])


def _wordy(table: Table, column: int) -> bool:
    return any(cell not in MISSING for cell in table.column_head(column))


def read_matrix(
    table: Table, sheet: pd.DataFrame, request: Request, start: int | None = None
) -> anndata.AnnData:
    """Read the samples that the sheet lists. Its ids decide what is a sample, and which way up."""
    header, where = table.header, table.file.path
    filled = [i for i, name in enumerate(header) if name or table.column_head(i)]
    if sheet.attrs.get("positional"):
        sheet = by_position(sheet, [header[i] for i in filled[1:] if _numeric(table, i)], where)
    across = id_column(sheet, header, request)[1]
    if across < 2 and id_column(sheet, table.column_head(filled[0]), request)[1] > max(across, 1):
        return _genes_in_columns(table, filled[0], sheet, request)

    rows, places, unknown = join(sheet, header, where, request)
    spare = sorted({*unknown} & {*filled})
    ids, names = gene_columns(
        header, table.column_head(spare[0]) if spare else [], spare, where, request
    )
    if ids is None and spare and (spare[0] < min(places) or not _numeric(table, spare[0])):
        texts = [i for i in spare if not _numeric(table, i)]
        ids = spare[0] if spare[0] == filled[0] or not texts else texts[0]
    labels = [i for i in (ids, names) if i is not None]
    if aside := [header[i] for i in spare if i not in labels]:
        table.file.note(f"columns that the sheet does not list were set aside: {listing(aside)}.")
    columns, values = read_columns(table, labels, places, start)
    text = {i: column.to_numpy() for i, column in zip(labels, columns, strict=True)}
    if ids is None or not any(text[ids]):
        table.file.note("it has no gene ids, so its rows were numbered.")
        return assemble(values, rows, [str(i + 1) for i in range(len(values))])
    genes = gene_rows(text[ids], request)
    return assemble(
        values[genes], rows, text[ids][genes], None if names is None else text[names][genes]
    )
