"""A delimited matrix joined to its sheet, with genes in rows or in columns."""

import re
from itertools import takewhile

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from corrfdr_steps.basics.errors import listing
from corrfdr_steps.readers.guesses.gene_ids import Labels
from corrfdr_steps.readers.guesses.quantities import name_samples, qualify_repeats
from corrfdr_steps.readers.guesses.sample_ids import by_position, id_column, join
from corrfdr_steps.readers.reading import Floats, Reading
from corrfdr_steps.readers.sheet import Request, text_of
from corrfdr_steps.readers.tables.body import read_columns
from corrfdr_steps.readers.tables.cells import loose, number_in
from corrfdr_steps.readers.tables.table import Table

_SUMMARY_ROW = re.compile(
    r"(__)?(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)"
    r"|N_(unmapped|multimapping|noFeature|ambiguous)"
    r"|(?i:(grand )?totals?(.(reads|counts))?|(col(umn)?.?)?sums?|lib(rary)?.?sizes?):?"
)
_ABOUT_SAMPLES = re.compile(
    r"(?i)(sample.?)?(age|sex|gender|batch|group|class|label|condition|treatment|time(.?point)?|day"
    r"|dose|weight|bmi|(run|injection).?order|replicate|plate|lane|patient|subject|donor)"
    r"([ _.]?(id|no|years?|days?)|[ _]?\(.*\))?"
    r"|(?-i:RIN|PMI)([ _.]?(score|value|hours?|\(.*\)))?"  # Rin and Pmi are genes
)


def gene_rows(ids: NDArray[np.object_], request: Request) -> NDArray[np.bool_] | slice:
    """Pick the rows that are genes, and not a read counter's or a spreadsheet's totals."""
    summary = np.array([bool(_SUMMARY_ROW.fullmatch(name)) for name in ids])
    if not summary.any():
        return slice(None)
    request.notes.add(f"Summary rows were dropped: {listing(ids[summary])}.")
    return ~summary


def _looks_measured(values: Floats, row: int) -> bool:
    """Whether a row has more decimals than a trait, and is like the rest in kind and in size."""
    own, some = values[row][np.isfinite(values[row])], values[:: len(values) // 1000 + 1]
    if (own == own.round(2)).all():
        return False
    return bool(np.mean(some > np.floor(some)) > 0.1 and np.mean(some >= own.min()) > 0.02)


def _rows_about_samples(reading: Reading) -> list[int]:
    """Return the rows at the top or the bottom that describe the samples in numbers, as ages do.

    Such a row repeats a column of the sheet, or is named and written as a trait is.
    """
    ids, values, sheet = reading.genes, reading.dense(), reading.sheet
    columns = {loose(name): name for name in sheet}

    def describes(row: int) -> bool:
        if _ABOUT_SAMPLES.fullmatch(ids[row]) and not _looks_measured(values, row):
            return True
        column = columns.get(loose(ids[row]))
        own = np.inf if column is None else [*map(number_in, text_of(sheet[column]))]
        return np.allclose(own, values[row], equal_nan=True)

    top = takewhile(describes, range(len(ids) // 2))
    return [*top, *takewhile(describes, range(len(ids) - 1, len(ids) // 2, -1))]


def _first_row_is_odd(reading: Reading) -> bool:
    """Whether the first row is named as a trait is, or alone is whole numbers or lacks a digit."""
    name, own = reading.genes[0], reading.dense()[0]
    names, values = reading.genes[5:505], reading.dense()[5:505]
    if len(names) < 50:
        return False
    whole = np.mean(values == np.rint(values), axis=1) > 0.9
    alone_whole = not whole.any() and (own == np.rint(own)).all() and np.ptp(own) > 0
    alone_plain = all(re.search(r"\d", other) for other in names) and not re.search(r"\d", name)
    return bool(_ABOUT_SAMPLES.fullmatch(name) or alone_whole or alone_plain)


def _only_genes(table: Table, reading: Reading) -> Reading:
    if found := _rows_about_samples(reading):
        names = listing(reading.genes[found])
        table.file.note(f"rows that describe the samples were set aside: {names}.")
        reading = reading.only(~np.isin(np.arange(len(reading.genes)), found))
    if len(reading.genes) and _first_row_is_odd(reading):
        table.file.caution(
            f"its first row, {reading.genes[0]!r}, is unlike the others, but was taken as a "
            "gene. If it describes the samples, move it to the sample sheet."
        )
    return reading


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
    labels.require_distinct(ids)
    return _only_genes(table, Reading(values, rows, ids, names).only(gene_rows(ids, request)))
