"""The join of a sheet's ids to a matrix's names."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence

import numpy as np
import pandas as pd

from corrfdr_steps.basics import limits
from corrfdr_steps.basics.errors import InputError, listing
from corrfdr_steps.readers.reading import Places
from corrfdr_steps.readers.sheet import ID_NAMES, Request, find_column, text_of
from corrfdr_steps.readers.tables.cells import as_yaml, label_marks, loose

_COUNTER = re.compile(
    r"(?i)\W*(|n[or]?|num(ber)?|s\W*no|x|v?1|i|id|idx|index|row.*|unnamed.*|sample id)\W*"
)
_ORDER = re.compile(r"(?i)order|rank|position|injection|well|lane|slot|random")


def are_row_numbers(ids: np.ndarray) -> bool:
    """Whether the ids are the row numbers that R or pandas writes."""
    return any(all(name == str(i) for i, name in enumerate(ids, first)) for first in (0, 1))


def named_as_id(name: object) -> bool:
    """Whether a sheet's column is named as one of sample ids is."""
    return loose(str(name)) in map(loose, ID_NAMES)


def possible_id_columns(sheet: pd.DataFrame, request: Request) -> list[int]:
    """Return the place of `sample_column`, or else of every column, those named as ids first."""
    columns = list(map(str, sheet.columns))
    if request.sample_column:
        return [find_column(columns, request.sample_column, sheet.attrs["source"])]
    return sorted(range(len(columns)), key=lambda i: not named_as_id(columns[i]))


def id_column(sheet: pd.DataFrame, names: Collection[str], request: Request) -> tuple[int, int]:
    """Return the sheet's column that matches most of a matrix's `names`, and how many."""
    exact, known, matches = set(names) - {""}, None, {}
    for i in possible_id_columns(sheet, request):
        cells = set(text_of(sheet.iloc[:, i]))
        if len(cells & exact) == min(len(sheet), len(exact)):
            return i, len(cells & exact)
        known = set(map(loose, exact)) - {""} if known is None else known
        matches[i] = len(known.intersection(map(loose, cells)))
    return max(matches.items(), key=lambda match: match[1])


def by_position(sheet: pd.DataFrame, names: Sequence[str], where: str) -> pd.DataFrame:
    """Give a sheet that has no ids, such as a CLS file, the matrix's."""
    if len(sheet) != len(names):
        raise InputError(
            f"{sheet.attrs['source']} labels {len(sheet)} samples, but {where} has {len(names)}. "
            "Check that the two files belong together."
        )
    named = sheet.copy()
    named.insert(0, "sample id", names, allow_duplicates=True)
    named.attrs["positional"] = False
    return named


def _columns(sheet: pd.DataFrame, request: Request) -> dict[str, pd.Series | np.ndarray]:
    """Return the wanted columns as text under the caller's names, then the rest as they are."""
    where, names = sheet.attrs["source"], list(map(str, sheet.columns))
    places = {name: find_column(names, name, where) for name in request.columns}
    columns = {name: text_of(sheet.iloc[:, i]) for name, i in places.items()}
    for cells in columns.values() if (marks := label_marks(request.missing)) else ():
        cells[np.isin(cells, marks)] = ""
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
        used = used.apply(text_of)
        kinds = used.groupby(level=0).nunique()
        for column in kinds.columns[(kinds > 1).any()]:
            if column not in request.columns:
                used[column] = used[column].mask(kinds[column][used.index].to_numpy() > 1, "")
                continue
            raise InputError(
                f"{where}: {listing(kinds.index[kinds[column] > 1])} appear more than once, with "
                f"different values of {column!r}. Give each sample one value."
            )
        request.notes.add(
            f"{used.index.duplicated().sum()} repeated rows of the sheet were merged."
        )
        used = used[~used.index.duplicated()]
    used.attrs = sheet.attrs
    chosen = request.select(used)
    if len(chosen) > limits.SAMPLES and not request.pooled:
        raise InputError(
            f"{where}: {len(chosen):,} samples are past the limit of {limits.SAMPLES:,}. If "
            "they are single cells, set `subject` to the column that names each cell's donor."
        )
    return chosen


def _near(ids: set[str], names: Sequence[str], spare: list[int]) -> dict[str, int]:
    """Return the places of the ids that match one spare name loosely, and are alone in that."""
    if not ids:
        return {}
    keys = {i: loose(names[i]) for i in spare}
    theirs, ours = Counter(keys.values()), Counter(map(loose, ids))
    place = {key: i for i, key in keys.items()}
    return {
        name: place[key] for name in sorted(ids) if theirs[key := loose(name)] == ours[key] == 1
    }


