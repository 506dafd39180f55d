"""Which rows of a matrix are no genes: totals, and what describes the samples."""

import re
from itertools import takewhile

import numpy as np
from numpy.typing import NDArray

from corrfdr_steps.basics.errors import listing
from corrfdr_steps.numerics.arrays import Floats
from corrfdr_steps.readers.reading import Reading
from corrfdr_steps.readers.sheet import Request, text_of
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
_MOST_DECIMALS = 3  # that a trait has not
_SOME, _A_FEW, _NEARLY_ALL = 0.1, 0.02, 0.9  # shares of the values
_FEWEST_ROWS = 55


def gene_rows(ids: NDArray[np.object_], request: Request) -> NDArray[np.bool_] | slice:
    """Pick the rows that are genes, and not a read counter's or a spreadsheet's totals."""
    summary = np.array([bool(_SUMMARY_ROW.fullmatch(name)) for name in ids])
    if not summary.any():
        return slice(None)
    request.notes.add(f"Summary rows were dropped: {listing(ids[summary])}.")
    return ~summary


def _decimals(values: Floats) -> int:
    return sum(not np.allclose(values, values.round(n), 1e-7, 0) for n in range(_MOST_DECIMALS))


def _looks_measured(values: Floats, row: int) -> bool:
    """Whether a row is like the rest in size, and has decimals as they do."""
    own, some = (x[np.isfinite(x)] for x in (values[row], values[:: len(values) // 1000 + 1]))
    alike = _decimals(own) >= _decimals(some) > 0 and np.mean(some % 1 > 0) > _SOME
    return bool(alike and np.mean(some >= own.min()) > _A_FEW)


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
    """Whether the first row alone is whole numbers, or alone lacks a digit in its name."""
    name, own = reading.genes[0], reading.dense()[0]
    names, values = reading.genes[5:505], reading.dense()[5:505]
    whole = np.mean(values == np.rint(values), axis=1) > _NEARLY_ALL
    alone_whole = not whole.any() and (own == np.rint(own)).all() and np.ptp(own) > 0
    alone_plain = all(re.search(r"\d", other) for other in names) and not re.search(r"\d", name)
    return bool(alone_whole or alone_plain)


def only_genes(table: Table, reading: Reading) -> Reading:
    """Set aside the rows that describe the samples, and doubt a first or last one that might."""
    if found := _rows_about_samples(reading):
        table.file.note(
            f"rows that describe the samples were set aside: {listing(reading.genes[found])}."
        )
        reading = reading.only(~np.isin(np.arange(len(reading.genes)), found))
    for end, name in ((0, "first"), (-1, "last")) if len(reading.genes) >= _FEWEST_ROWS else ():
        if _ABOUT_SAMPLES.fullmatch(reading.genes[end]) or (not end and _first_row_is_odd(reading)):
            table.file.caution(
                f"its {name} row, {reading.genes[end]!r}, is unlike the others, but was taken as a "
                "gene. If it describes the samples, move it to the sample sheet."
            )
    return reading
