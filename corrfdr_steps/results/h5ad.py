"""The one way that AnnData is written and read."""

import json
import warnings
from pathlib import Path
from typing import Any

import anndata
import h5py
import numpy as np
import pandas as pd

from corrfdr_steps.basics.atomic import replacing


def _jsonable(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"{type(value).__name__} cannot be stored")


def strict(value: object) -> Any:
    """Return a value as plain JSON types, with None for NaN and infinity."""
    return json.loads(json.dumps(value, default=_jsonable), parse_constant=lambda _: None)


def _object_strings(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a frame without pandas 3's string type, which older AnnData cannot write back."""
    frame = frame.astype(
        {name: object for name, kind in frame.dtypes.items() if isinstance(kind, pd.StringDtype)}
    )
    if isinstance(frame.index.dtype, pd.StringDtype):
        frame.index = frame.index.astype(object)
    return frame


def storable(value: Any) -> Any:
    """Return nested values in the form in which they survive a write to .h5ad."""
    if isinstance(value, dict):
        return {key.replace("/", "\u2215"): storable(item) for key, item in value.items()}
    if value is None:  # AnnData before 0.12 cannot read None; `strict` turns NaN back into it
        return np.nan
    if isinstance(value, list):
        text = any(isinstance(item, str) for item in value)
        return (
            np.array(list(map(str, value)), object)
            if text
            else np.array([np.nan if v is None else v for v in value])
        )
    return _object_strings(value) if isinstance(value, pd.DataFrame) else value


def _distinct(ids: pd.Index) -> pd.Index:
    """Number the repeats of each id, since R's readers lose a table whose row names repeat."""
    hashes = np.sort(np.fromiter(map(hash, ids.to_numpy()), np.int64, len(ids)))
    return anndata.utils.make_index_unique(ids) if (hashes[1:] == hashes[:-1]).any() else ids


def write_h5ad(data: anndata.AnnData, path: str | Path) -> None:
    """Write AnnData so that every supported version of the library reads and rewrites it."""
    plain_strings = anndata.settings.override(allow_write_nullable_strings=False)
    with replacing(path) as partial, warnings.catch_warnings(action="ignore"), plain_strings:
        uns, var, twice = data.uns, data.var, False
        data.uns, data.var = storable(dict(uns)), var.copy(deep=False)
        if "gene" in var:
            data.var.index = _distinct(var.index)
            if twice := np.array_equal(data.var.index.to_numpy(), var["gene"].to_numpy()):
                data.var["gene"] = False  # text is slow to write, so a link will take its place
        try:
            data.write_h5ad(partial, convert_strings_to_categoricals=False)
        finally:
            data.uns, data.var = uns, var
        if twice:
            with h5py.File(partial, "r+") as file:
                del file["var/gene"]
                file["var/gene"] = file["var"][file["var"].attrs["_index"]]


def read_h5ad(path: str | Path) -> anndata.AnnData:
    """Read a step's record or a result. Gene ids may repeat, which AnnData would warn of."""
    with warnings.catch_warnings(action="ignore"):
        data = anndata.read_h5ad(path)
    if "summary" in data.uns:
        data.uns["summary"] = strict(data.uns["summary"])
    return data


def storable_name(name: str) -> str:
    """Return a column's name as HDF5 and AnnData allow it."""
    name = name.replace("/", "\u2215").replace("\0", "")
    return f"column {name}" if name in ("", ".", "..", "_index") else name
