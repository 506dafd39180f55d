"""A table with a row for each gene and sample."""

import re
from contextlib import suppress
from typing import get_args

import numpy as np
import pandas as pd
import pyarrow as pa

from corrfdr_steps.basics import limits
from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.configuration.study import LongRole
from corrfdr_steps.readers.formats.matrix import gene_rows
from corrfdr_steps.readers.guesses.gene_ids import ID_NAMES, name_column
from corrfdr_steps.readers.guesses.sample_ids import join_all
from corrfdr_steps.readers.reading import Reading
from corrfdr_steps.readers.sheet import Request, find_column, first_named
from corrfdr_steps.readers.tables.body import coded, read_columns
from corrfdr_steps.readers.tables.cells import as_yaml, loose
from corrfdr_steps.readers.tables.table import Table
from corrfdr_steps.readers.tables.text import TextFile

_ROLES: tuple[LongRole, ...] = get_args(LongRole)
_VALUE_NAME = re.compile(r"(?i)^value$|counts?$|npx|expression|intensit|abundance|quantity|lfq")


def _first_rows(codes: np.ndarray) -> np.ndarray:
    return np.maximum.accumulate(codes).searchsorted(np.arange(codes.max() + 1))


def read_long(file: TextFile, sheet: pd.DataFrame | None, request: Request) -> Reading:
    """Pivot the table. Without a sheet, its own columns describe the samples."""
    table, where = Table(file, list(request.long_columns.values())), file.path
    table.set_labels_aside(gap=0)
    header = table.header
    gene, sample, value = (find_column(header, request.long_columns[r], where) for r in _ROLES)
    if len({gene, sample, value}) < 3:
        raise InputError("`long_columns` names one column twice. Name three different ones.")
    symbol = name_column(header, [i for i in range(len(header)) if i not in (gene, sample, value)])
    own = [find_column(header, name, where) for name in request.columns] if sheet is None else []
    texts = list(dict.fromkeys([gene, sample, *own, *([] if symbol is None else [symbol])]))
    columns, numbers = read_columns(table, texts, [value])
    text = dict(zip(texts, columns, strict=True))
    (rows, genes), (runs, samples) = coded(text[gene]), coded(text[sample])
    if sheet is None:
        described = pa.table({header[i]: text[i] for i in dict.fromkeys([sample, *own])})
        sheet = (
            described.group_by(described.column_names, use_threads=False).aggregate([]).to_pandas()
        )
        sheet.attrs["source"] = where
    sheet, places = join_all(sheet, list(samples), where, request)

    cells = len(genes) * len(places)
    if cells > min(limits.CELLS, max(2**24, limits.COMPRESSION_RATIO * len(rows))):
        raise file.refuse(
            f"its {len(rows):,} rows would make {len(genes):,} genes x {len(places):,} samples, "
            "which is past the limit. Check `long_columns`."
        )
    column_of = np.full(len(samples), -1)
    column_of[places] = np.arange(len(places))
    wanted = column_of[runs] >= 0
    at = (rows.astype(np.intp) * len(places) + column_of[runs])[wanted]
    values, seen = np.full(cells, np.nan), np.zeros(cells, bool)
    values[at], seen[at] = numbers[wanted, 0], True
    if (filled := np.count_nonzero(seen)) < len(at):
        row, column = divmod(int(at[pd.Index(at).duplicated().argmax()]), len(places))
        raise file.refuse(
            f"gene {genes[row]!r} has several rows for sample {sheet.index[column]!r}. In "
            "`long_columns`, name a `gene` column that tells them apart, or keep one row."
        )
    if filled < cells:
        file.note(
            f"{cells - filled:,} of the {cells:,} values have no row, and are missing. If they "
            "are zeros, add their rows."
        )
    names = None if symbol is None else text[symbol].take(_first_rows(rows)).to_numpy()
    reading = Reading(values.reshape(len(genes), len(places)), sheet, genes, names)
    return reading.only(gene_rows(genes, request))


def _likely_columns(table: Table, ids: set[str]) -> dict[str, int] | None:
    """Return the gene, sample and value columns, if the first rows repeat the samples' ids."""
    everywhere = range(min(len(table.header), 100))
    head = {i: table.first_cells(i) for i in everywhere}
    known = [
        i for i in everywhere if 2 * sum(loose(cell) in ids for cell in head[i]) > len(head[i])
    ]
    known.sort(key=table.numeric)
    if not known or 2 * len({*head[known[0]]}) > len(table.rows):
        return None
    sample, others = known[0], [i for i in everywhere if i != known[0] and table.header[i]]
    keys = [i for i in others if len({*zip(head[i], head[sample], strict=True)}) == len(head[i])]
    keys.sort(key=lambda i: (table.numeric(i), len({*head[i]})))
    gene = first_named(table.header, ID_NAMES, keys)
    gene = next(iter(keys), None) if gene is None else gene
    numeric = [i for i in others if i != gene and table.numeric(i)]
    if gene is None or not numeric:
        return None
    named = [i for i in numeric if _VALUE_NAME.search(table.header[i])]
    value = max(named or numeric, key=lambda i: len({*head[i]}))
    return dict(zip(_ROLES, (gene, sample, value), strict=True))


def refuse_if_long(file: TextFile, ids: list[str]) -> None:
    """Name the key that a table needs, if it could not be read as a matrix because it is long."""
    found = None
    with suppress(InputError):
        found = _likely_columns(table := Table(file, ID_NAMES), set(map(loose, ids)))
    if found:
        named = ", ".join(f"{role}: {as_yaml(table.header[i])}" for role, i in found.items())
        raise file.refuse(
            f"it seems to have a row for each gene and sample. Set `long_columns: {{{named}}}`."
        ) from None
