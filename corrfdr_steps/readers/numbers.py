"""Text cells to numbers: missing marks and decimal commas, and a refusal where it is unclear."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from corrfdr_steps.readers.layout import MISSING
from corrfdr_steps.readers.table import Table

_GROUPED = r"^-?[1-9]\d{{0,2}}(\{}\d{{3}})+$"
_VALID = r"(?i)^[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity|nan)$"


def _count(cells: pa.Array, pattern: str) -> int:
    return pc.sum(pc.match_substring_regex(cells, pattern)).as_py() or 0


class NumberReader:
    """Reads one table's numeric cells, and remembers which decimal mark the table uses."""

    def __init__(self, table: Table, columns: list[int]) -> None:
        self.table, self.mark = table, ""
        cells = [row[i] for row in table.rows for i in columns[:200] if i < len(row)]
        head = pa.array([cell for cell in cells if cell not in MISSING], pa.string())
        self._choose_mark(head)

    def _choose_mark(self, cells: pa.Array) -> None:
        """Settle on a mark at its first sight, unless it might be a thousands separator."""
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
        text = pc.if_else(pc.is_in(text, pa.array(MISSING)), "nan", text)
        self._choose_mark(text)
        if self.mark == ",":
            text = pc.replace_substring(pc.replace_substring(text, ".", "!"), ",", ".")
        try:
            return pc.cast(text, pa.float64()).to_numpy()
        except pa.ArrowInvalid:
            first = max(pc.index(pc.match_substring_regex(text, _VALID), False).as_py(), 0)
            raise self.table.file.refuse(
                f"{place(first)} holds {given[first].as_py()[:60]!r}, which is not a number"
                f"{' with a decimal comma' if self.mark == ',' else ''}. Correct it, or write NA "
                "if it is missing. Numbers take no units or thousands separators."
            ) from None
