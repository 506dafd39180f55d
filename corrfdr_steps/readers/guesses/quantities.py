"""Samples named inside longer headers, as in `[1] s1.raw.PG.Quantity`."""

import re
from collections import Counter, defaultdict
from itertools import accumulate

import pandas as pd

from corrfdr_steps.basics.errors import InputError, listing
from corrfdr_steps.readers.guesses.sample_ids import named_as_id, possible_id_columns
from corrfdr_steps.readers.sheet import Request, text_of
from corrfdr_steps.readers.tables.cells import as_yaml
from corrfdr_steps.readers.tables.table import Table

Runs = dict[int, str]
"""A quantity's columns, each with its sample's id."""


def _words(name: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W_]+", name[-300:]))


def _folded(name: str) -> tuple[str, ...]:
    return _words(name.casefold())


def _latest(title: str, cell: str) -> str:
    return cell or title


def qualify_repeats(table: Table) -> None:
    """If most names repeat, put before each the title of its block, from a row above or below."""
    header = table.header
    counts = Counter(filter(None, header))
    repeated = [i for i, name in enumerate(header) if counts[name] > 1]
    for row in [*table.above, *table.labels] if 2 * len(repeated) > counts.total() else []:
        titles = [*accumulate(row + [""] * len(header), _latest)]
        if len(names := {f"{titles[i]} {header[i]}": i for i in repeated}) == len(repeated):
            for name, i in names.items():
                header[i] = name
            return


def _quantities(names: Runs, ids: set[str]) -> dict[str, Runs]:
    """Group the columns by the words around an id. Numbers there, as in `[1]`, may differ."""
    known = {_folded(name): name for name in ids}
    lengths = {*map(len, known)} - {0}
    numbers = r"\b\d+\b" if all(map(str.isdigit, ids)) else r"\d+"
    groups: dict[tuple[str, ...], Runs] = defaultdict(dict)
    for place, name in names.items():
        words = _words(name)
        for start, end in ((i, i + n) for n in lengths for i in range(len(words) - n + 1)):
            if own := known.get(_folded(" ".join(words[start:end]))):
                around = (" ".join(part) for part in (words[:start], words[end:]))
                groups[tuple(re.sub(numbers, "", part) for part in around)][place] = own
    return {
        " ".join(_words(" ".join(around))): runs
        for around, runs in groups.items()
        if len(known) == len(ids) and len({*runs.values()}) == len(runs) > max(len(ids) / 2, 1)
    }


def _find(table: Table, sheet: pd.DataFrame, request: Request) -> dict[str, Runs]:
    names = {i: name for i, name in enumerate(table.header) if not table.wordy(i)}
    for i in possible_id_columns(sheet, request):
        ids = {*text_of(sheet.iloc[:, i])} - {""}
        marked = request.sample_column or named_as_id(sheet.columns[i])
        plausible = marked or (2 * len(ids) > len(sheet) and not all(map(str.isdigit, ids)))
        if plausible and (found := _quantities(names, ids)):
            return found
    return {}


def no_such_quantity(table: Table, layer: str, found: list[str]) -> InputError:
    """Return the error for a `layer` that is not among the quantities that were found."""
    others = f", or set it to one that it has: {listing(found)}" if found else ""
    return table.file.refuse(f"it has no quantity {layer!r}. Remove `layer`{others}.")


def name_samples(table: Table, sheet: pd.DataFrame, request: Request) -> None:
    """Rename one quantity's columns by the sheet's ids. `layer` chooses among several."""
    found = _find(table, sheet, request)
    chosen = list(found)
    if request.layer:
        wanted = " ".join(_folded(request.layer))
        chosen = [name for name in found if name.casefold() == wanted]
        chosen = chosen or [name for name in found if f" {wanted} " in f" {name.casefold()} "]
        if not chosen:
            raise no_such_quantity(table, request.layer, list(found))
    if len(chosen) > 1:
        raise table.file.refuse(
            f"it has several columns for each sample: {listing(chosen)}. Name the quantity to "
            f"use, as in `layer: {as_yaml(chosen[0])}`."
        )
    for runs in map(found.__getitem__, chosen):
        pairs = listing((f"{name} = {table.header[i]}" for i, name in runs.items()), 3)
        table.file.note(f"{len(runs)} sample ids were found inside longer names: {pairs}.")
        for i, name in enumerate(table.header):
            table.header[i] = runs.get(i, f"{name} (other)" if name in runs.values() else name)
