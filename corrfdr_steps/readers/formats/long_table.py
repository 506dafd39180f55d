"""A table with a row for each gene and sample."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import get_args

import numpy as np
import pandas as pd
import pyarrow as pa

from corrfdr_steps.basics import limits
from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.configuration.study import LongRole
from corrfdr_steps.readers.guesses.gene_ids import ID_NAMES, name_column
from corrfdr_steps.readers.guesses.rows import gene_rows
from corrfdr_steps.readers.guesses.sample_ids import join_all
from corrfdr_steps.readers.reading import Reading
from corrfdr_steps.readers.sheet import Request, all_named, find_column
from corrfdr_steps.readers.tables.body import coded, read_columns
from corrfdr_steps.readers.tables.cells import as_yaml, loose
from corrfdr_steps.readers.tables.table import Table
from corrfdr_steps.readers.tables.text import TextFile

_ROLES: tuple[LongRole, ...] = get_args(LongRole)
_MOST_TRIES = 4
_SAMPLE_NAME = re.compile(r"(?i)sample|run|file")
_COUNT_NAME = re.compile(r"(?i)counts?$")
_VALUE_NAME = re.compile(r"(?i)^(value|c[tq])$|npx|expression|intensit|abundance|quantity|lfq|area")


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


def _likely_columns(table: Table, ids: set[str]) -> Iterator[dict[LongRole, str]]:
    """Yield gene, sample and value columns, likeliest first, if some column repeats the ids."""
    header, rows = table.header, len(table.rows)
    head = {i: table.first_cells(i) for i, name in enumerate(header[:100]) if name}
    kinds, named = {i: len({*head[i]}) for i in head}, all_named(header, ID_NAMES, list(head))
    known = [i for i in head if 2 * sum(loose(x) in ids for x in head[i]) > rows >= 2 * kinds[i]]
    known.sort(key=lambda i: (-kinds[i], not _SAMPLE_NAME.search(header[i]), table.numeric(i)))
    genes = sorted(head, key=lambda i: (i not in named, table.numeric(i), kinds[i]))
    values = sorted(
        (i for i in head if table.numeric(i) and kinds[i] > 1), key=lambda i: len(header[i])
    )
    for sample in known:
        keys = [i for i in genes if len({*zip(head[i], head[sample], strict=True)}) == rows]
        for gene in keys[:1] + [i for i in keys[1:2] if not table.numeric(i)]:
            own = [header[i] for i in values if i not in (gene, sample)]
            own = (
                [*filter(_VALUE_NAME.search, own)][:1] or [*filter(_COUNT_NAME.search, own)] or own
            )
            yield {
                "gene": header[gene],
                "sample": header[sample],
                "value": own[0] if len(own) == 1 else "",
            }


def refuse_if_long(file: TextFile, sheet: pd.DataFrame, ids: list[str], request: Request) -> None:
    """If a table that is no matrix can be read as a long one, name the key that does so."""
    likely, key = [], "`long_columns` to three columns that give each gene and sample one value"
    with suppress(InputError):
        likely = list(_likely_columns(Table(file, ID_NAMES), set(map(loose, ids))))
    for columns in [own for own in likely if own["value"]][:_MOST_TRIES]:
        with suppress(InputError):
            read_long(file, sheet, request.model_copy(update={"long_columns": columns}))
            key = f"`long_columns: {as_yaml(columns)}`"
            break
    if likely:
        raise file.refuse(f"it seems to have a row for each gene and sample. Set {key}.") from None
