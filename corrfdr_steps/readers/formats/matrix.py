"""A delimited matrix joined to its sheet, with genes in rows or in columns."""

import numpy as np
import pandas as pd

from corrfdr_steps.basics.errors import listing
from corrfdr_steps.readers.guesses.gene_ids import Labels
from corrfdr_steps.readers.guesses.quantities import name_samples, qualify_repeats
from corrfdr_steps.readers.guesses.rows import gene_rows, only_genes
from corrfdr_steps.readers.guesses.sample_ids import by_position, id_column, join
from corrfdr_steps.readers.reading import Reading
from corrfdr_steps.readers.sheet import Request, text_of
from corrfdr_steps.readers.tables.body import read_columns
from corrfdr_steps.readers.tables.cells import loose
from corrfdr_steps.readers.tables.table import Table


def _require_aligned_header(table: Table) -> None:
    """Refuse R's short header with an empty cell at its end, given that it names no id column."""
    last = max(i for i, name in enumerate(table.header) if name) + 1
    if not table.header[0] or last == len(table.header):
        return
    first = table.column_head(0)
    like_ids = len({*first}) == len(first) > 50 and all(map(str.isdigit, first))
    if table.column_head(last) or (like_ids and not any(map(table.wordy, range(last)))):
        raise table.file.refuse(
            f"column {last + 1} has no name, and column 1 may hold ids, as when a spreadsheet "
            "opens a table from R. Move the header one cell to the right; or, if it is in place, "
            f"remove column {last + 1}."
        )


def _genes_in_columns(table: Table, first: int, sheet: pd.DataFrame, request: Request) -> Reading:
    if first == 0 and table.header[0] not in sheet.columns:
        _require_aligned_header(table)
    others = [i for i, name in enumerate(table.header) if i != first and name]
    described = set(sheet.columns)
    genes = [i for i in others if table.header[i] not in described and not table.wordy(i)]
    genes = [i for i in genes if not table.labels or table.column_head(i)]  # the labels' own title
    cells = {loose(cell) for i in range(sheet.shape[1]) for cell in text_of(sheet.iloc[:, i])}
    (names,), values = read_columns(table, [first], genes, lambda name: loose(name) in cells)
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


def read_matrix(table: Table, sheet: pd.DataFrame, request: Request) -> Reading:
    """Read the samples that the sheet lists. Its ids decide what is a sample, and which way up."""
    header, where = table.header, table.file.path
    filled = [i for i, name in enumerate(header) if name or table.column_head(i)]
    if sheet.attrs.get("positional"):
        sheet = by_position(sheet, [header[i] for i in filled[1:] if table.numeric(i)], where)
    across = id_column(sheet, header, request)[1]
    if across < len(sheet) and not request.layer:
        leading = [filled[0], *(i for i in filled[1:50] if not table.numeric(i))]
        down = {i: id_column(sheet, table.column_head(i), request)[1] for i in leading}
        first = max(leading, key=lambda i: (down[i], not table.numeric(i)))
        if down[first] > max(across, 1) and (across < 2 or not table.numeric(first)):
            return _genes_in_columns(table, first, sheet, request)
    qualify_repeats(table)
    if request.layer or id_column(sheet, header, request)[1] < 2:
        name_samples(table, sheet, request)

    rows, places, unknown = join(sheet, header, where, request, table.may_be_sample)
    if 0 not in unknown:
        _require_aligned_header(table)
    spare = sorted({*unknown} & {*filled})
    labels = Labels.find(table, spare, request)
    columns, values = read_columns(table, labels.columns, places)
    ids, names = labels.choose(dict(zip(labels.columns, columns, strict=True)), len(values))
    if aside := [header[i] for i in spare if i not in labels.columns]:
        table.file.note(f"columns that the sheet does not list were set aside: {listing(aside)}.")
    labels.doubt_repeats(len(ids))
    return only_genes(table, Reading(values, rows, ids, names).only(gene_rows(ids, request)))
