"""What a file is, and which other files belong to it. Readers, sizes and stamps all ask here.

It needs the standard library alone, since stamps are written before anything is installed.
"""

import re
from contextlib import suppress
from pathlib import Path
from typing import Literal

from corrfdr_steps.basics.errors import InputError, listing, suggestion

Kind = Literal["", "folder", "zarr", "hdf5", "parquet", "workbook", "market", "text"]
Packing = Literal["gz", "bz2", "xz", "zst"]

SEPARATORS = "\t;, |"
"""Those of a text table, likeliest first."""
ANNOTATED = ("hdf5", "zarr")
"""The kinds that may hold an AnnData."""

_KINDS: dict[bytes, Kind] = {
    rb"\x89HDF": "hdf5",
    rb"PAR1": "parquet",
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "workbook",
    rb"%%Matrix": "market",
}
_PACKINGS: dict[bytes, Packing] = {
    rb"\x1f\x8b": "gz",
    rb"BZh[1-9](1AY&|\x17rE8)": "bz2",
    rb"\xfd7zXZ": "xz",
    rb"\(\xb5/\xfd": "zst",
}
_PACKED = r"(\.(gz|bz2|xz|zst))?"
_MARKET = re.compile(rf"(.*?)(matrix|counts?)?\.mtx{_PACKED}")


def first_bytes(path: str) -> bytes:
    """Return a file's first bytes, or say why it cannot be read."""
    file = Path(path)
    try:
        if file.is_file():
            with file.open("rb") as handle:
                return handle.read(8)
        if file.exists():
            raise InputError(f"{path} is a folder or a device, not a file. Name the file itself.")
        beside = [other.name for other in file.parent.iterdir()] if file.parent.is_dir() else []
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"{path} cannot be read ({error}). Check the path and its rights."
        ) from None
    raise InputError(
        f"{path} does not exist.{suggestion(file.name, beside[:2000])} "
        "Paths are relative to the working directory."
    )


def kind_of(path: object) -> Kind:
    """Tell a file or a folder by its content. What cannot be read, or is no path, has no kind."""
    with suppress(OSError, InputError):
        if isinstance(path, str) and path and Path(path).is_dir():
            is_zarr = any((Path(path) / name).is_file() for name in (".zgroup", "zarr.json"))
            return "zarr" if is_zarr else "folder"
        if isinstance(path, str) and Path(path).is_file():
            start = first_bytes(path)
            by_name: Kind = "market" if _MARKET.fullmatch(Path(path).name) else "text"
            return next((kind for mark, kind in _KINDS.items() if re.match(mark, start)), by_name)
    return ""


def packing_of(path: str) -> Packing | None:
    """Name a file's compression, or say why it cannot be read."""
    start = first_bytes(path)
    return next((packing for mark, packing in _PACKINGS.items() if re.match(mark, start)), None)


def _matching(folder: Path, pattern: str) -> list[Path]:
    """Return a folder's files with such names, but not a packed copy of one that is there."""
    found = {path for path in folder.iterdir() if re.fullmatch(pattern, path.name)}
    return sorted(p for p in found if p.with_suffix("") not in found and p.name[0] != ".")


def market_file(path: str) -> str | None:
    """Return the Matrix Market file that a path is, or that a folder holds; otherwise None."""
    if (kind := kind_of(path)) != "folder":
        return path if kind == "market" else None
    found = _matching(Path(path), _MARKET.pattern)
    if len(found) > 1:
        raise InputError(
            f"{path} holds several matrices: {listing(file.name for file in found)}. Name one, or "
            "name each sample's in a sheet column 'file'."
        )
    return str(found[0]) if found else None


def beside_matrix(path: str) -> list[str]:
    """Return the features and the barcodes of a Matrix Market file: those with its prefix."""
    named, files = _MARKET.fullmatch(Path(path).name), []
    for kind in ("features|genes", "barcodes"):
        for prefix in (re.escape(named[1]) + "[._-]?" if named else "", ""):
            if found := _matching(Path(path).parent, rf"{prefix}({kind})\.(tsv|txt){_PACKED}"):
                break
        if not found:
            raise InputError(
                f"{path} has no {kind.split('|')[0]}.tsv beside it. Put the three files of a 10x "
                "matrix in one folder."
            )
        files.append(str(found[0]))
    return files


def parts_of(path: str) -> list[Path]:
    """Return every file that reading a path may open. A 10x matrix may share its folder."""
    if (kind := kind_of(path)) == "market":
        with suppress(InputError):
            return list(map(Path, [path, *beside_matrix(path)]))
    if kind not in ("folder", "zarr"):
        return [Path(path)]
    matrices = _matching(Path(path), _MARKET.pattern)
    parts = [part for matrix in matrices for part in parts_of(str(matrix))]
    return parts or sorted(filter(Path.is_file, Path(path).rglob("*")))
