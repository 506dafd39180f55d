"""AnnData as input: in memory or from an .h5ad file, dense or sparse."""

import warnings
from typing import Any

import anndata
import h5py
import numpy as np
import pandas as pd

from corrfdr_steps.basics import limits
from corrfdr_steps.basics.errors import InputError, listing
from corrfdr_steps.readers.genes import gene_columns
from corrfdr_steps.readers.matrix import assemble, by_position
from corrfdr_steps.readers.sheet import Request, chosen_rows, find_column, join


def as_text(frame: pd.DataFrame, source: str) -> pd.DataFrame:
    """Return a frame as a sheet: its index first, every cell text, and missing cells empty."""
    columns = [frame.index.to_series(), *(frame.iloc[:, i] for i in range(frame.shape[1]))]
    cells = [["" if pd.isna(v) is True else str(v).strip() for v in column] for column in columns]
    sheet = pd.DataFrame(dict(enumerate(cells)), dtype=object)
    name = str(frame.index.name or "sample id")
    sheet.columns = pd.Index(
        [name if name not in frame.columns else "sample id", *map(str, frame.columns)]
    )
    sheet.attrs["source"] = source
    return sheet


def _require_size(shape: tuple[int, ...], where: str) -> None:
    if len(shape) != 2 or int(shape[0]) * int(shape[1]) > limits.CELLS:
        raise InputError(
            f"{where}: a matrix of shape {shape} is past the limit of {limits.CELLS:,} cells."
        )


def _missing_matrix(where: str, layer: str | None, layers: Any) -> InputError:
    what = f"layer {layer!r}" if layer else "X"
    known = listing(name for name in layers if name)
    return InputError(f"{where} has no {what}. Set `layer` to one that it has: {known}.")


def _load(path: str, layer: str | None) -> tuple[Any, pd.DataFrame, pd.DataFrame]:
    """Read just the matrix, obs and var, and check the size first."""
    try:
        with h5py.File(path) as file, warnings.catch_warnings(action="ignore"):
            name = f"layers/{layer}" if layer else "X"
            if name not in file:
                raise _missing_matrix(path, layer, file.get("layers", []))
            stored = file[name]
            _require_size(tuple(stored.attrs.get("shape", getattr(stored, "shape", ()))), path)
            matrix, obs, var = (anndata.io.read_elem(file[key]) for key in (name, "obs", "var"))
            anndata.AnnData(matrix, obs=obs, var=var)  # checks that the parts fit together
            return matrix, obs, var
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged file can raise nearly anything
        raise InputError(
            f"{path} is not a readable .h5ad file ({error}). Write it again."
        ) from None


def read_annotated(
    source: str | anndata.AnnData, sheet: pd.DataFrame | None, request: Request
) -> anndata.AnnData:
    """Return a float64 copy of the wanted samples. Without a sheet, `obs` is the sheet."""
    where = source if isinstance(source, str) else "The AnnData"
    if isinstance(source, str):
        matrix, obs, var = _load(source, request.layer)
    else:
        matrix = source.layers.get(request.layer) if request.layer else source.X
        if matrix is None:
            raise _missing_matrix(where, request.layer, source.layers)
        _require_size(source.shape, where)
        obs, var = source.obs, source.var
    names = list(map(str, obs.index))
    if sheet is None:
        if len(set(names)) < len(names):
            raise InputError(f"{where}: sample names repeat. Call obs_names_make_unique() first.")
        rows = chosen_rows(as_text(obs, f"{where} (obs)"), names, request)
        places = list(pd.Index(names).get_indexer(rows.index))
    else:
        sheet = by_position(sheet, names, where) if sheet.attrs.get("positional") else sheet
        rows, places, unknown = join(sheet, names, where, request)
        if unknown:
            aside = listing(names[i] for i in unknown)
            request.notes.append(f"Samples that the sheet does not list were set aside: {aside}.")
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"{where}: the matrix holds {matrix.dtype} values. Convert it to numbers.")
    values = np.empty((matrix.shape[1], len(places)))
    step = max(1, 2**22 // max(matrix.shape[0], 1))
    for start in range(0, len(values), step):
        block = matrix[:, start : start + step][places]
        values[start : start + step] = (block.toarray() if hasattr(block, "toarray") else block).T
    header, ids = list(map(str, var.columns)), var.index
    if request.gene_column:
        ids = pd.Index(var.iloc[:, find_column(header, request.gene_column, f"{where} (var)")])
    symbols = gene_columns(header, [], range(len(header)), where, request)[1]
    labels = None if symbols is None else var.iloc[:, symbols].astype(object).fillna("").map(str)
    return assemble(
        values, rows, ids.astype(str).to_numpy(object), None if labels is None else list(labels)
    )
