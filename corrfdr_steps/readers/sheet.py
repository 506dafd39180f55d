"""Sample sheets, and the join of their ids to a matrix's."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from corrfdr_steps.basics import limits
from corrfdr_steps.basics.errors import InputError, listing, suggestion
from corrfdr_steps.readers.table import Table
from corrfdr_steps.readers.text import TextFile

ID_NAMES = ("sample", "sample_name", "sample_id", "sampleid", "samplename", "id", "label", "name")
_FILE_ENDING = re.compile(
    r"([._]?aligned\.\w+\.out|\.markdup|\.sorted)*\.(bam|sam|cram|cel(\.gz)?)$"
)


@dataclass
class Request:
    """What the caller wants from a study's files.

    `columns` are the sheet's columns that it will use, and `select` returns the rows of a sheet
    that it needs, so that only those samples are read. `pooled` says that they will be
    combined by subject. Readers add their decisions to `notes`.
    """

    columns: Sequence[str] = ()
    select: Callable[[pd.DataFrame], pd.DataFrame] = lambda sheet: sheet
    sample_column: str | None = None
    gene_column: str | None = None
    layer: str | None = None
    strand: str = "auto"
    pooled: bool = False
    notes: list[str] = field(default_factory=list)


def loose(name: str) -> str:
    """Return what an id keeps when R, a spreadsheet or an aligner has respelled it.

    >>> loose(" WT-1"), loose("wt.1"), loose("X1A"), loose("out/WT_1.sorted.bam")
    ('wt.1', 'wt.1', '1a', 'wt.1')
    """
    name = unicodedata.normalize("NFKC", name).strip().casefold()
    if (stem := _FILE_ENDING.sub("", name[-300:])) != name[-300:]:
        parts = stem.replace("\\", "/").split("/")
        name = parts[-1] or (parts[-2] if len(parts) > 1 else "")
    return re.sub(r"^x(?=\d)", "", re.sub(r"[\W_]", ".", name))


def find_column(names: Sequence[str], wanted: str, where: str) -> int:
    """Return the place of the one column with this name, or failing that with it in other case."""
    places = [i for i, name in enumerate(names) if name == wanted]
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


def _read_cls(file: TextFile, variable: str) -> pd.DataFrame:
    lines = [line.replace(",", " ").split() for line in file.read().split("\n") if line.strip()]
    if lines[0][0].lower() == "#numeric":
        return pd.DataFrame({variable: lines[2] if len(lines) > 2 else []}, dtype=object)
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


def read_sheet(path: str, request: Request) -> pd.DataFrame:
    """Return a sheet as text. A CLS file has no ids, and is marked `attrs["positional"]`."""
    file = TextFile(path)
    first, second, *_ = [line.strip() for line in file.head(5) if line.strip()] + ["", ""]
    if second.startswith("#") and re.fullmatch(r"\d+\s+\d+\s+1|#numeric", first):
        sheet = _read_cls(file, request.columns[0] if request.columns else "group")
        sheet.attrs["positional"] = True
    else:
        header, rows = Table(file, [*request.columns, *ID_NAMES]).cells()
        sheet = pd.DataFrame(rows, columns=header, dtype=object)
    if sheet.empty:
        raise file.refuse("it lists no samples. Add a row for each.")
    request.notes += file.notes
    sheet.attrs["source"] = path
    return sheet


def id_column(sheet: pd.DataFrame, names: Collection[str], request: Request) -> tuple[int, int]:
    """Return the sheet's column that matches most of a matrix's `names`, and how many."""
    columns = list(map(str, sheet.columns))
    places = sorted(range(len(columns)), key=lambda i: columns[i].casefold() not in ID_NAMES)
    if request.sample_column:
        places = [find_column(columns, request.sample_column, sheet.attrs["source"])]
    known = set(map(loose, names)) - {""}
    matches = {i: len(known.intersection(map(loose, sheet.iloc[:, i]))) for i in places}
    best = max(places, key=lambda i: matches[i])
    return best, matches[best]


def text_of(column: pd.Series) -> np.ndarray:
    """Return a column's cells as trimmed text, with missing ones empty."""
    try:
        codes, levels = pd.factorize(column)
    except TypeError:  # cells that are lists
        codes, levels = pd.factorize(column.map(str))
    # macOS stores an accent apart from its letter, which would make one label two.
    text = [unicodedata.normalize("NFC", str(level).strip()) for level in levels]
    return np.array([*text, ""], object)[codes]


