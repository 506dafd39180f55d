"""Which files a study is read from, beyond those that its settings name."""

import re
from contextlib import suppress
from pathlib import Path

import pandas as pd

from corrfdr_steps.basics.errors import InputError, listing
from corrfdr_steps.readers.guesses.gene_ids import first_named
from corrfdr_steps.readers.sheet import text_of

_FILE_NAMES = "file files filename file_name count_file counts_file counts path".split()
_PACKED = r"(\.(gz|bz2|xz|zst))?"
_MARKET = re.compile(rf"(.*?)(matrix|counts?)?\.mtx{_PACKED}")


def _matching(folder: Path, pattern: str) -> list[Path]:
    """Return a folder's files with such names, but not a packed copy of one that is there."""
    found = {path for path in folder.iterdir() if re.fullmatch(pattern, path.name)}
    return sorted(p for p in found if p.with_suffix("") not in found and p.name[0] != ".")


def market_file(path: str) -> str | None:
    """Return the Matrix Market file that a path is, or that a folder holds; otherwise None."""
    if not Path(path).is_dir():
        return path if _MARKET.fullmatch(Path(path).name) else None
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


def file_column(sheet: pd.DataFrame) -> int | None:
    """Return the place of the sheet's column that names each sample's file."""
    return first_named(list(map(str, sheet.columns)), _FILE_NAMES, range(sheet.shape[1]))


def listed_files(sheet: pd.DataFrame, folder: str | None) -> list[str]:
    """Return each row's file: in `folder` if given, else beside the sheet or as it is written."""
    source, column = sheet.attrs["source"], file_column(sheet)
    if column is None:
        raise InputError(
            f"There is no matrix. Set `expression` to one, or give {source} a column 'file' that "
            "names each sample's count file."
        )
    base = Path(folder) if folder else Path(source).parent
    paths = []
    for name in text_of(sheet.iloc[:, column]):
        beside = bool(folder)
        with suppress(OSError):  # a name that is too long for a file
            beside = beside or (base / name).exists()
        paths.append(str(base / name) if beside and name else name)
    return paths
