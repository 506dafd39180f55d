"""A delimited table or workbook. Matrices, sample sheets and batch sheets all start here."""

import re
from collections.abc import Collection
from itertools import islice

from corrfdr_steps.readers.layout import MISSING, NUMBER, find_layout, is_comment, split_lines
from corrfdr_steps.readers.text import TextFile

_HEAD_LINES = 500
_ANNOTATION = re.compile(
    r"(?i)|chr(om(osome)?)?|start|end|strand|(gene.?|eff(ective)?.?)?length|gc|n\..*sequences"
    r"|(entrez.?)?(gene|probe|feature)?([ ._]?id(.ref)?)?|entrez|name"
)


class Table:
    """A table whose header and first rows are known, and whose body is read on request.

    `expected` holds names that the header may have, which tell it from a title. `skip` passes
    over lines that the file's format puts first.
    """

    def __init__(
        self, source: str | TextFile, expected: Collection[str] = (), skip: int = 0
    ) -> None:
        self.file = TextFile(source) if isinstance(source, str) else source
        layout = find_layout([""] * skip + self.file.head(_HEAD_LINES, skip), expected)
        if layout is None:
            raise self.file.refuse("it holds no table. It needs a header, and rows below that.")
        self.separator, self.start = layout.separator, layout.start
        self.header, self.rows = layout.header, layout.rows

    def column_head(self, column: int) -> list[str]:
        """Return a column's filled cells among the first rows."""
        return [row[column] for row in self.rows if column < len(row) and row[column]]

    def _first_values(self, column: int) -> list[str]:
        cells = (row[column] for row in self.rows if column < len(row))
        return list(islice((cell for cell in cells if cell not in MISSING), 30))

    def numeric(self, column: int) -> bool:
        """Whether most of a column's first values are numbers."""
        cells = self._first_values(column)
        return 2 * sum(bool(NUMBER.fullmatch(cell)) for cell in cells) > len(cells)

    def wordy(self, column: int) -> bool:
        """Whether a column has values, and none of the first is a number, however it is dressed."""
        cells = self._first_values(column)
        return bool(cells) and not any(NUMBER.fullmatch(cell.strip("()<>%*- ")) for cell in cells)

    def may_be_sample(self, column: int) -> bool:
        """Whether a column holds numbers, and is not named as annotation is."""
        return self.numeric(column) and not _ANNOTATION.fullmatch(self.header[column])

    def cells(self) -> tuple[list[str], list[list[str]]]:
        """Return a sheet's header and rows as text, without its empty rows and columns."""
        lines, width, rows = self.file.read().split("\n"), len(self.header), []
        for line, row in split_lines([""] * self.start + lines[self.start :], self.separator):
            if is_comment(row) and (row[0].startswith("# ") or sum(map(bool, row)) == 1):
                continue
            if any(row[width:]) or any(cell.count("\n") and self._swallows(cell) for cell in row):
                raise self.file.refuse(
                    f"line {line} does not fit the header's {width} columns. Look for a stray "
                    "separator or an unclosed quote."
                )
            rows.append(row[:width] + [""] * (width - len(row)))
        kept = [i for i, name in enumerate(self.header) if name or any(row[i] for row in rows)]
        return [self.header[i] for i in kept], [[row[i] for i in kept] for row in rows]

    def _swallows(self, cell: str) -> bool:
        return cell.count(self.separator) >= len(self.header) - 1
