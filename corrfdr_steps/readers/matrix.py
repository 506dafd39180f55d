"""A delimited matrix joined to its sheet, with genes in rows or in columns."""

import re
import warnings
from collections.abc import Sequence

import anndata
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from corrfdr_steps.basics.errors import listing
from corrfdr_steps.readers.columns import read_columns
from corrfdr_steps.readers.expression import Reading
from corrfdr_steps.readers.gene_ids import Labels
from corrfdr_steps.readers.sample_ids import by_position, id_column, join
from corrfdr_steps.readers.sheet import Request
from corrfdr_steps.readers.table import Table

_SUMMARY_ROW = re.compile(
    r"(__)?(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)"
    r"|N_(unmapped|multimapping|noFeature|ambiguous)"
    r"|(?i:(grand )?totals?(.(reads|counts))?|(col(umn)?.?)?sums?|lib(rary)?.?sizes?):?"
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
    request.note(f"Summary rows were dropped: {listing(ids[summary])}.")
    return ~summary


def _require_aligned_header(table: Table) -> None:
    """Refuse R's short header with an empty cell at its end, given that it names no id column."""
    last = max(i for i, name in enumerate(table.header) if name) + 1
    if table.header[0] and last < len(table.header) and table.column_head(last):
        raise table.file.refuse(
            f"column {last + 1} has values but no name, as when a spreadsheet opens a table from "
            "R. Move the header one cell to the right; or, if it is in place, remove that column."
        )


def _genes_in_columns(table: Table, first: int, sheet: pd.DataFrame, request: Request) -> Reading:
    if first == 0 and table.header[0] not in sheet.columns:
        _require_aligned_header(table)
    others = [i for i, name in enumerate(table.header) if i != first and name]
    described = set(sheet.columns)
    genes = [i for i in others if table.header[i] not in described and not table.wordy(i)]
    (names,), values = read_columns(table, [first], genes)
    rows, places, unknown = join(sheet, names.to_pylist(), table.file.path, request)
    table.file.note(f"genes are in columns, since the sheet's ids are in its column {first + 1}.")
    if aside := [names[i].as_py() for i in unknown] + [
        table.header[i] for i in sorted({*others} - {*genes})
    ]:
        table.file.note(
            f"rows and columns that are not samples or genes were set aside: {listing(aside)}."
        )
    ids = np.array([table.header[i] for i in genes], object)
    kept = gene_rows(ids, request)
    return Reading(np.ascontiguousarray(values[places].T[kept]), rows, ids[kept])


def read_matrix(
    table: Table, sheet: pd.DataFrame, request: Request, start: int | None = None
) -> Reading:
    """Read the samples that the sheet lists. Its ids decide what is a sample, and which way up."""
    header, where = table.header, table.file.path
    filled = [i for i, name in enumerate(header) if name or table.column_head(i)]
    if sheet.attrs.get("positional"):
        sheet = by_position(sheet, [header[i] for i in filled[1:] if table.numeric(i)], where)
    across = id_column(sheet, header, request)[1]
    if across < len(sheet):
        leading = [filled[0], *(i for i in filled[1:4] if not table.numeric(i))]
        down = {i: id_column(sheet, table.column_head(i), request)[1] for i in leading}
        first = max(leading, key=lambda i: (down[i], not table.numeric(i)))
        if down[first] > max(across, 1) and (across < 2 or not table.numeric(first)):
            return _genes_in_columns(table, first, sheet, request)

    rows, places, unknown = join(sheet, header, where, request, table.may_be_sample)
    if 0 not in unknown:
        _require_aligned_header(table)
    spare = sorted({*unknown} & {*filled})
    labels = Labels.find(table, spare, request)
    columns, values = read_columns(table, labels.columns, places, start)
    ids, names = labels.choose(dict(zip(labels.columns, columns, strict=True)), len(values))
    if aside := [header[i] for i in spare if i not in labels.columns]:
        table.file.note(f"columns that the sheet does not list were set aside: {listing(aside)}.")
    genes = gene_rows(ids, request)
    return Reading(values[genes], rows, ids[genes], None if names is None else names[genes])
