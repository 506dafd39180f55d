"""The one place where a table is opened: as text, a worksheet, Parquet or a DataFrame."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain
from typing import TYPE_CHECKING

from corrfdr_steps.basics.errors import InputError, listing, suggestion
from corrfdr_steps.basics.formats import kind_of
from corrfdr_steps.basics.notes import Notes
from corrfdr_steps.readers.tables.text import TextFile

if TYPE_CHECKING:
    import pandas as pd

_MOST_WORKSHEETS = 30  # that are searched


def open_file(source: "str | pd.DataFrame", missing: Sequence[str] = ()) -> TextFile:
    """Return a table's file. Its format is told from its content."""
    if isinstance(source, str) and kind_of(source) != "parquet":
        return TextFile(source, missing)
    from corrfdr_steps.readers.tables.frames import (  # a batch sheet needs no pandas
        FrameFile,
        read_parquet,
    )

    if isinstance(source, str):
        return read_parquet(source, missing)
    return FrameFile("The DataFrame", missing, source)


def _named_worksheet(file: TextFile, wanted: str) -> TextFile:
    if not file.worksheet:
        raise file.refuse("it is not a workbook. Remove `worksheet`.")
    names = file.worksheet.names
    alike = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
    if not alike:
        raise file.refuse(
            f"it has no worksheet {wanted!r}.{suggestion(wanted, names)} Its worksheets are "
            f"{listing(names, 20)}."
        )
    return TextFile(file.path, file.missing, wanted if wanted in alike else alike[0])


def _fitting_worksheet(file: TextFile, fits: Callable[[TextFile], bool]) -> TextFile:
    """Return the first worksheet that holds the wanted kind of table, or else the first."""
    if not file.worksheet or len(names := file.worksheet.names) < 2:
        return file
    others = (name for name in names[:_MOST_WORKSHEETS] if name != file.worksheet.name)
    for other in chain([file], (TextFile(file.path, file.missing, name) for name in others)):
        if other.worksheet and other.worksheet.text:
            with suppress(InputError):
                if fits(other):
                    return other
    return file


@contextmanager
def opened(
    source: "str | pd.DataFrame",
    fits: Callable[[TextFile], bool],
    notes: Notes,
    missing: Sequence[str] = (),
    worksheet: str | None = None,
    advice: str = "`worksheet` can name another",
) -> Iterator[TextFile]:
    """Yield a table's file, and afterwards add what was assumed about it to `notes`.

    Of several worksheets, the first that `fits` is read, and notes and errors name the others.
    """
    file = open_file(source, missing)
    file = _named_worksheet(file, worksheet) if worksheet else _fitting_worksheet(file, fits)
    chosen = ""
    if not worksheet and (sheet := file.worksheet) and len(sheet.names) > 1:
        others = listing(name for name in sheet.names if name != sheet.name)
        chosen = f"{sheet.name!r} was read. Its other worksheets are {others}; {advice}."
        file.note(f"its worksheet {chosen}")
    try:
        yield file
    except InputError as error:
        if not chosen:
            raise
        raise InputError(f"{error} In {file.path}, the worksheet {chosen}") from None
    notes.extend(file.notes)
