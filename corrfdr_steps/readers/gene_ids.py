"""Which of a table's columns name its genes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from corrfdr_steps.basics.errors import listing
from corrfdr_steps.readers.sheet import Request, find_column, loose
from corrfdr_steps.readers.table import Table

ID_NAMES = (
    "gene_id geneid ensembl_gene_id gene id id_ref feature_id feature probe_id probe probeid "
    "test_id target_id transcript_id protein protein_id snp rsid variant_id markername name names"
).split()
_SYMBOL_NAMES = (
    "gene_name genename gene_names gene_symbol gene_symbols symbol hgnc_symbol pr_gene_symbol "
    "external_gene_name feature_name gene_short_name gene genes description"
).split()
_MONTH = "(Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)"
_DATE = rf"^(\d\d?[-. ]+{_MONTH}(-\d+)?|{_MONTH}-\d\d?|\d{{4}}-\d\d-\d\d.*|\d\d?/\d\d?/\d{{2,4}})$"
_NO_ID = ["", ".", "#NA", "#N/A"]


def first_named(header: Sequence[str], names: Sequence[str], among: Sequence[int]) -> int | None:
    """Return the place, among some columns, of the earliest of `names` that heads one."""
    places = {loose(header[i]): i for i in reversed(among)}
    return next((places[key] for name in names if (key := loose(name)) in places), None)


def name_column(header: Sequence[str], among: Sequence[int]) -> int | None:
    """Return the place of the column of gene names among some columns."""
    return first_named(header, _SYMBOL_NAMES, among)


def _all_named(header: Sequence[str], names: Sequence[str], among: Sequence[int]) -> list[int]:
    keys = {i: loose(header[i]) for i in among}
    return [i for name in map(loose, names) for i in among if keys[i] == name]


def _numbers_rows(cells: pa.ChunkedArray, unnamed: bool) -> bool:
    """Whether a column holds row numbers. R and pandas keep theirs, unnamed, through a filter."""
    if not pc.all(pc.match_substring_regex(cells[:100], r"^(0|[1-9]\d{0,8})$")).as_py():
        return False
    try:
        largest = pc.max(pc.cast(cells, pa.int64())).as_py() or 0
    except pa.ArrowInvalid:
        return False
    return largest <= (max(5 * len(cells), 60_000) if unnamed else len(cells))


def _many_na(ids: pa.ChunkedArray) -> bool:
    """Whether NA is R's mark for a missing id. One alone may be a gene's name."""
    return (pc.sum(pc.equal(ids, "NA")).as_py() or 0) > 1


def _filled_and_distinct(ids: pa.ChunkedArray) -> tuple[float, float]:
    """Return the shares of rows that have an id, and of distinct ids among the first million."""
    filled = pc.invert(pc.is_in(ids, pa.array([*_NO_ID, "NA"] if _many_na(ids) else _NO_ID)))
    share = pc.mean(filled).as_py() or 0.0
    some = ids[: 10**6].filter(filled[: 10**6])
    return share, len(pc.unique(some)) / max(len(some), 1)


@dataclass(frozen=True)
class Labels:
    """The columns that may hold a table's ids, likeliest first, and those that hold its names.

    Each candidate has a weight: 1 if its name or place marks it as ids, and less if it is only
    text. One of several columns, such as a chromosome and a position, is joined by colons.
    """

    table: Table
    candidates: dict[tuple[int, ...], float]
    names: list[int]

    @classmethod
    def find(
        cls, table: Table, spare: Sequence[int], request: Request, locus: tuple[int, ...] = ()
    ) -> Self:
        """Rank the `spare` columns by their names and first cells. A `locus` is the last resort."""
        header = table.header
        spare = [i for i in spare if header[i] or table.column_head(i)]
        symbols = _all_named(header, _SYMBOL_NAMES, spare)[:2]
        if request.gene_column:
            chosen = find_column(header, request.gene_column, table.file.path)
            return cls(table, {(chosen,): 1}, symbols)
        first = [i for i in spare[:1] if not (locus or any(header[:i]))]
        named = _all_named(header, ID_NAMES, spare)[:3]
        named = [i for i in named if not (locus and i in symbols)]  # a variant's nearest gene
        marked = [*(i for i in first if not header[i]), *named, *first]
        candidates: dict[tuple[int, ...], float] = {(i,): 1 for i in marked}
        texts = [i for i in spare[:50] if table.column_head(i) and not table.numeric(i)]
        for i in [] if locus else texts[:2]:
            candidates.setdefault((i,), 0.4 if i in symbols else 0.5)
        return cls(table, candidates | ({locus: 0.9} if locus else {}), symbols)

    @property
    def columns(self) -> list[int]:
        """The columns to read as text."""
        return list(dict.fromkeys([*(i for parts in self.candidates for i in parts), *self.names]))

    def _best(
        self, text: dict[int, pa.ChunkedArray], tested: np.ndarray | None
    ) -> tuple[tuple[int, ...], pa.ChunkedArray | None]:
        """Return the candidate that tells most rows apart. A few repeats are ordinary."""
        best, found = 0.0, (tuple[int, ...](), None)
        for parts, weight in self.candidates.items():
            if weight <= best:
                continue
            cells, unnamed = text[parts[0]], not self.table.header[parts[0]]
            if len(parts) > 1:
                cells = pc.binary_join_element_wise(*(text[i] for i in parts), ":")
            elif len(self.candidates) > 1 and _numbers_rows(cells, unnamed):
                weight = 0.1 if unnamed else 0.45
            filled, distinct = _filled_and_distinct(
                cells if tested is None else cells.filter(tested)
            )
            if (score := weight * filled * min(1, distinct / 0.98)) > best:
                best, found = score, (parts, cells)
        return found

    def choose(
        self, text: dict[int, pa.ChunkedArray], rows: int, tested: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Return the ids and the names, given the text of `columns` and the rows that count."""
        (parts, ids), file = self._best(text, tested), self.table.file
        names = next((i for i in self.names if (i,) != parts), None)
        symbols = None if names is None else text[names].to_numpy()
        if ids is None:
            file.note("it has no ids, so its rows were numbered.")
            return np.array([str(i + 1) for i in range(rows)], object), symbols
        if len(self.candidates) > 1:
            said = " and ".join(repr(self.table.header[i] or f"column {i + 1}") for i in parts)
            file.note(f"ids were taken from {said}. `gene_column` can name another column.")
        found = ids.to_numpy()
        if (blank := np.flatnonzero(pc.is_in(ids, pa.array(_NO_ID)).to_numpy())).size:
            found[blank] = [f"row {i + 1}" for i in blank]
            file.note(f"{len(blank):,} rows have no id, and are named by their number.")
        return found, symbols


def note_odd_ids(ids: pd.Index, notes: list[str]) -> None:
    """Note the ids that repeat, or that a spreadsheet turned into dates."""
    hashes = np.fromiter(map(hash, ids.to_numpy()), np.int64, len(ids))
    hashes.sort()
    if (hashes[1:] == hashes[:-1]).any() and not ids.is_unique:  # the first test is much quicker
        repeated = ids[ids.duplicated()].unique()
        notes.append(
            f"{len(repeated):,} gene ids repeat, and every row was kept: "
            f"{listing(repeated[:9], 4)}."
        )
    text = pa.array(ids.to_numpy(), pa.string())
    if dates := text.filter(pc.match_substring_regex(text, _DATE)).to_pylist():
        notes.append(
            f"{len(dates):,} gene ids look like dates, as after a spreadsheet, and were kept as "
            f"they are: {listing(dates, 4)}."
        )
