"""A step's record as AnnData, and back.

A record is a dataclass whose fields hold arrays, tables, plain values, and dataclasses, tuples,
lists and dictionaries of those. A new field needs no change here. Three fields may name
a `slot` in their metadata: `X` (genes x samples), `obs` and `var_names`. All else goes in `uns`.
"""

import importlib
import json
import warnings
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData


def _outline(value: Any, parts: dict[str, Any], slot: str | None = None) -> Any:
    """Return a value's structure as JSON, and move its arrays and tables into `parts`."""
    if isinstance(value, np.ndarray | pd.DataFrame):
        parts[key := slot or f"part{len(parts)}"] = value
        return {"part": key}
    if is_dataclass(value):
        held = {
            f.name: _outline(getattr(value, f.name), parts, f.metadata.get("slot"))
            for f in fields(value)
        }
        return {"record": [type(value).__module__, type(value).__name__, held]}
    if isinstance(value, dict):
        return {"dict": [[_outline(x, parts) for x in pair] for pair in value.items()]}
    if isinstance(value, list | tuple):
        return {"list" if isinstance(value, list) else "tuple": [_outline(x, parts) for x in value]}
    return value.item() if isinstance(value, np.generic) else value


def _rebuild(outline: Any, parts: dict[str, Any]) -> Any:
    match outline:
        case {"part": key}:
            return parts[key]
        case {"record": [module, name, held]} if module.startswith("corrfdr_steps."):
            kind = getattr(importlib.import_module(module), name)
            if not is_dataclass(kind):
                raise TypeError(f"{name} is not a record")
            return kind(**{key: _rebuild(x, parts) for key, x in held.items()})  # type: ignore[operator]
        case {"dict": pairs}:
            return {_rebuild(key, parts): _rebuild(x, parts) for key, x in pairs}
        case {"list": items}:
            return [_rebuild(x, parts) for x in items]
        case {"tuple": items}:
            return tuple(_rebuild(x, parts) for x in items)
    return outline


def pack(record: object) -> AnnData:
    """Return a record as AnnData, without copying its arrays."""
    parts: dict[str, Any] = {}
    outline = json.dumps(_outline(record, parts))
    data = AnnData()
    if "X" in parts:
        var = pd.DataFrame(index=pd.Index(parts.pop("var_names"), dtype=object))
        with warnings.catch_warnings(action="ignore"):  # ids may repeat
            data = AnnData(parts.pop("X").T, obs=parts.pop("obs"), var=var)
    data.uns = parts | {"outline": outline}
    return data


def unpack(data: AnnData) -> Any:
    """Return the record that `pack` was given."""
    parts = dict(data.uns)
    if data.X is not None:
        ids = data.var_names.to_numpy(object)
        parts |= {"X": np.ascontiguousarray(data.X.T), "obs": data.obs, "var_names": ids}
    return _rebuild(json.loads(parts["outline"]), parts)
