"""A study's size, judged cheaply from its files, and the memory and time that each step needs."""

import gzip
import json
import math
import re
import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from corrfdr_steps.basics import limits
from corrfdr_steps.basics.formats import ANNOTATED, SEPARATORS, kind_of, market_file, packing_of
from corrfdr_steps.steps import plan

_PEEK_BYTES = 2**20
_ZARR_METADATA = ("zarr.json", ".zarray", ".zattrs")
_BASE_MB = 700
_PER_GENE = 700  # bytes
_SUBJECTS = 500  # assumed, since only the sheet knows
_PER_STREAMED_CELL = 2000  # bytes
_PRODUCTS_PER_MINUTE = 1e11


@dataclass(frozen=True)
class Size:
    """Rows and columns of a table, rounded up when they cannot be known."""

    genes: float = 0
    samples: float = 0
    streamed: float = 0
    """Single cells, which are summed by subject as they are read."""

    @property
    def cells(self) -> float:
        """The number of cells."""
        return self.genes * self.samples

    def pooled(self) -> "Size":
        """Return the size once single cells are summed by subject."""
        if self.samples <= limits.SAMPLES:
            return self
        return Size(self.genes, _SUBJECTS, self.samples)


def _hdf5_size(path: str) -> Size:
    """Return the shape of the largest matrix of an AnnData or a 10x file."""
    import h5py

    with h5py.File(path) as file:
        if "matrix/shape" in file:
            return Size(*map(int, file["matrix/shape"][:]))
        held = [file.get("X"), file.get("raw/X"), *file.get("layers", {}).values()]
        shapes = [
            getattr(matrix, "shape", None) or matrix.attrs["shape"]
            for matrix in held
            if matrix is not None
        ]
    samples, genes = map(max, zip((0, 0), *shapes, strict=False))
    return Size(int(genes), int(samples))


def _zarr_size(folder: Path) -> Size:
    """Return the shape of the largest matrix in a zarr folder."""
    shapes = [(0, 0)]
    for matrix in (folder / "X", folder / "raw/X", *folder.glob("layers/*")):
        for file in filter(Path.exists, (matrix / name for name in _ZARR_METADATA)):
            metadata = json.loads(file.read_text())
            shapes.append(metadata.get("shape") or metadata.get("attributes", {}).get("shape"))
    samples, genes = map(max, zip(*filter(None, shapes), strict=True))
    return Size(genes, samples)


def _text_size(path: str, gzipped: bool) -> Size:
    """Estimate the size of a text table or a Matrix Market file from its first megabyte."""
    with Path(path).open("rb") as raw:
        head = (gzip.GzipFile(fileobj=raw) if gzipped else raw).read(_PEEK_BYTES)
        scale = 1.2 * Path(path).stat().st_size / max(raw.tell(), 1)
    if shape := re.match(rb"(?:%.*\n)+\s*(\d+)\s+(\d+)", head):
        return Size(int(shape[1]), int(shape[2]))
    lines = max(head.count(b"\n"), head.count(b"\r"), 1)
    columns = max(map(head.count, SEPARATORS.encode())) / lines + 1
    return Size(max(lines * scale, columns), min(lines * scale, columns))


def table_size(path: str) -> Size:
    """Estimate a table's size cheaply. A missing or bad file counts as empty."""
    with suppress(OSError, EOFError, KeyError, TypeError, ValueError, zlib.error):
        kind = kind_of(path := market_file(path) or path)
        with suppress(ModuleNotFoundError):  # under conda, only the jobs need the libraries
            if kind in ANNOTATED:
                return _hdf5_size(path) if kind == "hdf5" else _zarr_size(Path(path))
            if kind == "parquet":
                from pyarrow import parquet

                table = parquet.read_metadata(path)
                return Size(*sorted((table.num_rows, table.num_columns), reverse=True))
        binary = kind in ("workbook", "hdf5", "parquet")
        if binary or (packing := packing_of(path)) not in (None, "gz"):
            return Size(Path(path).stat().st_size / 5, 10)
        return _text_size(path, gzipped=bool(packing))
    return Size()


def memory_mb(step: str, size: Size, attempt: int = 1) -> int:
    """Return the memory to request. It doubles with each retry."""
    per_cell = plan.STEPS[step].bytes_per_cell if step in plan.STEPS else 0
    square = 80 * size.samples**2 * bool(per_cell)
    reading = _PER_STREAMED_CELL * size.streamed * (step == "preprocess")
    needed = _BASE_MB + (per_cell * size.cells + _PER_GENE * size.genes + square + reading) / 1e6
    return math.ceil(needed) * 2 ** (attempt - 1)


def minutes(size: Size, passes: float, attempt: int = 1) -> int:
    """Return the time to request for so many `passes` over the matrix. Retries double it."""
    work = size.genes * (size.samples + 100) * (passes + size.samples + 2000)
    return math.ceil(5 + work / _PRODUCTS_PER_MINUTE) * 2 ** (attempt - 1)
