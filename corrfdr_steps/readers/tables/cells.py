"""What a cell means: missing, a number, a label or a direction.

The marks of a missing value differ by where they stand: `None` can be a group, and `NA` a gene.
"""

import json
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import numpy as np

NO_SETTING = {"", "NA", "N/A", "n/a", "#N/A"}
NO_LABEL = {*NO_SETTING, "NaN", "nan", "<NA>"}
NO_SUBJECT = {*NO_LABEL, "?", "-", ".", "unknown", "Unknown", "UNKNOWN"}
NO_VALUE = {*NO_LABEL, "?", "-", ".", "na", "NAN", "null", "NULL", "None", "#NA"}
NO_GENE = {*NO_SETTING, "-", "."}  # in a map of transcripts
NO_ID = ["", ".", "#NA", "#N/A"]
GAP_CODES = (-99, -999, -9999, -99999)
LIKE_MISSING = re.compile(
    r"\W*|n\W?[adkr]\W?|nan|null|unk(nown)?|missing|undetermined|pending|#.*"
    r"|\W?not\W?(known|available|applicable|reported|recorded|measured|determined|done)\W?",
    re.IGNORECASE,
)
NUMBER = re.compile(r"[-+\u2212]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
_DRESS = re.compile(r"^[$€£¥] ?| ?[%$€£¥]$")
_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}([,. '\u2019\u2009\u202f])\d{3}(?:\1\d{3})*((?!\1)[.,]\d+)?"
)
_LARGE = 100
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # a decimal or a thousand
_FILE_ENDING = re.compile(
    r"([._]?aligned\.\w+\.out|\.markdup|\.sorted)*"
    r"\.(bam|sam|cram|cel(\.gz)?|(raw|d|wiff2?|mzml)(\.dia)?)$"
)
_PLAIN_IN_YAML = re.compile(r"(?!(?i:null|yes|no|on|off|true|false)$)[A-Za-z][\w.-]*( \w+)*")
DIRECTIONS = {
    "up": r"^(\+|up([ _-]?regulated)?|increased?|higher|induced|pos(itive)?)$",
    "down": r"^(-|(down|dn)([ _-]?regulated)?|decreased?|lower|repressed|neg(ative)?)$",
    "number": r"^[-+]?(\d+[.,]?\d*|\.\d+)(e[-+]?\d+)?$|^[-+]?inf$",
    "missing": r"^(|#?n/?a|nan|null|none|ns|\.)$",
    "gene": r"^(((gene|feature|protein|probe)s?[ _.]?)?(ids?|names?|symbols?)?|x)$",
    "signed": r"log.*(fc|fold|ratio)(?!.?s[ed]$)"
    r"|^(l2?fc|direction|sign|effect|beta|coef\w*|estimate)$",
    "unsigned": r"mean|ave|cpm|^b$|^log.?(10)?.?p|strand",
}
"""Cells that give a direction or none; the headings of genes, and of signed or other numbers."""


def number_in(cell: str) -> float:
    """Return the number that a cell holds, or NaN."""
    plain = cell.replace(",", ".").replace("\u2212", "-")
    return float(plain) if NUMBER.fullmatch(cell) else math.nan


def decimal_mark(cells: Iterable[str], header: str) -> str:
    """Return a sheet's decimal mark: the one that its cells show, or that suits its separator."""
    shown = Counter(
        m
        for cell in cells
        if NUMBER.fullmatch(cell) and not _EITHER.fullmatch(cell)
        for m in ".,"
        if m in cell
    )
    by_separator = "," if ";" in header and "\t" not in header else "."
    return max(shown, key=shown.__getitem__, default=by_separator)


class Numbers(NamedTuple):
    """A sheet's column: the likeliest number in each cell that has one, and the other `words`.

    `unclear` is a cell that could be a decimal or a thousand, and `thousands` says which it was
    taken for. Unless the column is `mixed`, with cells that could not, only its unit is in doubt.
    """

    numbers: dict[str, float]
    words: list[str]
    unclear: str = ""
    thousands: bool = False
    mixed: bool = False


def read_numbers(cells: Collection[str], decimal: str = ".") -> Numbers:
    """Read a column's distinct cells, however a spreadsheet dressed them. `decimal` is the usual.

    >>> [read_numbers(c).numbers[c[0]] for c in (["1,125", "0,5"], ["1,125", "2,000.5"], ["5%"])]
    [1.125, 1125.0, 0.05]
    >>> read_numbers(["500", "1.000"])[2:4], read_numbers(["2", "1.125"])[2:4]
    (('1.000', True), ('', False))
    """
    bare = {cell: _DRESS.sub("", cell).replace("\u2212", "-") for cell in cells}
    bare = {cell: re.sub(r"^\((.+)\)$", r"-\1", text) for cell, text in bare.items()}
    either = {text: found[1] for text in bare.values() if (found := _EITHER.fullmatch(text))}
    grouped = {t: m[1] for t in bare.values() if t not in either and (m := _GROUPED.fullmatch(t))}
    plain = [text for text in bare.values() if NUMBER.fullmatch(text) and text not in either]
    unclear, thousands = "", False
    for mark in sorted({*either.values()}):
        own = [text for text in either if either[text] == mark]
        if any(mark in text or re.match(r"[-+]?\d{4}", text) for text in plain):
            continue
        # A spreadsheet pads no decimal with zeros beside whole numbers, and seldom mixes sizes so.
        padded = any(text.endswith("0") for text in own)
        large = any(abs(number_in(text)) >= _LARGE for text in plain)
        signs = (mark != decimal) + padded + large
        if mark not in grouped.values() and (mark != decimal or (signs and plain)):
            unclear, thousands = own[0], signs > 1
        if thousands or mark in grouped.values():
            grouped |= dict.fromkeys(own, mark)
    numbers = {
        cell: number / (100 if cell.endswith("%") else 1)
        for cell, text in bare.items()
        if math.isfinite(number := number_in(text.replace(grouped.get(text, ""), "")))
    }
    words = [cell for cell in cells if cell not in numbers]
    return Numbers(numbers, words, unclear, thousands, bool(plain))


def is_gap_code(least: float, values: "np.ndarray") -> bool:
    """Whether the least of some values is -99, -999 or the like, and far below all others."""
    return least in GAP_CODES and bool(values.min(where=values > least, initial=0) > least / 3)


def label_marks(missing: Sequence[str]) -> list[str]:
    """Return the marks that also mean missing beside the matrix: 0 may be a dose, or a p-value."""
    return [mark for mark in missing if not number_in(mark) >= 0]


def as_label(cell: object) -> str:
    """Return a cell as text. A no-break space or a detached accent would make one label two."""
    return unicodedata.normalize("NFC", str(cell).strip().replace("\u00a0", " "))


def loose(name: str) -> str:
    """Return what an id keeps when R, a spreadsheet or an aligner has respelled it.

    >>> loose(" WT-1"), loose("wt.1"), loose("X1A"), loose("out/WT_1.sorted.bam")
    ('wt.1', 'wt.1', '1a', 'wt.1')
    """
    name = unicodedata.normalize("NFKC", name).strip().casefold()
    if (stem := _FILE_ENDING.sub("", name[-300:])) != name[-300:]:
        parts = stem.replace("\\", "/").split("/")
        name = parts[-1] or (parts[-2] if len(parts) > 1 else "")
    return re.sub(r"^x(?=\d)", "", re.sub(r"[\W_]", ".", name))


def as_yaml(value: object) -> str:
    """Return a name, a cell or a key's whole value as a config would hold it."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{as_yaml(k)}: {as_yaml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(as_yaml, value))}]"
    plain = isinstance(value, str) and _PLAIN_IN_YAML.fullmatch(value)
    return str(value) if plain else json.dumps(value, ensure_ascii=False)


def reads_as(kind: str, text: str) -> bool:
    """Whether a cell or a heading is of one of the kinds in `DIRECTIONS`."""
    return bool(re.search(DIRECTIONS[kind], text, re.IGNORECASE))


def claim_of(value: object) -> float:
    """Return a claim as a signed number, or NaN for a value that is none.

    >>> [claim_of(value) for value in (-0.5, "Up", "down-regulated", "1,5", "NA", True)]
    [-0.5, 1.0, -1.0, 1.5, nan, nan]
    """
    text = str(value).strip().replace("\u2212", "-")
    if reads_as("number", text):
        return float(text.replace(",", "."))
    return 1.0 if reads_as("up", text) else -1.0 if reads_as("down", text) else math.nan
