"""Sample sheets, and how the names in them are compared."""

import os
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import Field

from corrfdr_steps.basics.errors import InputError, listing, suggestion
from corrfdr_steps.basics.notes import Notes
from corrfdr_steps.configuration.study import ReadingSettings
from corrfdr_steps.readers.tables.cells import as_label, decimal_mark, loose
from corrfdr_steps.readers.tables.opening import opened
from corrfdr_steps.readers.tables.table import Table
from corrfdr_steps.readers.tables.text import TextFile

ID_NAMES = ("sample", "sample_name", "sample_id", "sampleid", "samplename", "id", "label", "name")
_FIRST_LEVELS = 50  # of a stored order; pandas copies them with every slice of the sheet
_FILE_NAMES = "file files filename file_name count_file counts_file counts path".split()


class Request(ReadingSettings):
    """The keys of reading, and what else the caller wants from a study's files.

    `columns` are the sheet's columns that it will use, and `select` returns the rows of a sheet
    that it needs, so that only those samples are read. `pooled` says that they will be
    combined by subject. Readers add their decisions to `notes`.
    """

    columns: list[str] = Field(default_factory=list)
    select: Callable[[pd.DataFrame], pd.DataFrame] = lambda sheet: sheet
    pooled: bool = False
    notes: Notes = Field(default_factory=Notes)


def find_column(names: Sequence[str], wanted: str, where: str) -> int:
    """Return the place of the one column with this name, or failing that with it in other case."""
    places = [i for i, name in enumerate(names) if (name or f"column {i + 1}") == wanted]
    places = places or [i for i, name in enumerate(names) if loose(name) == loose(wanted)]
    if len(places) > 1:
        raise InputError(
            f"{where}: {len(places)} columns are named {wanted!r}. Rename all but one."
        )
    if not places:
        raise InputError(
            f"{where}: there is no column {wanted!r}.{suggestion(wanted, names[:5000])} "
            f"Its columns are {listing(names, 12)}."
        )
    return places[0]


def all_named(header: Sequence[str], names: Sequence[str], among: Sequence[int]) -> list[int]:
    """Return the places, among some columns, of all that are headed by one of `names`."""
    keys = {i: loose(header[i]).strip(".") for i in among}
    return [i for name in map(loose, names) for i in among if keys[i] == name]


def first_named(header: Sequence[str], names: Sequence[str], among: Sequence[int]) -> int | None:
    """Return the place, among some columns, of the earliest of `names` that heads one."""
    return next(iter(all_named(header, names, among)), None)


def has_columns(names: Sequence[str], wanted: Iterable[str]) -> bool:
    """Whether all the wanted columns are among some names, however they are spelt."""
    return {*map(loose, wanted)} <= {*map(loose, names)}


def _read_profiles(file: TextFile, variable: str) -> pd.DataFrame:
    """Read a numeric CLS file: a column for each profile. A lone one is the variable."""
    profiles: dict[str, list[str]] = {}
    values: list[str] = []
    for line in [line.strip() for line in file.read().split("\n") if line.strip()][1:]:
        if line.startswith("#"):
            values = profiles.setdefault(line.strip("# \t"), [])
        else:
            values += line.replace(",", " ").split()
    if len({len(values) for values in profiles.values()}) > 1:
        raise file.refuse("its profiles differ in length. Give each a value for every sample.")
    if len(profiles) == 1 and loose(variable) != loose(name := next(iter(profiles))):
        file.note(f"its one profile, {name!r}, was taken as {variable!r}.")
        profiles = {variable: values}
    return pd.DataFrame(profiles, dtype=object)


def _read_cls(file: TextFile, variable: str) -> pd.DataFrame:
    lines = [line.replace(",", " ").split() for line in file.read().split("\n") if line.strip()]
    names = " ".join(lines[1]).lstrip("#").split()
    labels = [label for line in lines[2:] for label in line]
    seen = list(dict.fromkeys(labels))
    if (str(len(labels)), str(len(names))) != tuple(lines[0][:2]) or len(seen) != len(names):
        raise file.refuse(
            f"line 1 promises {lines[0][0]} samples in {lines[0][1]} classes, but there are "
            f"{len(labels)} labels of {len(seen)} kinds and {len(names)} names. Correct the file."
        )
    numbered = [str(i) for i in range(len(names))]
    codes = names if set(seen) == set(names) else seen
    if codes is seen and set(seen) == set(numbered) and seen != numbered:
        raise file.refuse(
            f"the first label is {seen[0]}, and programs disagree on whether it or 0 means "
            f"{names[0]!r}. Write the class names in place of the numbers on line 3."
        )
    return pd.DataFrame({variable: [names[codes.index(label)] for label in labels]}, dtype=object)


