"""A table's header and first rows. Matrices, statistics and sheets all start here."""

import re
from collections.abc import Collection
from functools import partial
from itertools import islice

from corrfdr_steps.basics.errors import listing
from corrfdr_steps.readers.tables.cells import NO_VALUE, NUMBER
from corrfdr_steps.readers.tables.header import Layout, find_layout, is_comment, split_lines
from corrfdr_steps.readers.tables.opening import open_file
from corrfdr_steps.readers.tables.text import TextFile

_HEAD_LINES = 500
_REPEATING, _DISTINCT = 0.3, 0.9  # shares of distinct names in a header
_MOST_LABEL_GAP = 5  # rows of numbers, such as ages, that may stand between two rows of labels
_LIKE_NUMBER = re.compile(r"(?i)[<>=(≤≥ ]*[-+\u2212]?([\d.,]+(e[-+]?\d+)?|inf(inity)?)[%)* ]*")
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
        self.file = open_file(source) if isinstance(source, str) else source
        self.missing = [*NO_VALUE, *self.file.missing]
        lines = [""] * skip + self.file.head(_HEAD_LINES, skip)
        fills_last = partial(self._fills_last, len(lines))
        if self.file.header and any(self.file.header):
            rows = split_lines(["", *lines[1:]], "\t")
            ends = [1, *(end for end, _ in rows)]
            layout = Layout("\t", [*self.file.header], [row for _, row in rows], ends, [])
        elif not self.file.header and (found := find_layout(lines, expected, fills_last)):
            layout = found
        else:
            raise self.file.refuse("it holds no table. It needs a header, and rows below that.")
        self.separator, self.header, self.rows = layout.separator, layout.header, layout.rows
        self.start, *self._ends = layout.ends
        self.above, self.labels = layout.above, list[list[str]]()

    def _fills_last(self, skip: int, separator: str, width: int) -> bool:
        mark = separator.encode()
        return any(
            line.count(mark) >= width - 1 and line.rpartition(mark)[2].strip(b' "')
            for chunk in self.file.chunks(skip)
            for line in chunk.split(b"\n")
            if not line.startswith(b"#")
        )

    def pass_over(self, count: int) -> None:
        """Start the body below its first rows, which become `labels`."""
        if count := min(count, len(self.rows)):
            self.labels, self.rows = self.rows[:count], self.rows[count:]
            self.start, self._ends = self._ends[count - 1], self._ends[count:]

    def number_columns(self) -> None:
        """Take the header for the first row of a table that has none."""
        self.rows, self._ends = [self.header, *self.rows], [self.start, *self._ends]
        self.header, self.start = [str(i + 1) for i in range(len(self.header))], self.start - 1

    def set_labels_aside(self, gap: int = _MOST_LABEL_GAP) -> None:
        """Pass over the rows of labels between the header and the numbers.

        Up to `gap` rows of numbers go with them if labels follow. Where the header repeats itself
        and a row of labels does not, that row names the columns.
        """
        later = self.rows[min(len(self.rows) // 2, 60) :]
        numeric = [i for i in range(min(len(self.header), 300)) if self.numeric(i, later)]
        count, skipped = 0, False
        for place, row in enumerate(self.rows[:100]):
            if place > count + gap:
                break
            cells = [row[i] for i in numeric if i < len(row) and row[i] not in self.missing]
            words = len(cells) > 1 and not any(map(_LIKE_NUMBER.fullmatch, cells))
            blank = 0 < count == place and not any(row[i] for i in numeric if i < len(row))
            if (
                blank
                or row[0].startswith("#!")
                or (words and (place == count or len({*cells}) > 1))
            ):
                count, skipped = place + 1, skipped or place > count
        if not count:
            return
        self.pass_over(count)
        names = listing(next(filter(None, row)) for row in self.labels)
        said = f"rows of labels above the numbers were set aside: {names}."
        doubt = " Some hold numbers; check that none is a gene."
        self.file.note(said + doubt * skipped, caution=skipped)

        def distinct(row: list[str]) -> float:
            return len({row[i] for i in numeric if i < len(row)} - {""}) / max(len(numeric), 1)

        if distinct(self.header) < _REPEATING:
            for row in [row for row in self.labels if distinct(row) > _DISTINCT][:1]:
                self.header[: len(row)] = [a or b for a, b in zip(row, self.header, strict=False)]
                self.file.note(f"the columns were named by the row {next(filter(None, row))!r}.")

    def first_cells(self, column: int) -> list[str]:
        """Return a column's cell in each of the first rows."""
        return [row[column] if column < len(row) else "" for row in self.rows]

    def column_head(self, column: int) -> list[str]:
        """Return a column's filled cells among the first rows."""
        return list(filter(None, self.first_cells(column)))

    def _first_values(self, column: int, rows: list[list[str]] | None = None) -> list[str]:
        cells = (row[column] for row in rows or self.rows if column < len(row))
        return list(islice((cell for cell in cells if cell not in self.missing), 30))

    def numeric(self, column: int, rows: list[list[str]] | None = None) -> bool:
        """Whether most of a column's first values are numbers, or of those in some `rows`."""
        cells = self._first_values(column, rows)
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
