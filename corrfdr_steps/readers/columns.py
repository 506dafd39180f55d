"""The body of a large table, parsed by Arrow a chunk at a time."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import csv

from corrfdr_steps.basics import limits
from corrfdr_steps.readers.layout import COMMENT_MARKS, MISSING
from corrfdr_steps.readers.numbers import NumberReader
from corrfdr_steps.readers.table import Table

_SPACES = re.compile(rb'("[^"\n]*")|[ \t]+')


def _tabs_for_spaces(chunk: bytes) -> bytes:
    if b'"' not in chunk:
        return b"\n".join(b"\t".join(line.split()) for line in chunk.split(b"\n"))
    lines = (line.strip() for line in chunk.split(b"\n"))
    return b"\n".join(_SPACES.sub(lambda found: found[1] or b"\t", line) for line in lines)


def _body(table: Table, start: int) -> Iterator[tuple[int, bytes]]:
    """Yield each chunk below line `start` with the number of lines above it, within the limits."""
    above = 0
    for whole in table.file.chunks():
        lines, skipped = whole.count(b"\n"), max(start - above, 0)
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
            csv.ConvertOptions(column_types=types, null_values=MISSING, decimal_point=mark or "."),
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


def read_columns(
    table: Table, texts: list[int], numbers: list[int], start: int | None = None
) -> tuple[list[pa.ChunkedArray], NDArray[np.float64]]:
    """Return some columns as trimmed text, and others as a rows x columns matrix.

    The first of `texts` names the row in a message. `start` overrides the header's line.
    """
    reader, least = NumberReader(table, numbers), _least_width(table, numbers)
    text_parts: list[list[pa.Array]] = [[] for _ in texts]
    blocks = []
    for above, chunk in _body(table, table.start if start is None else start):
        try:
            parsed = _without_blank_rows(
                table, _parse(table, above, chunk, numbers, reader.mark, least)
            )
            columns = [parsed.column(i).to_numpy() for i in numbers]
            block = np.array(columns).reshape(len(numbers), len(parsed))
        except pa.ArrowInvalid:  # some cell needs a closer look
            parsed = _without_blank_rows(table, _parse(table, above, chunk, [], ".", least))

            def place(cell: int, parsed: pa.Table = parsed) -> str:
                column, row = divmod(cell, len(parsed))
                name = parsed.column(texts[0] if texts else 0)[row].as_py()
                return f"row {name[:60]!r}, column {table.header[numbers[column]]!r}"

            cells = pa.chunked_array(
                [c for i in numbers for c in parsed.column(i).chunks], pa.string()
            )
            block = reader.parse(cells.combine_chunks(), place).reshape(len(numbers), len(parsed))
        blocks.append(block)
        for parts, i in zip(text_parts, texts, strict=True):
            parts += pc.utf8_trim_whitespace(parsed.column(i)).chunks
    matrix, row = np.empty((sum(block.shape[1] for block in blocks), len(numbers))), 0
    if not len(matrix):
        raise table.file.refuse("there are no rows below the header. Check that it is whole.")
    while blocks:  # freed one by one, so that two whole copies never exist
        block = blocks.pop(0)
        matrix[row : row + block.shape[1]] = block.T
        row += block.shape[1]
    return [pa.chunked_array(parts, pa.string()) for parts in text_parts], matrix