def _same_design(
    sheet: pd.DataFrame, ids: np.ndarray, others: np.ndarray, request: Request
) -> bool:
    """Whether each sample has the same values in the wanted columns, by either column of ids."""
    columns = _columns(sheet, request)
    return all(
        dict(zip(ids, columns[name], strict=True)) == dict(zip(others, columns[name], strict=True))
        for name in request.columns
    )


def _check_one_reading(
    sheet: pd.DataFrame, column: int, ids: np.ndarray, found: set[str], request: Request
) -> None:
    """Doubt a sheet in which another column has the ids that were `found`, on other rows.

    It is refused if the column that would be used may only number the rows, unless the other is
    named as an order is, or would give each sample the same design.
    """
    names, listed = list(map(str, sheet.columns)), set(ids)
    marked = named_as_id(names[column]) and list(ids[:2]) != ["0", "1"]  # pandas' own index
    counter = are_row_numbers(ids) and _COUNTER.fullmatch(names[column])
    for i, name in enumerate(names):
        outranked = marked and not named_as_id(name)
        if i == column or outranked or listed.isdisjoint(text_of(sheet.iloc[:100, i])):
            continue
        cells = text_of(sheet.iloc[:, i])
        if found <= set(cells) and not found.isdisjoint(ids[cells != ids]):
            both = listing(names[j] or f"column {j + 1}" for j in (column, i))
            doubt = (
                f"{sheet.attrs['source']}: {both} could each hold the samples' ids, but on "
                "different rows."
            )
            key = f"`sample_column: {as_yaml(name or f'column {i + 1}')}`"
            if counter and not (_ORDER.search(name) or _same_design(sheet, ids, cells, request)):
                raise InputError(f"{doubt} Set {key}, or name the one that does.")
            request.notes.caution(f"{doubt} The first was used; for the other, set {key}.")


def join(
    sheet: pd.DataFrame,
    names: Sequence[str],
    where: str,
    request: Request,
    may_be_sample: Callable[[int], bool] = lambda place: True,
) -> tuple[pd.DataFrame, list[int], list[int]]:
    """Join a sheet to a matrix's names, exactly or else loosely and one to one.

    Returns the wanted rows in the matrix's order, their places among `names`, and the places of
    the names that the sheet does not know. Rows that have no data are left out only if none of
    those names may be theirs, misspelt.
    """
    column = id_column(sheet, names, request)[0]
    ids = text_of(sheet.iloc[:, column])
    listed, noted = set(ids), len(request.notes.made)
    rows = chosen_rows(sheet, list(ids), request)
    for name, count in Counter(names).items():
        if count > 1 and name in rows.index:
            raise InputError(
                f"{where}: sample {name!r} appears {count} times. Rename or remove the repeats."
            )
    place = {name: i for i, name in enumerate(names) if name in listed}
    spare = [i for i, name in enumerate(names) if name not in listed]
    near = _near(listed - set(place), names, spare)
    place |= near
    unknown = sorted(set(spare) - set(near.values()))
    if absent := [name for name in rows.index if name not in place]:
        if len(place) < 2 or any(map(may_be_sample, unknown)):
            raise InputError(
                f"{sheet.attrs['source']} lists samples that {where} lacks: {listing(absent)}. "
                f"Not in the sheet: {listing(names[i] for i in unknown)}. Make the ids agree, or "
                "take those rows out of the sheet."
            )
        del request.notes.made[noted:]
        request.notes.caution(
            f"Samples were left out because the matrix lacks them: {listing(absent)}."
        )
        present = np.array([name in place for name in ids])
        rows = chosen_rows(sheet[present], list(ids[present]), request)
    if len(place) > 1 and not request.sample_column:
        _check_one_reading(sheet, column, ids, set(place), request)
    if near:
        pairs = listing((f"{name} = {names[i]}" for name, i in near.items()), 3)
        request.notes.add(f"{len(near)} sample ids were matched loosely: {pairs}.")
    order = sorted(rows.index, key=place.__getitem__)
    return rows.loc[order], [place[name] for name in order], unknown


def join_all(
    sheet: pd.DataFrame, names: Sequence[str], where: str, request: Request
) -> tuple[pd.DataFrame, Places]:
    """Join a sheet to names that are all samples, and note those that it does not list."""
    sheet = by_position(sheet, names, where) if sheet.attrs.get("positional") else sheet
    rows, places, unknown = join(sheet, names, where, request)
    if unknown:
        aside = listing(names[i] for i in unknown)
        request.notes.add(f"Samples that the sheet does not list were set aside: {aside}.")
    return rows, np.array(places, np.intp)
