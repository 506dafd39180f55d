"""Print a workbook's first filled sheet as TSV. Run by `workbook`, with a path and a memory cap."""

import csv
import datetime
import io
import resource
import sys
from contextlib import suppress
from pathlib import Path

from python_calamine import CalamineWorkbook, SheetVisibleEnum


def _text(value: object) -> object:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date()
    return value


def _print(path: str, most: int) -> None:
    with suppress(ValueError):  # a lower cap is set already
        resource.setrlimit(resource.RLIMIT_DATA, (most, most))
    with Path(path).open("rb") as handle:
        book = CalamineWorkbook.from_filelike(handle)
    sheets = sorted(book.sheets_metadata, key=lambda s: s.visible != SheetVisibleEnum.Visible)
    text = io.StringIO()
    for name in (sheet.name for sheet in sheets):
        if (sheet := book.get_sheet_by_name(name)).height:
            if len(sheets) > 1:
                sys.stderr.buffer.write(f"of its {len(sheets)} sheets, {name!r} was read.".encode())
            writer = csv.writer(text, delimiter="\t", lineterminator="\n")
            writer.writerows(map(_text, row) for row in sheet.iter_rows())
            break
    sys.stdout.buffer.write(text.getvalue().encode())


if __name__ == "__main__":
    _print(sys.argv[1], int(sys.argv[2]))
