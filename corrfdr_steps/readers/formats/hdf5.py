"""Matrices in HDF5 files and zarr folders, read a part at a time and held to the limits."""

import json
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from corrfdr_steps.basics import limits
from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.basics.formats import kind_of
from corrfdr_steps.basics.limits import require_unpackable
from corrfdr_steps.readers.reading import Places

CHUNK = 2**20
_ZARR_METADATA = ("zarr.json", ".zarray")


def _open_zarr(path: str) -> Any:
    """Open a folder, unless it holds pickles or claims far more than it stores."""
    import zarr

    files, claimed = [file for file in Path(path).rglob("*") if file.is_file()], 0
    for file in (file for file in files if file.name in _ZARR_METADATA):
        if file.stat().st_size > limits.SHEET_BYTES:
            raise ValueError(f"its {file.name} is too large")
        about = json.loads(file.read_bytes())
        codecs = [about.get(key) for key in ("filters", "compressor", "codecs")]
        if "pickle" in json.dumps(codecs).casefold():
            raise InputError(
                f"{path} holds pickled objects, which could run code. Write it again as .h5ad."
            )
        shape = about.get("shape", [])
        grid = about.get("chunk_grid", {}).get("configuration", {})
        chunk = about.get("chunks") or grid.get("chunk_shape", [])
        cells = max(math.prod(chunk), math.prod(shape) * (len(shape) == 1))
        widths = re.findall(
            r'(?:[SUV]|_bytes": )(\d+)', json.dumps([about.get("dtype"), about.get("data_type")])
        )
        claimed = max(claimed, cells * max([8, *map(int, widths)]))
    stored = sum(file.stat().st_size for file in files)
    require_unpackable(path, claimed, stored, "write it as .h5ad")
    # zarr would trust a summary of the metadata, in place of the files that were checked.
    return zarr.open_group(path, mode="r", use_consolidated=False)


@contextmanager
def opened(path: str) -> Iterator[Any]:
    """Open a file, and turn whatever a damaged one raises into a message."""
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            nullcontext(_open_zarr(path)) if kind_of(path) == "zarr" else h5py.File(path) as file,
        ):
            yield file
    except InputError:
        raise
    except Exception as error:  # a damaged file can raise nearly anything
        if isinstance(error, MemoryError) and kind_of(path) != "zarr":  # a chunk may claim any size
            raise
        raise InputError(
            f"{path} is not a readable .h5ad, zarr or 10x file ({str(error)[:200]}). "
            "Write it again."
        ) from None


def require_shape(shape: Any, dense: bool, where: str) -> None:
    """Refuse a matrix that is past the limits."""
    if len(shape) != 2 or (dense and int(shape[0]) * int(shape[1]) > limits.CELLS):
        raise InputError(
            f"{where}: a matrix of shape {tuple(map(int, shape))} is past the limit of "
            f"{limits.CELLS:,} cells. Store it as a sparse matrix, or split it."
        )
    if max(shape) > limits.SIDE:
        raise InputError(
            f"{where}: {max(shape):,} rows or columns are past the limit of {limits.SIDE:,}. "
            "Filter or split the matrix."
        )


def require_stored(item: Any, where: str) -> None:
    """Refuse arrays that claim far more than the file holds, before any is read."""
    arrays = [item]
    if isinstance(item, h5py.Group):
        item.visititems(lambda _, found: arrays.append(found))
    arrays = [array for array in arrays if isinstance(array, h5py.Dataset)]
    claimed = sum(array.nbytes for array in arrays)
    stored = sum(array.id.get_storage_size() for array in arrays)
    if not arrays and hasattr(item, "shape"):  # zarr's, whose folder was checked for all else
        files = Path(where, item.path).rglob("*")
        claimed, stored = item.nbytes, sum(file.stat().st_size for file in files)
    require_unpackable(f"{where} ({item.name})", claimed, stored, "write it without compression")


def compressed_entries(
    parts: Any, major: Places, minor: Places
) -> Iterator[tuple[Places, np.ndarray]]:
    """Yield a CSR or CSC matrix's entries, each at `major[line] + minor[index]`."""
    data, indices, starts = parts["data"], parts["indices"], parts["indptr"]
    if starts.shape != (len(major) + 1,):
        raise ValueError("its index pointer does not fit its shape")
    starts = np.asarray(starts[:], np.int64)
    if (
        starts[0]
        or (np.diff(starts) < 0).any()
        or starts[-1] > min(data.shape[0], indices.shape[0])
    ):
        raise ValueError("its index pointer does not fit its data")
    plain = np.array_equal(minor, np.arange(len(minor)))
    for start in range(0, starts[-1], CHUNK):
        stop = min(start + CHUNK, starts[-1])
        first, last = starts.searchsorted(start, "right") - 1, starts.searchsorted(stop)
        index = indices[start:stop]
        if index.min() < 0 or index.max() >= len(minor):
            raise ValueError("an index lies outside its shape")
        at = np.repeat(major[first:last], np.diff(starts[first : last + 1].clip(start, stop)))
        at += (index if plain else minor[index]).astype(np.intp, casting="same_kind", copy=False)
        yield at, data[start:stop]


def dense_entries(matrix: Any, offsets: Places) -> Iterator[tuple[Places, np.ndarray]]:
    """Yield the entries of a dense samples x genes matrix that are not 0."""
    step = max(1, CHUNK // max(matrix.shape[1], 1))
    for start in range(0, len(offsets), step):
        block = np.asarray(matrix[start : start + step])
        samples, genes = block.nonzero()
        yield offsets[start + samples] + genes, block[samples, genes]
