"""Find a table's separator and header from its first lines."""

import csv
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass

from corrfdr_steps.basics import limits
from corrfdr_steps.basics.formats import SEPARATORS
from corrfdr_steps.readers.tables.cells import NUMBER

COMMENT_MARKS = ("#", "!")
_EVEN, _FILLED = 0.9, 0.6  # shares of the rows that have one width, and of a header's cells
_SPACE_CREDIT, _MOST_TITLE_ROWS = 0.3, 10

csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_BYTES))


@dataclass(frozen=True)
class Layout:
    """How a table is cut. `rows` are the first rows under the header, and `above` those over it.

    `ends` gives the line at which the header ends, and then each of the rows.
    """

    separator: str
    header: list[str]
    rows: list[list[str]]
    ends: list[int]
    above: list[list[str]]


def split_lines(lines: list[str], separator: str) -> list[tuple[int, list[str]]]:
    """Return the rows that hold anything, each with the number of lines read when it ended."""
    ended = [(line.strip() if separator == " " else line) + "\n" for line in lines]
    # A quote inside a comment must not open a cell.
    ended = [line.replace('"', "") if line.startswith(("# ", "##")) else line for line in ended]
    reader = csv.reader(ended, delimiter=separator, skipinitialspace=True)
    rows = ((reader.line_num, [cell.strip() for cell in row]) for row in reader)
    return [(line, row) for line, row in rows if any(row)]


def is_comment(row: list[str]) -> bool:
    """Whether a row starts like a comment."""
    return row[0].startswith(COMMENT_MARKS)


def _width(rows: list[tuple[int, list[str]]]) -> tuple[int, float]:
    """Return the commonest number of cells in the later rows, and the share that have it."""
    body = [row for _, row in rows if not is_comment(row)] or [row for _, row in rows]
    later = Counter(len(row) for row in body[len(body) // 3 :])
    width, count = max(later.items(), key=lambda item: item[::-1], default=(0, 0))
    return width, count / max(later.total(), 1)


def _separator(lines: list[str]) -> str:
    """Return the first separator that cuts the rows evenly, or else the one that comes closest."""
    evenness = {}
    for separator in SEPARATORS:
        if any(separator in line for line in lines):
            rows = split_lines(lines, separator)
            width, share = _width(rows)
            if width > 1 and (share >= _EVEN or separator == "\t") and _has_names(rows, width):
                return separator
            evenness[separator] = share * (width > 1) * (_SPACE_CREDIT if separator == " " else 1)
    best = max(evenness, key=lambda separator: evenness[separator], default="\t")
    return best if evenness.get(best) else "\t"


def _has_names(rows: list[tuple[int, list[str]]], width: int) -> bool:
    """Whether a header could start the rows: not so if the separator is only inside cells."""
    first = next(i for i, (_, row) in enumerate(rows) if len(row) == width)
    above = rows[first - 1][1] if first else []
    richer = any(len(cell.split(other)) > width for cell in above for other in ",\t")
    return not (richer and rows[first][1][0].count(",") and len(above) == 1)


def _numbers_in(row: list[str]) -> int:
    return sum(bool(NUMBER.fullmatch(cell)) for cell in row[:200])


def _names_in(rows: list[list[str]], expected: Collection[str]) -> list[int]:
    """Count each row's expected names, but not those of a row of numbers that is like the rest.

    Such a row is data: a sample in a table with genes in columns, or a gene named T.
    """
    wanted = {name.casefold() for name in expected} - {""}
    counts = [
        len(wanted.intersection(cell.lstrip("# ").casefold() for cell in row)) for row in rows
    ]
    usual = sorted(counts)[len(counts) // 2] if len(counts) > 2 else 0
    return [
        0 if 2 * _numbers_in(row) >= len(row[:200]) and count <= max(1, 2 * usual) else count
        for row, count in zip(rows, counts, strict=True)
    ]


def _header_row(rows: list[list[str]], width: int, expected: Collection[str]) -> int | None:
    """Return the header's place: the row with most expected names, or the first full row."""
    body = [row for row in rows[len(rows) // 3 :][:20] if len(row) == width]
    used = sum(map(any, zip(*body, strict=True)))
    known = _names_in(rows[:300], expected)
    first = fallback = None
    best = (0, 0)
    for i, (row, named) in enumerate(zip(rows, known, strict=False)):
        filled = sum(map(bool, row))
        if filled < max(_FILLED * used, 1) - (used <= 2) or len(row) < min(width - 1, used):
            continue
        if row[0].startswith(("##", "#!", "!")) or (
            filled < len(row) and is_comment(row) and not named
        ):
            continue
        best = max(best, (named, -i))
        following = rows[i + 1] if i + 1 < len(rows) else [""]
        if is_comment(row):  # "#CHROM POS" heads numbers, or is glued to its first name
            headed = _numbers_in(following) > _numbers_in(row) or not row[0].startswith("# ")
            if len(row) != width or is_comment(following) or not headed:
                continue
        fallback = i if fallback is None else fallback
        title = (
            filled == 1 and used == 2 and (len(row) == 1 or row[0]) and not _numbers_in(following)
        )
        if first is None and not title:
            first = i
    if first is None:
        first = fallback
    return (
        -best[1] if best[0] and (first is None or -best[1] <= first + _MOST_TITLE_ROWS) else first
    )


def find_layout(
    lines: list[str], expected: Collection[str], fills_last: Callable[[str, int], bool]
) -> Layout | None:
    """Return the layout of the table in these lines, or None if they hold no table.

    Lines above the header are passed over. R's header, one cell short, gets an empty first name.
    If each row here ends in an empty cell, `fills_last` tells by a separator and a width whether a
    later one does not.
    """
    lines = ["" if line.startswith("sep=") else line for line in lines]
    layout = _cut_by(_separator(lines), lines, expected, fills_last)
    wanted = {name.casefold() for name in expected}

    def known(found: Layout | None) -> bool:
        return found is not None and not wanted.isdisjoint(map(str.casefold, found.header))

    if wanted and not known(layout):  # in a short table, a cell's own semicolon can mislead
        top = next((line for line in lines if line.strip()), "")
        others = (_cut_by(s, lines, expected, fills_last) for s in SEPARATORS[:3] if s in top)
        fitting = (o for o in others if o and all(len(row) > 1 for row in o.rows[:1]))
        return next(filter(known, fitting), layout)
    return layout


def _cut_by(
    separator: str,
    lines: list[str],
    expected: Collection[str],
    fills_last: Callable[[str, int], bool],
) -> Layout | None:
    numbered = split_lines(lines, separator)
    width, _ = _width(numbered)
    rows = [row for _, row in numbered]
    place = _header_row(rows, width, expected)
    if place is None:
        return None
    header, below = rows[place], rows[place + 1 :]
    header[0] = header[0].lstrip("# ")
    if not any(header):
        return None
    if len(header) == width - 1 and (
        any(len(row) == width and row[-1] for row in below) or fills_last(separator, width)
    ):
        header = ["", *header]
    header += [""] * (width - len(header))
    return Layout(separator, header, below, [end for end, _ in numbered[place:]], rows[:place])
