"""The body of a large table, parsed by Arrow a chunk at a time."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import csv

from corrfdr_steps.basics import limits
from corrfdr_steps.readers.tables.frames import FrameFile
from corrfdr_steps.readers.tables.header import COMMENT_MARKS
from corrfdr_steps.readers.tables.numbers import NumberReader, blank_marks
from corrfdr_steps.readers.tables.table import Table

_SPACES = re.compile(rb'("[^"\n]*")|[ \t]+')


def _tabs_for_spaces(chunk: bytes) -> bytes:
    if b'"' not in chunk:
        return b"\n".join(b"\t".join(line.split()) for line in chunk.split(b"\n"))
    lines = (line.strip() for line in chunk.split(b"\n"))
    return b"\n".join(_SPACES.sub(lambda found: found[1] or b"\t", line) for line in lines)


def _body(table: Table) -> Iterator[tuple[int, bytes]]:
    """Yield each chunk below the header with the number of lines above it, within the limits."""
    above = 0
    for whole in table.file.chunks():
        lines, skipped = whole.count(b"\n"), max(table.start - above, 0)
        cells = (above + lines) * len(table.header)
        expected = cells / table.file.share_read if cells > 1e6 and table.file.share_read else 0
        if max(cells, expected / 1.25) > limits.CELLS:
            raise table.file.refuse(f"it is past the limit of {limits.CELLS:,} cells. Split it.")
        chunk = whole.split(b"\n", skipped)[-1] if skipped < lines else b""
        if table.separator == " ":
            chunk = _tabs_for_spaces(chunk)
        elif b' "' in chunk:
            chunk = re.sub(b"(" + re.escape(table.separator.encode()) + b') +"', rb'\1"', chunk)
        if chunk.strip():
            yield above + skipped, chunk
        above += lines


def _least_width(table: Table, numbers: list[int]) -> int:
    """Return how many cells a row needs: it may omit those at its end that are annotation."""
    needed = max(numbers, default=0) + 1
    later = [i + 1 for i in range(needed, len(table.header)) if table.may_be_sample(i)]
    return len(table.header) if table.separator == " " else max(later, default=needed)


def _parse(
    table: Table, above: int, chunk: bytes, floats: list[int], mark: str, least: int
) -> pa.Table:
    """Parse a chunk, with `floats` as numbers and the other columns as text.

    Rows that are short, but have `least` cells, are filled up.
    """
    separator, width = table.separator.replace(" ", "\t"), len(table.header)
    misfits, short = [], dict[bytes, bytes]()

    def handle(row: csv.InvalidRow) -> str:
        text = row.text.strip(separator + ' \t"')
        if not text or text.startswith(COMMENT_MARKS):
            return "skip"
        if least <= row.actual_columns < width and "\n" not in row.text:
            short[row.text.encode()] = (
                row.text + separator * (width - row.actual_columns)
            ).encode()
            return "skip"
        misfits.append(row)
        return "error"

    types = dict.fromkeys(map(str, range(width)), pa.string()) | {
        str(i): pa.float64() for i in floats
    }
    try:
        parsed = csv.read_csv(
            pa.BufferReader(chunk),
            csv.ReadOptions(column_names=list(types), use_threads=False, block_size=len(chunk) + 1),
            csv.ParseOptions(
                delimiter=separator, newlines_in_values=True, invalid_row_handler=handle
            ),
            csv.ConvertOptions(
                column_types=types, null_values=table.missing, decimal_point=mark or "."
            ),
        )
    except pa.ArrowInvalid as error:
        if misfits:
            text = misfits[0].text.split("\n")[0]
            line = above + (b"\n" + chunk).count(
                b"\n", 0, (b"\n" + chunk).find(b"\n" + text.encode() + b"\n") + 1
            )
            raise table.file.refuse(
                f"line {line} ({text[:40]!r}) has {misfits[0].actual_columns} cells where the "
                f"header has {width}. Complete or remove it, and check that the file is whole."
            ) from None
        if floats:
            raise
        raise table.file.refuse(f"it cannot be parsed ({error}). Save it again as TSV.") from None
    if not short:
        return parsed
    filled = b"\n".join(short.get(line, line) for line in chunk.split(b"\n"))
    return _parse(table, above, filled, floats, mark, width)


def _without_blank_rows(table: Table, parsed: pa.Table) -> pa.Table:
    """Drop rows with no cells, or with only a comment. Refuse a quote that swallowed rows."""
    filled, first = np.zeros(len(parsed), bool), parsed.column(0)
    for column in parsed.columns:
        if (
            column.type == pa.string()
            and pc.any(broken := pc.match_substring(column, "\n")).as_py()
        ):
            for cell in column.filter(broken).to_pylist():
                if cell.count(table.separator.replace(" ", "\t")) >= parsed.num_columns - 1:
                    raise table.file.refuse(
                        f"the quote before {cell[:30]!r} is not closed. Remove it."
                    )
    for column in reversed(parsed.columns):
        if column.type != pa.string():
            filled |= column.is_valid().to_numpy()
        else:
            blank = r"^\s*(# .*)?$" if column is first or column.equals(first) else r"^\s*$"
            filled |= ~pc.match_substring_regex(column, blank).to_numpy()
        if filled.all():
            return parsed
    return parsed.filter(filled)


def coded(cells: pa.ChunkedArray) -> tuple[np.ndarray, np.ndarray]:
    """Return each cell's number among the distinct ones, and those in the order of first sight."""
    codes = pc.dictionary_encode(cells).combine_chunks()
    return codes.indices.to_numpy(), codes.dictionary.to_numpy(zero_copy_only=False)


