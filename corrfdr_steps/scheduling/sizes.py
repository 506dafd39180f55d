"""A study's size, judged cheaply from its files, and the memory and time that each step needs."""

import gzip
import json
import math
import re
import zlib
from dataclasses import dataclass
from pathlib import Path

from corrfdr_steps.basics import limits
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


def _folder_size(folder: Path) -> Size:
    """Return the shape of a 10x folder's matrix, or of the largest matrix in a Zarr store."""
    if matrix := next(folder.glob("*.mtx*"), None):
        return table_size(str(matrix))
    shapes = [(0, 0)]
    for matrix in (folder / "X", folder / "raw/X", *folder.glob("layers/*")):
        for file in filter(Path.exists, (matrix / name for name in _ZARR_METADATA)):
            metadata = json.loads(file.read_text())
            shapes.append(metadata.get("shape") or metadata.get("attributes", {}).get("shape"))
    samples, genes = map(max, zip(*filter(None, shapes), strict=True))
    return Size(genes, samples)


def table_size(path: str) -> Size:
    """Estimate a table's size from its first megabyte. A missing or bad file counts as empty."""
    try:
        if Path(path).is_dir():
            return _folder_size(Path(path))
        with Path(path).open("rb") as raw:
            total, magic = Path(path).stat().st_size, raw.peek(4)[:4]
            if magic == b"\x89HDF":
                return _hdf5_size(path)
            if magic == b"PAR1":
                from pyarrow import parquet

                table = parquet.read_metadata(path)
                return Size(*sorted((table.num_rows, table.num_columns), reverse=True))
            if magic.startswith((b"PK", b"BZh", b"\xfd7z", b"\x28\xb5\x2f\xfd", b"\xd0\xcf")):
                return Size(total / 5, 10)
            head = (gzip.GzipFile(fileobj=raw) if magic.startswith(b"\x1f\x8b") else raw).read(
                _PEEK_BYTES
            )
            scale = 1.2 * total / max(raw.tell(), 1)
    except (OSError, EOFError, KeyError, TypeError, ValueError, zlib.error):
        return Size()
    if shape := re.match(rb"(?:%.*\n)+\s*(\d+)\s+(\d+)", head):  # Matrix Market
        return Size(int(shape[1]), int(shape[2]))
    lines = max(head.count(b"\n"), head.count(b"\r"), 1)
    columns = max(head.count(separator) for separator in b"\t,; ") / lines + 1
    return Size(max(lines * scale, columns), min(lines * scale, columns))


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