def _columns(sheet: pd.DataFrame, request: Request) -> dict[str, pd.Series | np.ndarray]:
    """Return the wanted columns as text under the caller's names, then the rest as they are."""
    where, names = sheet.attrs["source"], list(map(str, sheet.columns))
    places = {name: find_column(names, name, where) for name in request.columns}
    columns = {name: text_of(sheet.iloc[:, i]) for name, i in places.items()}
    for i, name in enumerate(names):
        if i not in places.values():
            name = name or f"column {i + 1}"
            columns[f"{name} ({i + 1})" if name in columns else name] = sheet.iloc[:, i].array
    return columns


def chosen_rows(sheet: pd.DataFrame, ids: Sequence[str], request: Request) -> pd.DataFrame:
    """Index a sheet by id, collapse repeats that agree, and return the rows that are wanted."""
    where = sheet.attrs["source"]
    used = pd.DataFrame(_columns(sheet, request), index=pd.Index(ids, dtype=object))
    if (used.index == "").any():
        raise InputError(f"{where}: sample {list(ids).index('') + 1} has no id. Fill it in.")
    if used.index.has_duplicates:
        kinds = used.groupby(level=0).nunique()
        for column in kinds.columns[(kinds > 1).any()]:
            if column not in request.columns:
                used[column] = used[column].mask(kinds[column][used.index].to_numpy() > 1, "")
                continue
            raise InputError(
                f"{where}: {listing(kinds.index[kinds[column] > 1])} appear more than once, with "
                f"different values of {column!r}. Give each sample one value."
            )
        request.notes.append(
            f"{used.index.duplicated().sum()} repeated rows of the sheet were merged."
        )
        used = used[~used.index.duplicated()]
    used.attrs["source"] = where
    chosen = request.select(used)
    if len(chosen) > limits.SAMPLES and not request.pooled:
        raise InputError(
            f"{where}: {len(chosen):,} samples are past the limit of {limits.SAMPLES:,}. If "
            "they are single cells, set `subject` to the column that names each cell's donor."
        )
    return chosen


def join(
    sheet: pd.DataFrame, names: Sequence[str], where: str, request: Request
) -> tuple[pd.DataFrame, list[int], list[int]]:
    """Join a sheet to a matrix's names, exactly or else loosely and one to one.

    Returns the wanted rows in the matrix's order, their places among `names`, and the places of
    the names that the sheet does not know.
    """
    ids = list(sheet.iloc[:, id_column(sheet, names, request)[0]])
    rows, listed = chosen_rows(sheet, ids, request), set(ids)
    for name, count in Counter(names).items():
        if count > 1 and name in rows.index:
            raise InputError(
                f"{where}: sample {name!r} appears {count} times. Rename or remove the repeats."
            )
    place = {name: i for i, name in enumerate(names) if name in listed}
    spare = [i for i, name in enumerate(names) if name not in listed]
    theirs, ours = Counter(loose(names[i]) for i in spare), Counter(map(loose, listed - set(place)))
    by_key = {loose(names[i]): i for i in spare}
    near = {
        name: by_key[key]
        for name in sorted(listed - set(place))
        if theirs[key := loose(name)] == ours[key] == 1
    }
    place |= near
    unknown = sorted(set(spare) - set(near.values()))
    if absent := [name for name in rows.index if name not in place]:
        raise InputError(
            f"{sheet.attrs['source']} lists samples that {where} lacks: {listing(absent)}. "
            f"Not in the sheet: {listing(names[i] for i in unknown)}. Make the ids agree, or take "
            "those rows out of the sheet."
        )
    if near:
        pairs = listing((f"{name} = {names[i]}" for name, i in near.items()), 3)
        request.notes.append(f"{len(near)} sample ids were matched loosely: {pairs}.")
    order = sorted(rows.index, key=place.__getitem__)
    return rows.loc[order], [place[name] for name in order], unknown
