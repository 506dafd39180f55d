"""A DataFrame or a Parquet file, opened as any other table is."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from corrfdr_steps.basics import limits
from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.basics.limits import require_unpackable
from corrfdr_steps.readers.tables.text import TextFile

_CELLS_A_BLOCK = 20_000
_TEXT = pa.string()


class FrameFile(TextFile):
    """A table whose columns have types. Its first rows are looked at as text, like a file's.

    The index comes first. `indexed` says that it surely holds the ids: it is not numbers, which may
    only count the rows, and it does not mostly repeat.
    """

    header: list[str]
    worksheet = None

    def __init__(self, path: str, missing: Sequence[str], frame: pd.DataFrame) -> None:
        super().__init__(path, missing)
        index = frame.index
        self.frame = frame
        words, first = index.nlevels == 1 and index.dtype.kind != "i", index[:10_000]
        self.indexed = words and 2 * len({*map(str, first)}) > len(first)
        names = ["" if name is None else name for name in [*index.names, *frame.columns]]
        self.header = [" ".join(str(name).split("\n")).strip() for name in names]

    def _blocks(self) -> Iterator[bytes]:
        yield pd.DataFrame([self.header]).to_csv(sep="\t", header=False, index=False).encode()
        step = max(20, _CELLS_A_BLOCK // len(self.header))
        for start in range(0, len(self.frame), step):
            yield self.frame.iloc[start : start + step].to_csv(sep="\t", header=False).encode()

    def column(self, place: int) -> pd.Series | pd.Index:
        """Return the column at a place in the header."""
        own = place - self.frame.index.nlevels
        return self.frame.index.get_level_values(place) if own < 0 else self.frame.iloc[:, own]

    def text(self, place: int) -> pa.ChunkedArray:
        """Return a column as trimmed text, with its missing cells empty."""
        column = self.column(place)
        try:
            cells = pc.cast(pa.array(column, from_pandas=True), pa.string())
        except (pa.ArrowException, OverflowError):  # cells of several types
            cells = pa.array(np.where(pd.isna(column), "", [str(cell) for cell in column]))
        return pa.chunked_array(pc.utf8_trim_whitespace(pc.fill_null(cells, "")))


def _text_bytes(column: pa.ChunkedArray) -> int:
    """Return the size of a column of coded text, once each code is replaced by its text."""
    coded = [chunk for chunk in column.chunks if pa.types.is_dictionary(chunk.type)]
    return sum(pc.sum(pc.binary_length(c.dictionary).take(c.indices)).as_py() or 0 for c in coded)


def read_parquet(path: str, missing: Sequence[str]) -> FrameFile:
    """Open a Parquet file, with the index that pandas stored in it."""
    from pyarrow import parquet

    size = Path(path).stat().st_size
    try:
        about = parquet.read_metadata(path)
        if (cells := about.num_rows * about.num_columns) > limits.CELLS:
            raise InputError(f"{path}: it is past the limit of {limits.CELLS:,} cells. Split it.")
        schema = about.schema.to_arrow_schema()
        if nested := [field.name for field in schema if pa.types.is_nested(field.type)]:
            raise InputError(f"{path}: column {nested[0]!r} holds lists or records. Remove it.")
        pages = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        require_unpackable(path, max(8 * cells, pages), size, "save it as TSV")
        with parquet.ParquetFile(path, read_dictionary=schema.names) as file:
            table = file.read(use_threads=False)
        table.validate(full=True)
        require_unpackable(path, sum(map(_text_bytes, table.columns)), size, "save it as TSV")
        for i, kind in enumerate(table.schema.types):
            if pa.types.is_dictionary(kind):
                table = table.set_column(i, schema.names[i], table[i].cast(_TEXT))
        kept_in_arrow = {_TEXT: pd.ArrowDtype(_TEXT)}
        frame = table.to_pandas(
            use_threads=False, split_blocks=True, types_mapper=kept_in_arrow.get
        )
        if plain := isinstance(frame.index, pd.RangeIndex) and frame.index.name is None:
            frame = frame.set_index(frame.columns[0])
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged file can raise nearly anything
        raise InputError(
            f"{path} is not a readable Parquet file ({str(error)[:200]}). Write it again."
        ) from None
    found = FrameFile(path, missing, frame)
    found.indexed &= not plain  # its first column is only the first
    return found
