"""An AnnData in a zarr folder, checked before zarr opens it."""

import json
import math
import re
from pathlib import Path
from typing import Any

from corrfdr_steps.basics import limits
from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.basics.limits import require_unpackable

_METADATA = ("zarr.json", ".zarray")


def open_zarr(path: str) -> Any:
    """Open a folder, unless it holds pickles or claims far more than it stores."""
    import zarr

    files, claimed = [file for file in Path(path).rglob("*") if file.is_file()], 0
    for file in (file for file in files if file.name in _METADATA):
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
