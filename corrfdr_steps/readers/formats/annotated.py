"""AnnData as input: in memory, an .h5ad file or a zarr folder; dense or sparse."""

from collections.abc import Iterator, Mapping
from typing import Any

import anndata
import numpy as np
import pandas as pd
from scipy import sparse

from corrfdr_steps.basics.errors import InputError, listing
from corrfdr_steps.readers.formats import hdf5
from corrfdr_steps.readers.formats.tenx import gene_features
from corrfdr_steps.readers.guesses.gene_ids import name_column
from corrfdr_steps.readers.guesses.sample_ids import chosen_rows, join_all
from corrfdr_steps.readers.reading import Entries, Floats, Places, Reading
from corrfdr_steps.readers.sheet import Request, as_sheet, find_column, text_of
from corrfdr_steps.readers.tables.cells import NUMBER
from corrfdr_steps.readers.tables.numbers import blank_marks

_RAW = ("raw", ".raw", "raw.X", "raw/X")
_DENSE_CELLS = 2**26  # past this, samples that will be combined are not first held one by one


def _matrix_name(layer: str | None, layers: list[str], others: list[str], where: str) -> str:
    """Return the path of the wanted matrix. `others` are those of X and raw/X that exist."""
    name = "raw/X" if layer in _RAW else None if layer else "X"
    if layer in layers:
        return f"layers/{layer}"
    if name in others:
        return name
    known = listing([*layers, *["raw"] * ("raw/X" in others)])
    what = f"layer {layer!r}" if layer else "X"
    raise InputError(f"{where} has no {what}. Set `layer` to one that it has: {known}.")


def _is_group(matrix: Any) -> bool:
    """Whether a matrix is a stored sparse one: a group of arrays, with no shape of its own."""
    return not hasattr(matrix, "shape")


def _entries(matrix: Any, genes: int, offsets: Places) -> Iterator[tuple[Places, np.ndarray]]:
    if _is_group(matrix):
        parts, form = matrix, matrix.attrs["encoding-type"][:3]
    elif sparse.issparse(matrix):
        matrix = matrix if matrix.format in ("csr", "csc") else matrix.tocsr()
        parts = {name: getattr(matrix, name) for name in ("data", "indices", "indptr")}
        form = matrix.format
    else:
        return hdf5.dense_entries(matrix, offsets)
    axes = {"csr": (offsets, np.arange(genes)), "csc": (np.arange(genes), offsets)}[form]
    return hdf5.compressed_entries(parts, *axes)


