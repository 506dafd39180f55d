"""Genes that are named elsewhere: plain lists, signatures with directions, and gene sets.

The report's paste box reads a signature by the same rules, in `scripts/pasted.js`.
"""

import csv
import math
import re
from dataclasses import dataclass, field

from corrfdr_steps.basics.errors import InputError, listing
from corrfdr_steps.readers.tables.cells import claim_of, reads_as
from corrfdr_steps.readers.tables.text import TextFile


@dataclass(frozen=True)
class Signature:
    """Genes in the file's order, a signed number for each if it claims directions, and notes."""

    genes: list[str]
    claims: list[float] | None = None
    notes: list[str] = field(default_factory=list)


def _rows(lines: list[str], known: set[str]) -> list[list[str]]:
    """Split lines at tabs, semicolons or commas; or at spaces, where a claim follows a gene."""
    others = [line.strip() for line in lines if line.strip() not in known]
    mark = next((mark for mark in "\t;," if any(mark in line for line in others)), None)
    if not mark and any(not math.isnan(claim_of(line.split()[-1].strip('"'))) for line in others):
        if any(line.rsplit(None, 1)[0].strip('"') in known for line in others):
            lines, mark = ["\t".join(line.rsplit(None, 1)) for line in lines], "\t"
        elif any(line.split()[0].strip('"') in known for line in others):
            lines, mark = [line.strip() for line in lines], " "

    def cells(line: str) -> list[str]:
        if not mark or line.strip() in known:
            return [line]
        return next(csv.reader([line], delimiter=mark, skipinitialspace=True))

    return [[cell.strip().strip("\"'") for cell in cells(line)] for line in lines]


def _direction_column(columns: dict[int, list[str]], headings: list[str]) -> int | None:
    """Return the column of directions: words, or numbers whose heading or signs show it.

    Numbers that are all positive may be ranks, p-values or ratios, so they need the heading.
    """
    named, signed = [], []
    for i, cells in columns.items():
        cells = [cell for cell in cells if not reads_as("missing", cell)]
        claims = [claim_of(cell) for cell in cells]
        if 2 * sum(map(math.isnan, claims)) >= len(claims):
            continue
        words = any(
            len(cell) > 1 and (reads_as("up", cell) or reads_as("down", cell)) for cell in cells
        )
        shown = any(claim < 0 for claim in claims) or (not headings[i] and set(claims) == {1})
        if words or reads_as("signed", headings[i]):
            named.append(i)
        elif shown and not reads_as("unsigned", headings[i]):
            signed.append(i)
    if not (named or signed):
        return None
    first, *others = named or signed
    for other in others:
        pairs = zip(columns[first], columns[other], strict=True)
        if any(claim_of(a) * claim_of(b) < 0 for a, b in pairs):
            names = listing([headings[i] or f"column {i + 1}" for i in (first, other)])
            raise InputError(f"Two columns give different directions: {names}. Keep one of them.")
    return first


def read_signature(path: str, known: set[str]) -> Signature:
    """Read genes that stand one to a line, all on one line, or in a table's column."""
    lines = [line for line in TextFile(path).read().split("\n") if line.strip() and line[0] != "#"]
    rows = _rows(lines, known)
    if len(rows) == 1:
        cells = [part for c in rows[0] for part in ([c] if c in known else re.split("[,;]", c))]
        words = [word for c in cells for word in ([c.strip()] if c.strip() in known else c.split())]
        if len(words) != 2 or words[1] in known or math.isnan(claim_of(words[1])):
            rows = [[word] for word in words]
    width = max(map(len, rows), default=0)
    if len(rows) > 1 and len(rows[0]) == width - 1 and not known.intersection(rows[0]):
        rows[0].insert(0, "")  # R writes no heading over its row names
    columns = {i: [row[i] if i < len(row) else "" for row in rows] for i in range(width)}
    own = max(columns, key=lambda i: sum(cell in known for cell in columns[i]), default=0)
    genes, headings, notes = columns.pop(own, []), [""] * width, []
    titled = bool(columns) and all(math.isnan(claim_of(cells[0])) for cells in columns.values())
    if len(lines) > 1 and genes[0] not in known and (titled or reads_as("gene", genes[0])):
        notes.append(f"The first line, {lines[0][:40]!r}, was taken for a header.")
        headings = [*rows[0], *headings][:width]
        genes, columns = genes[1:], {i: cells[1:] for i, cells in columns.items()}
    if not any(genes):
        raise InputError(f"{path} lists no genes. Put one id or name on each line.")
    if (chosen := _direction_column(columns, headings)) is None:
        if columns:
            notes.append(
                "No column was taken for directions. If one holds them, head it `direction`."
            )
        return Signature([gene for gene in genes if gene], None, notes)
    name = repr(headings[chosen]) if headings[chosen] else chosen + 1
    notes.append(f"Directions were read from column {name}.")
    claims = [claim_of(cell) for gene, cell in zip(genes, columns[chosen], strict=True) if gene]
    return Signature([gene for gene in genes if gene], claims, notes)


def read_ids(path: str) -> list[str]:
    """Return the first cell of each line."""
    lines = TextFile(path).read().split("\n")
    cells = (re.split("[\t,;]", line)[0].strip(" \"'") for line in lines)
    return [cell for cell in cells if cell and not cell.startswith("#")]


def read_gene_sets(path: str) -> dict[str, list[str]]:
    """Return the genes of each set in a GMT file."""
    file, sets = TextFile(path), dict[str, list[str]]()
    for number, line in enumerate(file.read().split("\n"), 1):
        cells = [cell.strip(' "') for cell in line.split("\t")]
        if not any(cells) or line.startswith("#"):
            continue
        if len(cells) < 2:
            raise file.refuse(
                f"line {number} is not a name, a description and genes, parted by tabs."
            )
        if cells[0] in sets:
            raise file.refuse(f"line {number} names the set {cells[0]!r} again. Rename it.")
        sets[cells[0]] = [gene for gene in dict.fromkeys(cells[2:]) if gene]
    if not sets:
        raise file.refuse("it holds no gene sets. A GMT file has one on each line.")
    return sets