def _sheet_cells(file: TextFile, request: Request) -> tuple[list[str], list[list[str]]]:
    """Return the header and a row for each sample, also if the file has a column for each."""
    top, wanted = Table(file), set(map(loose, request.columns))
    down = wanted <= {loose(row[0]) for row in top.rows if any(row[2:])}
    if down and wanted and wanted.isdisjoint(map(loose, top.header)):
        table = Table(file, [*request.columns, *ID_NAMES])
        if not {*map(loose, table.header[1:])} & {*wanted, *ID_NAMES}:
            file.note("it has a column for each sample, and was transposed.")
            header, rows = top.cells()
            header, *rows = map(list, zip(header, *rows, strict=True))
            return header, rows
    return Table(file, [*request.columns, *ID_NAMES]).cells()


def read_sheet(path: str, request: Request) -> pd.DataFrame:
    """Return a sheet as text. A CLS file has no ids, and is marked `attrs["positional"]`."""

    def fits(file: TextFile) -> bool:
        return has_columns(_sheet_cells(file, request)[0], request.columns)

    with opened(path, fits, request.notes, advice="to use one, put it first") as file:
        first, second, *_ = [line.strip() for line in file.head(5) if line.strip()] + ["", ""]
        if second.startswith("#") and re.fullmatch(r"\d+\s+\d+\s+1|#numeric", first.lower()):
            reader = _read_profiles if first.startswith("#") else _read_cls
            sheet = reader(file, request.columns[0] if request.columns else "group")
            sheet.attrs["positional"] = True
        else:
            header, rows = _sheet_cells(file, request)
            sheet = pd.DataFrame(rows, columns=header, dtype=object)
            sheet.attrs["decimal"] = decimal_mark(
                (cell for row in rows[:500] for cell in row), first
            )
        if sheet.empty:
            raise file.refuse("it lists no samples. Add a row for each.")
    sheet.attrs["source"] = path
    return sheet


def text_of(column: pd.Series) -> np.ndarray:
    """Return a column's cells as trimmed text, with missing ones empty."""
    try:
        codes, levels = pd.factorize(column)
    except TypeError:  # cells that are lists
        codes, levels = pd.factorize(column.map(str))
    return np.array([*map(as_label, levels), ""], object)[codes]


def as_sheet(frame: pd.DataFrame, source: str) -> pd.DataFrame:
    """Return a frame as a sheet, with its index first and the order of its categories kept."""
    name = str(frame.index.name or "sample id")
    sheet = frame.set_axis(list(map(str, frame.columns)), axis=1).reset_index(drop=True)
    name = name if name not in sheet.columns else "sample id"
    sheet.insert(0, name, frame.index.to_flat_index().to_numpy(object), allow_duplicates=True)
    stored = {name: own.cat.categories for name, own in sheet.items() if own.dtype == "category"}
    orders = {loose(name): [*map(as_label, own[:_FIRST_LEVELS])] for name, own in stored.items()}
    sheet.attrs = {"source": source, "orders": orders}
    return sheet


def file_column(sheet: pd.DataFrame) -> int | None:
    """Return the place of the sheet's column that names each sample's file."""
    return first_named(list(map(str, sheet.columns)), _FILE_NAMES, range(sheet.shape[1]))


def listed_files(
    sheet: pd.DataFrame, folder: str | None, exists: Callable[[str], bool] = os.path.exists
) -> list[str]:
    """Return each row's file: in `folder`, else beside the sheet if it `exists`, or as written."""
    source, column = sheet.attrs["source"], file_column(sheet)
    if column is None:
        raise InputError(
            f"There is no matrix. Set `expression` to one, or give {source} a column 'file' that "
            "names each sample's count file."
        )
    base = Path(folder) if folder else Path(source).parent
    return [
        str(base / name) if name and (folder or exists(str(base / name))) else name
        for name in text_of(sheet.iloc[:, column])
    ]
