"""An .xlsx workbook's first sheet, as tab-separated text for the one table reader."""

import csv
import datetime
import io
import warnings
import zipfile
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

import openpyxl

from corrfdr_steps.basics import limits
from corrfdr_steps.basics.errors import InputError


def _text(value: object) -> str:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return "" if value is None else str(value)


def _rows(path: str, note: Callable[[str], None]) -> Iterator[tuple[object, ...]]:
    with zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    allowed = max(2**26, limits.COMPRESSION_RATIO * Path(path).stat().st_size)
    if unpacked > min(limits.WORKBOOK_BYTES, allowed):
        raise InputError(f"{path}: the workbook unpacks past the size limit. Save it as TSV.")
    with Path(path).open("rb") as handle:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(handle, read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # other programs write them wrongly
            if any(any(row) for row in islice(sheet.iter_rows(values_only=True), 100)):
                if len(book.worksheets) > 1:
                    note(f"of its {len(book.worksheets)} sheets, {sheet.title!r} was read.")
                yield from sheet.iter_rows(values_only=True)
                return


def workbook_text(path: str, note: Callable[[str], None]) -> Iterator[bytes]:
    """Yield the first sheet that has cells. Formulas give their stored values and never run."""
    rows, width = _rows(path, note), 0
    try:
        while batch := list(islice(rows, 1000)):
            width = width or max(map(len, batch))
            text = io.StringIO()
            writer = csv.writer(text, delimiter="\t", lineterminator="\n")
            for row in batch:
                writer.writerow([*map(_text, row), *[""] * (width - len(row))])
            yield text.getvalue().encode()
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can raise nearly anything
        raise InputError(
            f"{path}: this zip file is not a readable .xlsx workbook ({error!r}). "
            "Unzip it, or save it again as .xlsx or CSV."
        ) from None
