"""Any input file as UTF-8 lines: decompressed, decoded and held to the limits as it streams."""

import codecs
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

from xopen import xopen

from corrfdr_steps.basics import limits
from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.basics.formats import kind_of, packing_of
from corrfdr_steps.basics.limits import require_unpackable
from corrfdr_steps.basics.notes import Notes
from corrfdr_steps.readers.tables.workbook import Worksheet, read_worksheet

_FIRST_BLOCK, _BLOCK = 2**16, 2**24
_R_OBJECTS = (b"X\n\0\0\0", b"RDX2\n", b"RDX3\n")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252", "replace"), error.end


codecs.register_error("corrfdr-1252", _as_windows_1252)


def _wide_encoding(start: bytes) -> str | None:
    """Name the UTF-16 or UTF-32 that a mark, or a zero in every other byte, gives away."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if (
            start[offset:400:2].count(0) > 0.4 * len(start[:400])
            and 0 not in start[1 - offset : 8 : 2]
        ):
            return encoding
    return None


class TextFile:
    """A text file, or a worksheet. `notes` gathers what had to be assumed in reading it.

    `missing` holds the cell values that mean missing here, beyond the usual ones.
    """

    header: list[str] | None = None
    """The columns' names, where the format states them."""
    indexed = False

    def __init__(self, path: str, missing: Sequence[str] = (), worksheet: str = "") -> None:
        self.path, self.missing, self._worksheet = path, missing, worksheet
        self.notes = Notes()
        self.share_read = 0.0

    def note(self, text: str, code: str = "", *, caution: bool = False) -> None:
        """Record a decision about this file."""
        self.notes.add(f"{Path(self.path).name}: {text}", code, caution=caution)

    def caution(self, text: str, code: str = "") -> None:
        """Record a doubt about this file."""
        self.note(text, code, caution=True)

    def refuse(self, problem: str) -> InputError:
        """Return the error for a problem with this file."""
        return InputError(f"{self.path}: {problem}")

    @cached_property
    def worksheet(self) -> Worksheet | None:
        """The worksheet that is read, if the file is a workbook."""
        return (
            read_worksheet(self.path, self._worksheet) if kind_of(self.path) == "workbook" else None
        )

    def _blocks(self) -> Iterator[bytes]:
        if self.worksheet:
            text = self.worksheet.text
            yield from (text[start : start + _BLOCK] for start in range(0, len(text), _BLOCK))
            return
        packing = packing_of(self.path)
        with (
            Path(self.path).open("rb") as raw,
            xopen(raw, "rb", threads=0, format=packing) if packing else raw as handle,
        ):
            size, total = Path(self.path).stat().st_size, 0
            while block := handle.read(min(_BLOCK, max(_FIRST_BLOCK, 4 * total))):
                total += len(block)
                self.share_read = raw.tell() / size
                require_unpackable(self.path, total, raw.tell(), "decompress it first")
                yield block

    def _utf8_blocks(self) -> Iterator[bytes]:
        decoder = None
        try:
            for number, block in enumerate(self._blocks()):
                if number == 0 and block.startswith(_R_OBJECTS):
                    raise self.refuse(
                        "it is an R object, which only R reads. There, write the table x as text: "
                        '`write.table(x, "x.tsv", sep = "\\t", quote = FALSE, col.names = NA)`.'
                    )
                if number == 0 and (encoding := _wide_encoding(block)):
                    decoder = codecs.getincrementaldecoder(encoding)()
                yield decoder.decode(block).encode() if decoder else block
        except (InputError, MemoryError):
            raise
        except Exception as error:  # each decompressor has errors of its own
            raise self.refuse(f"it is damaged or cut short ({error}). Copy it again.") from None

    def _clean(self, lines: bytes) -> bytes:
        if b"\0" in lines:
            raise self.refuse(
                "it is not a text table. Save it as TSV, CSV, .xlsx, Parquet or .h5ad."
            )
        if not lines.isascii():
            try:
                lines.decode()
            except UnicodeDecodeError:
                self.note(
                    "it is not UTF-8, and was read as Windows-1252. If wrong, save it as UTF-8."
                )
                lines = lines.decode(errors="corrfdr-1252").encode()
            lines = lines.replace(codecs.BOM_UTF8, b"")
        return lines.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in lines else lines

    def chunks(self, skip: int = 0) -> Iterator[bytes]:
        """Yield the file after `skip` lines, as runs of whole lines that end in a line feed."""
        for chunk in self._whole_lines():
            if skip > 0:
                chunk, skip = chunk.split(b"\n", skip)[-1], skip - chunk.count(b"\n")
            if chunk:
                yield chunk

    def _whole_lines(self) -> Iterator[bytes]:
        rest = b""
        for block in self._utf8_blocks():
            end = max(block.rfind(b"\n"), block.rfind(b"\r", 0, -1)) + 1
            if end:
                yield self._clean(rest + block[:end])
            rest = block[end:] if end else rest + block
            if len(rest) > limits.LINE_BYTES:
                raise self.refuse(
                    f"a line is longer than the limit of {limits.LINE_BYTES // 2**20} MiB. "
                    "Put the genes in rows."
                )
        if rest := rest.rstrip(b"\r\x1a"):
            yield self._clean(rest + b"\n")

    def head(self, lines: int, skip: int = 0) -> list[str]:
        """Return the first lines: up to `lines` of them, or fewer if they are very long."""
        found: list[bytes] = []
        for chunk in self.chunks(skip):
            found += chunk.split(b"\n", lines)[:-1]
            size = sum(map(len, found))
            if (
                len(found) >= lines
                or size > 2 * limits.LINE_BYTES
                or (size > 2**22 and len(found) > 20)
            ):
                break
        return [line.decode() for line in found[:lines]]

    def read(self, skip: int = 0) -> str:
        """Return the whole of a small file, such as a sheet."""
        parts, size = [], 0
        for chunk in self.chunks(skip):
            parts.append(chunk)
            if (size := size + len(chunk)) > limits.SHEET_BYTES:
                raise self.refuse(
                    f"it is over the {limits.SHEET_BYTES // 2**20} MiB limit for a sheet. "
                    "Check that the right file is named."
                )
        return b"".join(parts).decode()
