"""Text cells to numbers: missing marks and decimal commas, and a refusal where it is unclear."""

from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from corrfdr_steps.readers.tables.cells import as_yaml, number_in
from corrfdr_steps.readers.tables.table import Table

_GROUPED = r"^-?[1-9]\d{{0,2}}(\{}\d{{3}})+$"
_DECIMAL = r"^[-+\x{{2212}}]?(0\{0}\d+|\d+\{0}(\d\d?|\d{{4,}}))$"  # surely no thousands
_EXPONENT = r"^[-+]?\d\.\d+[eE][-+]?\d+$"
_THOUSANDS = {  # separators that can be nothing else, as in 1,234.5
    ",": r"^-?[1-9]\d{0,2}(,\d{3})+\.\d+$",
    ".": r"^-?[1-9]\d{0,2}(\.\d{3})+,\d+$",
    "\u00a0": r"^-?[1-9]\d{0,2}(\x{a0}\d{3})+([.,]\d+)?$",
}
_VALID = r"(?i)^[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity|nan)$"


def _count(cells: pa.Array, pattern: str) -> int:
    return pc.sum(pc.match_substring_regex(cells, pattern)).as_py() or 0


def blank_marks(values: NDArray[np.float64], missing: Sequence[str]) -> None:
    """Put NaN, in place, for the numbers that mean missing."""
    for mark in map(number_in, missing):
        if not np.isnan(mark):
            values[values == mark] = np.nan


def numbers_or_nan(cells: pa.ChunkedArray) -> NDArray[np.float64]:
    """Return the cells as numbers, with NaN for any that is not one."""
    text = pc.replace_substring(pc.replace_substring(cells, "\u2212", "-"), ",", ".")
    valid = pc.if_else(pc.match_substring_regex(text, _VALID), text, "nan")
    return pc.cast(valid, pa.float64()).to_numpy()


class NumberReader:
    """Reads one table's numeric cells, and remembers which decimal mark the table uses.

    Among decimal commas, the cells that match `pointed` are read with a decimal point.
    """

    def __init__(self, table: Table, columns: list[int]) -> None:
        self.table, self.mark, self.pointed = table, "", _EXPONENT
        cells = [row[i] for row in table.rows for i in columns[:200] if i < len(row)]
        head = pa.array([cell for cell in cells if cell not in table.missing], pa.string())
        self._choose_mark(head)

    def _choose_mark(self, cells: pa.Array) -> None:
        """Settle on a mark at its first sight, unless it might be a thousands separator."""
        commas, points = (_count(cells, _DECIMAL.format(mark)) for mark in ",.")
        if not self.mark and commas > 2 * bool(points):  # some columns may have kept their points
            self.pointed = r"^[^,]*$" if points else _EXPONENT
            cells = cells.filter(pc.invert(pc.match_substring_regex(cells, self.pointed)))
        for mark in ".,":
            marked = _count(cells, rf"^[-+\x{{2212}}]?[\d.,]*\{mark}\d+([eE][-+]?\d+)?$")
            if self.mark or not marked:
                continue
            small = _count(cells, r"^-?[1-9]\d{0,2}$")
            grouped = _count(cells, _GROUPED.format(mark)) == marked
            usual = mark == ("," if self.table.separator == ";" else ".")
            doubtful = small > 0.1 * len(cells) or (mark == "," and not usual)
            if grouped and doubtful and not _count(cells, r"^-?\d{4,}$"):
                example = cells.filter(pc.match_substring(cells, mark))[0].as_py()
                raise self.table.file.refuse(
                    f"{example!r} could be a decimal or a thousand. Save the numbers with a "
                    "decimal point and no thousands separator."
                )
            self.mark = mark
            if mark == ",":
                self.table.file.note("numbers were read with a decimal comma.")

    def parse(self, cells: pa.Array, place: Callable[[int], str]) -> NDArray[np.float64]:
        """Return the cells as numbers, with NaN where missing. `place` names a cell by position."""
        given = pc.utf8_trim(cells, " \t\u00a0")
        text = pc.replace_substring(given, "\u2212", "-")
        text = pc.if_else(pc.is_in(text, pa.array(self.table.missing)), "nan", text)
        for grouping, pattern in _THOUSANDS.items():
            if pc.any(grouped := pc.match_substring_regex(text, pattern)).as_py():
                text = pc.if_else(grouped, pc.replace_substring(text, grouping, ""), text)
        self._choose_mark(text)
        if self.mark == ",":
            swapped = pc.replace_substring(pc.replace_substring(text, ".", "!"), ",", ".")
            text = pc.if_else(pc.match_substring_regex(text, self.pointed), text, swapped)
        try:
            return pc.cast(text, pa.float64()).to_numpy()
        except pa.ArrowInvalid:
            first = max(pc.index(pc.match_substring_regex(text, _VALID), False).as_py(), 0)
            cell = given[first].as_py()[:60]
            advice = (
                "Write it as a plain number, with no unit or thousands separator."
                if (any(map(str.isdigit, cell)) and cell[0] != "#") or cell != given[first].as_py()
                else f"If it means missing, add `missing: [{as_yaml(cell)}]`. If it is a label, "
                "remove its row."
            )
            raise self.table.file.refuse(
                f"{place(first)} holds {cell!r}, which is not a number"
                f"{' with a decimal comma' if self.mark == ',' else ''}. {advice}"
            ) from None
