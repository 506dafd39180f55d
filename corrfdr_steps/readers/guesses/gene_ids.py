"""Which of a table's columns name its genes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from corrfdr_steps.basics.errors import listing
from corrfdr_steps.basics.notes import Notes
from corrfdr_steps.readers.sheet import Request, all_named, find_column, first_named
from corrfdr_steps.readers.tables.cells import NO_ID, as_yaml, loose, number_in
from corrfdr_steps.readers.tables.table import Table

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
_CHROMOSOME = "chrom chr chromosome seqnames seqname chromosome_name contig".split()
_POSITION = "pos bp position base_pair_location genpos".split()
_START = "start chromstart start_position mapinfo".split()
_END = "end chromend end_position stop".split()
_FEWEST_ROWS = 20  # among which repeats say something
_MOSTLY_REPEATED, _ALL_DISTINCT = 0.5, 0.98  # shares of distinct ids
_MOST_GENES = 60_000  # and so the highest row number that a filtered table keeps
# How far a column is believed to hold the ids, by what speaks for it.
_NAMED, _TEXT, _SYMBOLS, _NAMED_COUNTER, _COUNTER = 1.0, 0.5, 0.4, 0.45, 0.1
_LOCUS, _SYMBOLS_AT_LOCUS, _TEXT_AT_LOCUS = 0.9, 0.91, 0.92


def name_column(header: Sequence[str], among: Sequence[int]) -> int | None:
    """Return the place of the column of gene names among some columns."""
    return first_named(header, _SYMBOL_NAMES, among)


def _numbers_rows(cells: pa.ChunkedArray, unnamed: bool) -> bool:
    """Whether a column holds row numbers. R and pandas keep theirs, unnamed, through a filter."""
    if not pc.all(pc.match_substring_regex(cells[:100], r"^(0|[1-9]\d{0,8})$")).as_py():
        return False
    try:
        largest = pc.max(pc.cast(cells, pa.int64())).as_py() or 0
    except pa.ArrowInvalid:
        return False
    return largest <= (max(5 * len(cells), _MOST_GENES) if unnamed else len(cells))


def _many_na(ids: pa.ChunkedArray) -> bool:
    """Whether NA is R's mark for a missing id. One alone may be a gene's name."""
    return (pc.sum(pc.equal(ids, "NA")).as_py() or 0) > 1


def _filled_and_distinct(ids: pa.ChunkedArray) -> tuple[float, float]:
    """Return the shares of rows that have an id, and of distinct ids among the first million."""
    filled = pc.invert(pc.is_in(ids, pa.array([*NO_ID, "NA"] if _many_na(ids) else NO_ID)))
    share = pc.mean(filled).as_py() or 0.0
    some = ids[: 10**6].filter(filled[: 10**6])
    return share, len(pc.unique(some)) / max(len(some), 1)


def _is_measured(table: Table, column: int) -> bool:
    """Whether a column holds effects or shares. Other fractions may be ids, as masses are."""
    top = np.array([*map(number_in, table.column_head(column))])
    fractions = table.numeric(column) and (top > np.floor(top)).any()
    return bool(fractions and (top < 1).any())


def _locus(header: Sequence[str], spare: Sequence[int]) -> tuple[int, ...]:
    """Return the columns of a chromosome and a position, or of a chromosome and an interval."""
    for parts in ([_POSITION], [_START, _END], [_START]):
        places = [first_named(header, names, spare) for names in (_CHROMOSOME, *parts)]
        if None not in places:
            return tuple(i for i in places if i is not None)
    return ()


def _joined(parts: list[pa.ChunkedArray]) -> pa.ChunkedArray:
    """Return one column's cells, or ids such as chr1:5 and chr1:5-9."""
    if len(parts) == 3:
        parts = [parts[0], pc.binary_join_element_wise(*parts[1:], "-")]
    return pc.binary_join_element_wise(*parts, ":") if len(parts) == 2 else parts[0]


