"""Cell Ranger's matrices: a folder with a Matrix Market file, or an .h5 file."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from corrfdr_steps.basics.errors import InputError, listing
from corrfdr_steps.basics.formats import beside_matrix
from corrfdr_steps.readers.formats import hdf5
from corrfdr_steps.readers.guesses.sample_ids import join_all
from corrfdr_steps.readers.reading import Chunks, Entries, Places, Reading
from corrfdr_steps.readers.sheet import Request
from corrfdr_steps.readers.tables.text import TextFile

_BANNER = re.compile(r"(?i)%%MatrixMarket\s+matrix\s+coordinate\s+(integer|real|double)\s+general")
_FEATURES = ("features/id", "features/name", "features/feature_type")
_FEATURES_BEFORE_VERSION_3 = ("genes", "gene_names")
_GENES = "Gene Expression"


def gene_features(types: np.ndarray, request: Request) -> Places | slice:
    """Pick the genes by Cell Ranger's feature types, unless all or none are genes."""
    if not 0 < (kept := types == _GENES).sum() < len(kept):
        return slice(None)
    request.notes.add(f"{(~kept).sum():,} features that are not {_GENES!r} were left out.")
    return np.flatnonzero(kept)


@dataclass(frozen=True)
class Cells:
    """A genes x cells matrix. `features` has the columns id, and perhaps name and type."""

    chunks: Chunks
    features: list[np.ndarray]
    barcodes: list[str]
    where: str

    def reading(self, rows: pd.DataFrame, places: Places, request: Request) -> Reading:
        """Return some cells' genes, without the antibody tags or peaks that may be among them."""
        genes = gene_features(self.features[2], request) if len(self.features) > 2 else slice(None)
        shape = len(self.features[0]), len(self.barcodes)
        ids, names = [*(column[genes] for column in self.features), None][:2]
        assert ids is not None
        entries = Entries(self.chunks, shape, places, self.where, genes)
        return Reading(entries, rows, ids, names, "counts")

    def joined(self, sheet: pd.DataFrame, request: Request) -> Reading:
        """Return the cells that the sheet lists by barcode."""
        return self.reading(*join_all(sheet, self.barcodes, self.where, request), request)


def _labels(path: str, count: int) -> list[list[str]]:
    """Return the rows of a list of barcodes or features, or a few more than `count` of them."""
    rows: list[list[str]] = []
    for chunk in TextFile(path).chunks():
        lines = chunk.decode().split("\n", count + 2)[:-1]
        rows += [[cell.strip(' "') for cell in line.split("\t", 3)[:3]] for line in lines if line]
        if len(rows) > count + 1:
            break
    return rows


def _triplets(file: TextFile, skip: int) -> Iterator[list[np.ndarray]]:
    types = {"row": pa.int64(), "column": pa.int64(), "value": pa.float64()}
    parse = partial(
        csv.read_csv,
        read_options=csv.ReadOptions(column_names=list(types), use_threads=False),
        parse_options=csv.ParseOptions(delimiter=" ", quote_char=False),
        convert_options=csv.ConvertOptions(column_types=types, null_values=[]),
    )
    for chunk in file.chunks(skip):
        try:
            table = parse(pa.BufferReader(chunk))
        except pa.ArrowInvalid:  # other writers align their columns
            tidy = b"\n".join(b" ".join(line.split()) for line in chunk.split(b"\n"))
            try:
                table = parse(pa.BufferReader(tidy + b"\n"))
            except pa.ArrowInvalid as error:
                raise file.refuse(
                    f"an entry is not a row, a column and a number ({str(error)[:200]}). Copy it "
                    "again."
                ) from None
        yield [column.to_numpy() for column in table.columns]


def read_market(path: str) -> Cells:
    """Open a Matrix Market file, with the barcodes and features that lie beside it."""
    file = TextFile(path)
    head = file.head(200)
    if not (head and _BANNER.match(head[0])):
        raise file.refuse(
            "its first line is not '%%MatrixMarket matrix coordinate integer general' (or real). "
            "Write it as a general sparse matrix."
        )
    skip = next((i for i, line in enumerate(head) if line.strip() and line[0] != "%"), 0)
    if not re.fullmatch(r"(\s*[0-9]{1,15}\b){3}\s*", head[skip]):
        raise file.refuse("no line gives its rows, columns and entries. Copy it again.")
    *shape, promised = map(int, head[skip].split())
    hdf5.require_shape(shape, False, path)
    features, barcodes = (_labels(name, max(shape)) for name in beside_matrix(path))
    found = [len(features), len(barcodes)]
    if sorted(found) != sorted(shape) or not all(found):
        raise file.refuse(
            f"it is {shape[0]:,} x {shape[1]:,}, but {found[0]:,} features and {found[1]:,} "
            "barcodes lie beside it. Give the three files of one run, with no header lines."
        )

    def chunks(offsets: Places) -> Iterator[tuple[Places, np.ndarray]]:
        seen = 0
        for rows, columns, values in _triplets(file, skip + 1):
            genes, cells = (rows - 1, columns - 1) if found == shape else (columns - 1, rows - 1)
            if (
                (np.minimum(genes, cells) < 0).any()
                or (genes >= found[0]).any()
                or (cells >= found[1]).any()
            ):
                raise file.refuse("an entry lies outside its rows and columns. Copy it again.")
            if (seen := seen + len(values)) > promised:
                break
            yield offsets[cells] + genes, values
        if seen != promised:
            raise file.refuse(
                f"it does not hold the {promised:,} entries that it promises. Copy it again."
            )

    columns = [np.array(column, object) for column in zip(*features, strict=False)]
    return Cells(chunks, columns, [row[0] for row in barcodes], path)


def read_h5(path: str) -> Cells | None:
    """Open Cell Ranger's .h5 file, or return None for another kind of HDF5 file."""
    with hdf5.opened(path) as file:
        groups = [name for name in file if f"{name}/barcodes" in file and f"{name}/indptr" in file]
        if not groups:
            return None
        if len(groups) > 1:
            raise InputError(
                f"{path} holds a matrix for each of the genomes {listing(groups)}. Give the folder "
                "that Cell Ranger wrote for one of them."
            )
        matrix = file[groups[0]]
        hdf5.require_stored(matrix, path)
        hdf5.require_shape(shape := matrix["shape"][:], False, path)
        keys = _FEATURES if "features" in matrix else _FEATURES_BEFORE_VERSION_3
        features = [matrix[key].asstr()[:] for key in keys]
        barcodes = list(matrix["barcodes"].asstr()[:])
        if {(len(column), len(barcodes)) for column in features} != {tuple(shape)}:
            raise ValueError("its matrix does not fit its features and barcodes")

    def chunks(offsets: Places) -> Iterator[tuple[Places, np.ndarray]]:
        with hdf5.opened(path) as file:
            for at, values in hdf5.compressed_entries(
                file[groups[0]], offsets, np.arange(shape[0])
            ):
                yield at, values.astype(np.float64)

    return Cells(chunks, features, barcodes, path)