Block = tuple[list[pa.ChunkedArray], NDArray[np.float64]]
"""Some rows' columns of text, and their numbers as columns x rows."""


@dataclass
class _Body:
    """Reads chosen columns of a table, a block of rows at a time."""

    table: Table
    texts: list[int]
    numbers: list[int]
    wanted: Callable[[str], bool] | None

    def __post_init__(self) -> None:
        self.reader = NumberReader(self.table, self.numbers)

    def _from_text(
        self, columns: list[int], cells: Callable[[int], pa.ChunkedArray]
    ) -> NDArray[np.float64]:
        """Return columns x rows numbers, where some cell needs a closer look."""
        names = cells(self.texts[0] if self.texts else 0)

        def place(cell: int) -> str:
            column, row = divmod(cell, len(names))
            return f"row {names[row].as_py()[:60]!r}, column {self.table.header[columns[column]]!r}"

        text = pa.chunked_array([c for i in columns for c in cells(i).chunks], pa.string())
        if self.wanted:
            kept = np.array([self.wanted(name.strip()) for name in names.to_pylist()], bool)
            text = pc.if_else(np.tile(kept, len(columns)), text, "")
        return self.reader.parse(text.combine_chunks(), place).reshape(len(columns), len(names))

    def parsed(self) -> Iterator[Block]:
        """Yield the blocks of a text file."""
        table, numbers, least = self.table, self.numbers, _least_width(self.table, self.numbers)
        for above, chunk in _body(table):
            try:
                parsed = _parse(table, above, chunk, numbers, self.reader.mark, least)
                parsed = _without_blank_rows(table, parsed)
                columns = [parsed.column(i).to_numpy() for i in numbers]
                block = np.array(columns).reshape(len(numbers), len(parsed))
            except pa.ArrowInvalid:
                parsed = _without_blank_rows(table, _parse(table, above, chunk, [], ".", least))
                block = self._from_text(numbers, parsed.column)
            yield [pc.utf8_trim_whitespace(parsed.column(i)) for i in self.texts], block

    def typed(self, file: FrameFile) -> Block:
        """Return the one block of a DataFrame, whose numbers need no parsing."""
        first = self.table.start - 1
        block = np.empty((len(self.numbers), len(file.frame) - first))
        for row, i in zip(block, self.numbers, strict=True):
            if (column := file.column(i)).dtype.kind in "biuf":
                row[:] = column.to_numpy(float, na_value=np.nan)[first:]
            else:
                row[:] = self._from_text([i], lambda i: file.text(i)[first:])[0]
        return [file.text(i)[first:] for i in self.texts], block


def read_columns(
    table: Table, texts: list[int], numbers: list[int], wanted: Callable[[str], bool] | None = None
) -> tuple[list[pa.ChunkedArray], NDArray[np.float64]]:
    """Return some columns as trimmed text, and others as a rows x columns matrix.

    The first of `texts` names the row in a message. Rows whose names are not `wanted` may hold
    anything.
    """
    body, file = _Body(table, texts, numbers, wanted), table.file
    blocks = [body.typed(file)] if isinstance(file, FrameFile) else list(body.parsed())
    text = [
        pa.chunked_array([part for own, _ in blocks for part in own[i].chunks], pa.string())
        for i in range(len(texts))
    ]
    matrix, row = np.empty((sum(block.shape[1] for _, block in blocks), len(numbers))), 0
    if not len(matrix):
        raise file.refuse("there are no rows below the header. Check that it is whole.")
    while blocks:  # freed one by one, so that two whole copies never exist
        block = blocks.pop(0)[1]
        matrix[row : row + block.shape[1]] = block.T
        row += block.shape[1]
    blank_marks(matrix, file.missing)
    return text, matrix
