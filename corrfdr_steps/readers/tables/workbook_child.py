"""Print one worksheet as TSV, below a line of JSON that names it and all the workbook's.

Run by `workbook`, with a path, a cap on memory, and a worksheet or "" for the first filled one.
"""

import csv
import datetime
import io
import json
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


def _print(path: str, most: int, wanted: str) -> None:
    with suppress(ValueError):  # a lower cap is set already
        resource.setrlimit(resource.RLIMIT_DATA, (most, most))
    with Path(path).open("rb") as handle:
        book = CalamineWorkbook.from_filelike(handle)
    sheets = sorted(book.sheets_metadata, key=lambda s: s.visible != SheetVisibleEnum.Visible)
    names, text, read = [sheet.name for sheet in sheets], io.StringIO(), ""
    for name in names:
        if wanted in ("", name) and (sheet := book.get_sheet_by_name(name)).height:
            writer = csv.writer(text, delimiter="\t", lineterminator="\n")
            writer.writerows(map(_text, row) for row in sheet.iter_rows())
            read = name
            break
    sys.stdout.buffer.write(f"{json.dumps([read, names])}\n{text.getvalue()}".encode())


if __name__ == "__main__":
    _print(sys.argv[1], int(sys.argv[2]), json.loads(sys.argv[3]))
