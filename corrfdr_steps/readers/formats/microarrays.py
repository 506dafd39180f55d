"""Microarray formats that carry their own sample annotation: GCT and GEO series matrices."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from corrfdr_steps.basics import limits
from corrfdr_steps.readers.formats.matrix import read_matrix
from corrfdr_steps.readers.guesses.sample_ids import by_position
from corrfdr_steps.readers.reading import Reading
from corrfdr_steps.readers.sheet import Request
from corrfdr_steps.readers.tables.header import split_lines
from corrfdr_steps.readers.tables.table import Table
from corrfdr_steps.readers.tables.text import TextFile

_GCT_MISSING = -666
_GCT_BLANK = re.compile(rf"{_GCT_MISSING}(\.0+)?|na")
_GEO_PREAMBLE_LINES = 1_000_000


def _own_sheet(file: TextFile, ids: list[str], fields: dict[str, list[str]]) -> pd.DataFrame:
    padded = {name: (cells + [""] * len(ids))[: len(ids)] for name, cells in fields.items()}
    sheet = pd.DataFrame({"sample id": ids} | padded, dtype=object)
    sheet.attrs["source"] = f"{file.path} (its own sample annotation)"
    return sheet


def _first_column_as_ids(table: Table, request: Request) -> Request:
    return request.model_copy(update={"gene_column": request.gene_column or table.header[0]})


def _known(cells: Iterable[str]) -> list[str]:
    return ["" if _GCT_BLANK.fullmatch(cell) else cell for cell in cells]


def read_gct(file: TextFile, sheet: pd.DataFrame | None, request: Request) -> Reading:
    """Read GCT 1.2 or 1.3. Without a sheet, 1.3's sample annotation rows are the sheet."""
    version, sizes, *_ = [*file.head(2), "", ""]
    numbers = [int(number) for number in re.findall(r"\d{1,12}", sizes)]
    if len(numbers) != (4 if version.strip('"').startswith("#1.3") else 2):
        raise file.refuse("line 2 of a GCT file must give its dimensions. Export it again.")
    genes, samples, row_fields, column_fields = [*numbers, 1, 0][:4]
    table = Table(file, ["id", "name", "description"], skip=2)
    ids = [name for name in table.header[1 + row_fields :] if name]
    if len(ids) != samples:
        raise file.refuse(f"line 2 promises {samples} samples, but the header has {len(ids)}.")
    if sheet is None:
        if not column_fields:
            raise file.refuse(
                "it does not say which sample is which. Set `samples` to its CLS file."
            )
        fields = {row[0]: _known(row[1 + row_fields :]) for row in table.rows[:column_fields]}
        sheet = _own_sheet(file, ids, fields)
    elif sheet.attrs.get("positional"):
        sheet = by_position(sheet, ids, file.path)
    table.pass_over(column_fields)
    study = read_matrix(table, sheet, _first_column_as_ids(table, request))
    if (found := len(study.genes) + study.other_rows) != genes:
        raise file.refuse(
            f"line 2 promises {genes} rows, but there are {found}. Check that the "
            "file is whole, or correct line 2."
        )
    if len(numbers) == 4 and isinstance(study.values, np.ndarray):
        if (marked := study.values == _GCT_MISSING).any():
            study.values[marked] = np.nan
            file.note(f"{marked.sum():,} values of {_GCT_MISSING}, GCT's mark, are missing.")
        if study.names is not None:
            study.names = np.array(_known(study.names), object)
    return study


def _characteristics(rows: list[list[str]], samples: int) -> dict[str, list[str]]:
    """Gather `key: value` cells by key: GEO does not keep one key to a row."""
    fields: dict[str, list[str]] = {}
    seen = Counter[str]()
    for tag, *cells in rows:
        name = tag.removeprefix("!Sample_")
        seen[name] += 1
        for i, cell in enumerate(cells[:samples]):
            key, colon, value = cell.partition(":")
            if not (name.startswith("characteristics") and colon):
                key, value = name if seen[name] == 1 else f"{name}.{seen[name] - 1}", cell
            elif name.endswith("ch2"):
                key += ":ch2"
            fields.setdefault(key.strip(), [""] * samples)[i] = value.strip()
    return fields


def _preamble(file: TextFile) -> tuple[list[str], int]:
    """Return the lines that describe the samples, and the number of lines above the table."""
    lines, size, above = list[str](), 0, 0
    for chunk in file.chunks():
        for line in chunk.split(b"\n")[:-1]:
            above += 1
            if b"!series_matrix_table_begin" in line[:30]:
                return lines, above
            if line.startswith((b"!Sample_", b'"!Sample_')):
                lines.append(line.decode())
                size += len(line)
        if size > 4 * limits.SHEET_BYTES or above > _GEO_PREAMBLE_LINES:
            raise file.refuse("the lines above its table are past the limit. Remove most of them.")
    raise file.refuse("it has no '!series_matrix_table_begin' line. Download it again.")


def read_geo(file: TextFile, sheet: pd.DataFrame | None, request: Request) -> Reading:
    """Read a GEO series matrix. Without a sheet, the samples' characteristics are the sheet."""
    lines, above = _preamble(file)
    table = Table(file, ["id_ref"], skip=above)
    if all(row[0].startswith("!") for row in table.rows):
        raise file.refuse(
            "its table is empty, as is usual for an RNA-seq series. Download the counts from the "
            "series' supplementary files, and give those as `expression`."
        )
    if sheet is None:
        rows = [row for _, row in split_lines(lines, table.separator)]
        ids = table.header[1:]
        fields = _characteristics([row for row in rows if row[0].startswith("!Sample_")], len(ids))
        fields = dict(sorted(fields.items(), key=lambda item: len(set(item[1])) in (1, len(ids))))
        sheet = _own_sheet(file, ids, fields)
    return read_matrix(table, sheet, _first_column_as_ids(table, request))