def _wanted_rows(matrix: Any, places: Places) -> Floats:
    """Return a genes x samples copy of some rows of a dense matrix."""
    values, order = np.empty((matrix.shape[1], len(places))), np.argsort(places)
    step = max(1, 2**22 // max(len(places), 1))
    rows = slice(None) if len(places) == matrix.shape[0] else places[order]
    for start in range(0, len(values), step):
        values[start : start + step, order] = np.asarray(matrix[rows, start : start + step]).T
    return values


def _samples(
    obs: pd.DataFrame, sheet: pd.DataFrame | None, where: str, request: Request
) -> tuple[pd.DataFrame, Places]:
    names = obs.index.astype(str)
    if sheet is not None:
        return join_all(sheet, list(names), where, request)
    if not names.is_unique:
        if not request.pooled:
            raise InputError(f"{where}: sample names repeat. Call obs_names_make_unique() first.")
        names = pd.Index([f"{name} ({i + 1})" for i, name in enumerate(names)])  # barcodes do
    rows = chosen_rows(as_sheet(obs, f"{where} (obs)"), names, request)
    return rows, np.arange(len(names)) if len(rows) == len(names) else names.get_indexer(rows.index)


def _reading(
    matrix: Any,
    obs: pd.DataFrame,
    var: pd.DataFrame,
    path: str | None,
    sheet: pd.DataFrame | None,
    request: Request,
) -> Reading:
    where, stored = path or "The AnnData", _is_group(matrix)
    if (dtype := (matrix["data"] if stored else matrix).dtype).kind not in "biuf":
        raise InputError(f"{where}: the matrix holds {dtype} values. Convert it to numbers.")
    rows, places = _samples(obs, sheet, where, request)
    name, width = matrix.name if path else "", len(var)

    def chunks(offsets: Places) -> Iterator[tuple[Places, np.ndarray]]:
        if path is None:
            yield from _entries(matrix, width, offsets)
            return
        with hdf5.opened(path) as file:
            yield from _entries(file[name], width, offsets)

    types = var.get("feature_types")
    genes = slice(None) if types is None else gene_features(text_of(types), request)
    values: Floats | Entries = Entries(chunks, (len(var), len(obs)), places, where, genes)
    large = request.pooled and len(places) * len(var) > _DENSE_CELLS
    if not (stored or sparse.issparse(matrix) or large):
        values = _wanted_rows(matrix, places)[genes]
    if any(map(NUMBER.fullmatch, request.missing)):
        if isinstance(values, Entries) and request.pooled:
            raise InputError(
                f"{where}: cells are summed as they are read, so no number can mean missing. "
                "Write NaN in its place, and remove it from `missing`."
            )
        values = values.dense() if isinstance(values, Entries) else values
        blank_marks(values, request.missing)
    var = var.iloc[genes]
    header, ids, chosen = list(map(str, var.columns)), var.index, None
    if request.gene_column:
        chosen = find_column(header, request.gene_column, f"{where} (var)")
        ids = pd.Index(var.iloc[:, chosen])
    symbols = name_column(header, [i for i in range(len(header)) if i != chosen])
    names = None if symbols is None else text_of(var.iloc[:, symbols])
    return Reading(values, rows, ids.astype(str).to_numpy(object), names)


def _logged(reading: Reading, name: str, log1p: object) -> Reading:
    """Note scanpy's record that X is log(1 + x). A layer may be too, or be kept from before."""
    if isinstance(log1p, Mapping):
        base = 2 if "log2" in name.casefold() else log1p.get("base")
        reading.kind = "" if name.startswith("layers/") else "log1p"
        reading.log_base = float(base) if isinstance(base, int | float | np.number) else np.e
    return reading


def read_obs(path: str) -> pd.DataFrame:
    """Return a file's `obs` as a sheet."""
    with hdf5.opened(path) as file:
        hdf5.require_stored(file["obs"], path)
        return as_sheet(anndata.io.read_elem(file["obs"]), f"{path} (obs)")


def read_h5ad(path: str, sheet: pd.DataFrame | None, request: Request) -> Reading:
    """Read the wanted samples of a file. Without a sheet, `obs` is the sheet."""
    with hdf5.opened(path) as file:
        if "obs" not in file and "X" not in file:
            raise InputError(
                f"{path} is neither an AnnData nor Cell Ranger's matrix: it holds "
                f"{listing(file)}. Save it as .h5ad, or as a table."
            )
        others = [name for name in ("X", "raw/X") if name in file]
        name = _matrix_name(request.layer, list(file.get("layers", [])), others, path)
        matrix, dense = file[name], not _is_group(file[name])
        shape = tuple(matrix.shape if dense else matrix.attrs["shape"])
        hdf5.require_shape(shape, dense, path)
        tables = [file["obs"], file["raw/var" if name == "raw/X" else "var"]]
        log1p = file.get("uns/log1p")
        for item in [*tables, matrix, *([] if log1p is None else [log1p])]:
            hdf5.require_stored(item, path)
        obs, var = map(anndata.io.read_elem, tables)
        if (len(obs), len(var)) != shape:
            raise ValueError("its matrix does not fit obs and var")
        reading = _reading(matrix, obs, var, path, sheet, request)
        return _logged(reading, name, None if log1p is None else anndata.io.read_elem(log1p))


def read_annotated(data: anndata.AnnData, sheet: pd.DataFrame | None, request: Request) -> Reading:
    """Read the wanted samples of an AnnData, which is left unchanged."""
    if data.isbacked and not data.is_view:
        return read_h5ad(
            str(data.filename), as_sheet(data.obs, "obs") if sheet is None else sheet, request
        )
    others = ["X"] * (data.X is not None) + ["raw/X"] * (data.raw is not None)
    name = _matrix_name(request.layer, list(filter(None, data.layers)), others, "The AnnData")
    holder = data.raw if name == "raw/X" else data
    matrix = data.layers[request.layer] if name.startswith("layers/") else holder.X
    hdf5.require_shape(matrix.shape, not sparse.issparse(matrix), "The AnnData")
    reading = _reading(matrix, data.obs, holder.var, None, sheet, request)
    return _logged(reading, name, data.uns.get("log1p"))
