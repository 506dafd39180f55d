"""The comparison as a page of Markdown."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator

from corrfdr_steps.validation.rows import STANDARD_ERRORS, Row

_INTRODUCTION = """\
# The papers' results, reproduced

`corrfdr validate` wrote this page (seed {seed}, effort {effort:g}). It also draws the papers'
figures, and lists every value in `comparison.tsv`. Efron's C_perm needs `--breast-cancer FOLDER`,
with the matrix of Hedenfalk et al. (2001).

- published ±allowed gap / reproduced: the two *agree*. The gap is {errors} standard errors of their
  difference, plus the paper's rounding. The paper's errors are its printed ones, where it has any.
- **published** → expected ±allowed gap / reproduced (cause): the difference is *explained*. A cause
  predicts a value, without the method under test. The gap is its tolerance, plus our own error.
- Any other value is *unexplained*, and the command fails.

Refitted variants change a model or a rule until it fits the print. They support a cause, and are no
evidence for the methods. Xie's tables show the furthest of each five printed values.
"""


def _grouped(rows: list[Row], key: Callable[[Row], str]) -> dict[str, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return groups


def _line(*cells: object) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def _counts(rows: list[Row]) -> Iterator[str]:
    verdicts = {"agrees": "Agree", "explained": "Explained", "DIFFERS": "Unexplained"}
    yield _line("", "Values", *verdicts.values())
    yield "|---" * 5 + "|"
    rows = [row for row in rows if row.verdict in verdicts]
    printed = [row for row in rows if not row.refitted]
    groups = _grouped(printed, lambda row: row.source.partition(",")[0])
    groups["**All, as printed**"] = printed
    groups["Refitted variants"] = [row for row in rows if row.refitted]
    for name, own in groups.items():
        counts = Counter(row.verdict for row in own)
        yield _line(name, len(own), *(counts[verdict] for verdict in verdicts))


def _cell(rows: list[Row], causes: dict[str, int]) -> str:
    """Show the worst of the rows that share a cell, and number its cause if that is new."""
    row = max(rows, key=lambda row: (row.verdict == "DIFFERS", row.distance))
    if row.verdict == "not run":
        return f"{row.published} / not run"
    gap = row.allowed_gap if row.agrees or not row.cause else row.allowed_gap_of_cause
    places = min(max(1 - math.floor(math.log10(gap or 0.01)), 0), row.decimals + 2)
    where = f"{row.at}: " * (len(rows) > 1)
    ours = f"±{gap:.{places}f} " * (gap > 0) + f"/ {row.reproduced:.{places}f}"
    if row.agrees:
        return f"{where}{row.published} {ours}"
    text = f"{where}**{row.published}** {ours}"
    if row.cause:
        number = causes.setdefault(row.cause, len(causes) + 1)
        text = f"{where}**{row.published}** → {row.expected:.{places}f} {ours} ({number})"
    return text + " DIFFERS" * (row.verdict == "DIFFERS")


def _table(rows: list[Row], causes: dict[str, int]) -> Iterator[str]:
    """Yield one table, and below it the causes that no earlier table gave."""
    lines = {
        name: _grouped(own, lambda row: row.column or row.at)
        for name, own in _grouped(rows, lambda row: row.line or row.series).items()
    }
    longest_first = sorted(lines.values(), key=len, reverse=True)
    columns, known = list({at: 0 for cells in longest_first for at in cells}), len(causes)
    yield _line("", *columns)
    yield "|---" * (len(columns) + 1) + "|"
    for name, cells in lines.items():
        yield _line(name, *(_cell(cells[at], causes) if at in cells else "" for at in columns))
    for cause in {row.cause: 0 for row in rows if row.verdict == "explained"}:
        causes.setdefault(cause, len(causes) + 1)
    if len(causes) > known:
        yield ""
    yield from (f"{number}. {cause}" for cause, number in causes.items() if number > known)


def render(rows: list[Row], seed: int, effort: float) -> str:
    """Return the page. It holds the word DIFFERS only if a value is unexplained."""
    lines = [_INTRODUCTION.format(seed=seed, effort=effort, errors=STANDARD_ERRORS), *_counts(rows)]
    causes: dict[str, int] = {}
    in_order = sorted(rows, key=lambda row: row.refitted)
    for source, own in _grouped(in_order, lambda row: row.source).items():
        lines += [f"\n## {source}\n", *_table(own, causes)]
    return "\n".join(lines) + "\n"