@dataclass
class Labels:
    """The columns that may hold a table's ids, likeliest first, and those that hold its names.

    Each candidate has a weight. `choose` sets the one `used`, and its share of `distinct` ids.
    """

    table: Table
    candidates: dict[tuple[int, ...], float]
    names: list[int]
    asked: bool = False
    used: tuple[int, ...] = ()
    distinct: float = 1

    @classmethod
    def find(
        cls,
        table: Table,
        spare: Sequence[int],
        request: Request,
        variants: bool = False,
        known: Sequence[str] = (),
    ) -> Self:
        """Rank the `spare` columns by their names and first cells.

        With `variants`, rows that have one position are variants, and their gene is no id. `known`
        names the columns in which the table's program puts its ids.
        """
        header = table.header
        spare = [i for i in spare if header[i] or table.column_head(i)]
        symbols = all_named(header, _SYMBOL_NAMES, spare)[:2]
        if request.gene_column:
            chosen = find_column(header, request.gene_column, table.file.path)
            return cls(table, {(chosen,): _NAMED}, symbols, asked=True)
        if table.file.indexed and 0 in spare and not known:
            return cls(table, {(0,): _NAMED}, symbols, asked=True)
        locus = _locus(header, spare)
        variants = variants and bool(locus) and first_named(header, _POSITION, locus) is not None
        first = [
            i for i in spare[:1] if not ((variants and header[i]) or i in locus or any(header[:i]))
        ]
        first = [i for i in first if not _is_measured(table, i)]
        named = all_named(header, ID_NAMES, spare)[:3]
        named = [i for i in named if not (variants and i in symbols)]
        own = all_named(header, known, spare)
        marked = own or [*(i for i in first if not header[i]), *named, *first]
        candidates: dict[tuple[int, ...], float] = {(i,): _NAMED for i in marked}
        texts = [i for i in spare[:50] if table.column_head(i) and not table.numeric(i)]
        texts.sort(key=lambda i: 2 * len({*(cells := table.column_head(i))}) <= len(cells))
        for i in [] if variants else [i for i in texts if i not in locus][:3]:
            # Beside a position, only text that tells nearly all rows apart is preferred to it.
            weights = (_TEXT_AT_LOCUS, _SYMBOLS_AT_LOCUS) if locus else (_TEXT, _SYMBOLS)
            candidates.setdefault((i,), weights[i in symbols])
        for i in [] if locus or not candidates else all_named(header, _POSITION, spare)[:1]:
            candidates[next(iter(candidates))[0], i] = _TEXT  # such as a site in a protein
        return cls(table, candidates | ({locus: _LOCUS} if locus else {}), symbols)

    @property
    def columns(self) -> list[int]:
        """The columns to read as text."""
        return list(dict.fromkeys([*(i for parts in self.candidates for i in parts), *self.names]))

    def cells(self, text: dict[int, pa.ChunkedArray]) -> pa.ChunkedArray:
        """Return the ids that are used, as they are written."""
        return _joined([text[i] for i in self.used])

    def _take_best(self, text: dict[int, pa.ChunkedArray], tested: np.ndarray | None) -> bool:
        """Use the candidate that tells most rows apart. Return whether it only numbers them."""
        best, numbered, header = 0.0, False, self.table.header
        for parts, weight in self.candidates.items():
            if weight <= best:
                continue
            cells, name = _joined([text[i] for i in parts]), loose(header[parts[0]])
            if counts := not self.asked and _numbers_rows(cells, not name):
                named = name != "id" and name in map(loose, ID_NAMES)
                weight = _NAMED_COUNTER if named else _COUNTER
            filled, distinct = _filled_and_distinct(
                cells if tested is None else cells.filter(tested)
            )
            if (score := weight * filled * min(1, distinct / _ALL_DISTINCT)) > best:
                best, numbered, self.used, self.distinct = score, counts, parts, distinct
        return numbered

    def _title(self) -> str:
        return " and ".join(repr(self.table.header[i] or f"column {i + 1}") for i in self.used)

    def choose(
        self, text: dict[int, pa.ChunkedArray], rows: int, tested: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Return the ids and the names, given the text of `columns` and the rows that count."""
        numbered, file = self._take_best(text, tested), self.table.file
        names = next((i for i in self.names if (i,) != self.used), None)
        symbols = None if names is None else text[names].to_numpy()
        if not self.used:
            file.note("it has no ids, so its rows were numbered.")
            return np.array([str(i + 1) for i in range(rows)], object), symbols
        if numbered or len(self.candidates) > 1:
            doubt = ", which may only number the rows" * numbered
            file.note(f"ids were taken from {self._title()}{doubt}. `gene_column` can name others.")
        found = (ids := self.cells(text)).to_numpy()
        if (blank := np.flatnonzero(pc.is_in(ids, pa.array(NO_ID)).to_numpy())).size:
            found[blank] = [f"row {i + 1}" for i in blank]
            file.note(f"{len(blank):,} rows have no id, and are named by their number.")
        return found, symbols

    def doubt_repeats(self, rows: int) -> None:
        """Doubt ids that mostly repeat, unless they were asked for."""
        if not self.asked and self.distinct <= _MOSTLY_REPEATED and rows >= _FEWEST_ROWS:
            name = self.table.header[self.used[0]] or f"column {self.used[0] + 1}"
            self.table.file.caution(
                f"its likeliest ids, in {self._title()}, mostly repeat: each has "
                f"{1 / self.distinct:.3g} rows on average. Add a column that tells the rows "
                "apart; or, if each row is a feature of its own, and not a gene in another "
                f"comparison, set `gene_column: {as_yaml(name)}`."
            )


def note_odd_ids(genes: np.ndarray, notes: Notes) -> None:
    """Note the ids that repeat, or that a spreadsheet turned into dates."""
    ids = pd.Index(genes, dtype=object, copy=False)
    hashes = np.fromiter(map(hash, genes), np.int64, len(ids))
    hashes.sort()
    if (hashes[1:] == hashes[:-1]).any() and not ids.is_unique:  # the first test is much quicker
        repeated = ids[ids.duplicated()].unique()
        notes.add(
            f"{len(repeated):,} gene ids repeat, and every row was kept: "
            f"{listing(repeated[:9], 4)}."
        )
    text = pa.array(genes, pa.string())
    if dates := text.filter(pc.match_substring_regex(text, _DATE)).to_pylist():
        notes.add(
            f"{len(dates):,} gene ids look like dates, as after a spreadsheet, and were kept as "
            f"they are: {listing(dates, 4)}."
        )
