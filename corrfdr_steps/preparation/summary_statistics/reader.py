"""Read a table's ids, and its numeric columns by role."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from corrfdr_steps.basics.errors import listing
from corrfdr_steps.basics.formats import kind_of
from corrfdr_steps.basics.notes import Notes
from corrfdr_steps.configuration.study import StudySettings
from corrfdr_steps.numerics import p_columns
from corrfdr_steps.numerics.arrays import Flags, Floats
from corrfdr_steps.preparation.summary_statistics import column_roles as roles
from corrfdr_steps.preparation.summary_statistics import direction, programs
from corrfdr_steps.preparation.summary_statistics.comparisons import RowChoice
from corrfdr_steps.readers.guesses.gene_ids import ID_NAMES, Labels
from corrfdr_steps.readers.sheet import Request, all_named
from corrfdr_steps.readers.tables.body import read_columns
from corrfdr_steps.readers.tables.cells import NUMBER, as_yaml, label_marks, number_in
from corrfdr_steps.readers.tables.opening import opened
from corrfdr_steps.readers.tables.table import Table
from corrfdr_steps.readers.tables.text import TextFile

_EXPECTED = [*ID_NAMES, *" ".join(programs.ROLES.values()).split(), "p_value", "p.value", "p_val"]
_TESTS, _SIGNED = {*roles.P_ROLES, "z", "t"}, {"effect", "ratio", "fold", "z", "t"}
_SIZES = ("z", "t", "stat", "squared", "effect")
Candidates = dict[str, list[roles.Candidate]]


@dataclass
class Results:
    """A table's numeric columns by role (see `programs.ROLES`), and their `titles`.

    `set_aside` flags, by status, the rows that are not the wanted tests. `loose_p` says that the
    p column's name was a guess. `others` holds the first rows of the columns that have no role.
    `stacked` counts all the table's rows if only one comparison's are used, and is otherwise 0.
    """

    source: str
    ids: np.ndarray
    names: np.ndarray | None
    columns: dict[str, Floats]
    titles: dict[str, str]
    set_aside: dict[str, Flags]
    loose_p: bool
    others: dict[str, Floats]
    stacked: int


def _first_numbers(table: Table, columns: list[int]) -> dict[int, Floats]:
    numeric = filter(table.numeric, columns[:100])
    return {i: np.array([*map(number_in, table.first_cells(i))]) for i in numeric}


def _likely_p(numbers: dict[int, Floats]) -> list[int]:
    """Return, of some columns' first numbers, the one from 0 to 1 that comes nearest to 0."""
    shares = [i for i, top in numbers.items() if not ((top < 0) | (top > 1)).any()]
    return sorted(shares, key=lambda i: np.fmin.reduce(numbers[i]))[:1]


def _open_table(file: TextFile, named: dict[str, str]) -> Table:
    """Return the table. If it has no header, its columns are known by their numbers."""
    table = Table(file, [*_EXPECTED, *named.values()])
    table.set_labels_aside(gap=0)
    numbers = _first_numbers(table, list(range(len(table.header))))
    cells = [table.header[i] for i in numbers if table.header[i] not in table.missing]
    if file.header or not cells or not all(map(NUMBER.fullmatch, cells)):
        return table
    if not named:
        p = [f"p: {i + 1}" for i in _likely_p(numbers)]
        effect = [f"effect: {i + 1}" for i, top in numbers.items() if (top < 0).any()]
        key = f"`statistics_columns: {{{', '.join(p + effect[:1])}}}`"
        raise file.refuse(
            "it has no header: its first line holds numbers. Add one, or name its columns by their "
            f"places{f', as in {key}' if p else ' in `statistics_columns`'}."
        )
    if not {*named.values()} <= {*table.header}:
        table.number_columns()
    return table


def _holds_tests(file: TextFile, named: dict[str, str]) -> bool:
    """Whether a worksheet has numbers under a name such as p, beyond a legend's one threshold."""
    table = Table(file, [*_EXPECTED, *named.values()])
    chosen = all_named(table.header, [*named.values()], range(len(table.header)))
    tests = filter(table.numeric, [*roles.named_as_tests(table.header), *chosen])
    return any(len({*cells}) > 1 or len(cells) > 20 for cells in map(table.column_head, tests))


def _require_tests(table: Table, found: Candidates) -> None:
    if _TESTS & {*found} or ({"effect", "se"} <= {*found} and "posterior" not in found):
        return
    cause, how = "", " in `statistics_columns`"
    if "posterior" in found:
        title = table.header[found["posterior"][0].column]
        cause = f"{title!r} shows that its effects are shrunken, so they give no test, and "
    elif "adjusted" in found:
        cause = f"{table.header[found['adjusted'][0].column]!r} is adjusted already, and "
    elif likely := _likely_p(_first_numbers(table, list(range(len(table.header))))):
        how = f": add `statistics_columns: {{p: {as_yaml(table.header[likely[0]])}}}`"
    raise table.file.refuse(
        f"{cause}no column holds a raw p, z or t. Give a table that has one, or name it{how}. "
        f"Its columns are {listing(table.header, 12)}."
    )


def _keep_one_p(table: Table, found: Candidates, column: dict[int, Floats]) -> None:
    """Of p columns that disagree, keep the one that the statistic or the adjusted p belongs to.

    Failing that, the likeliest by name is kept with a caution: of those that fall as the effect
    grows, or else of all if they order the genes alike, as two tests of one question do.
    """
    every = [match for role in roles.P_ROLES for match in found.get(role, [])]
    if len(every) < 2:
        return
    p = {m: column[m.column] if m.role == "p" else 10 ** -abs(column[m.column]) for m in every}

    def differs(match: roles.Candidate, other: Floats) -> bool:  # by more than rounding
        return bool((abs(p[match] - other) > 0.15 * other + 0.01).any())

    if not any(differs(match, p[every[0]]) for match in every[1:]):
        return
    witnesses = {
        r: column[found[r][0].column]
        for r in ("z", "t", "stat", "squared", "adjusted")
        if r in found
    }
    raw = [m for m in every if "adjusted" not in witnesses or differs(m, witnesses["adjusted"])]
    own = p_columns.best_fitting({match: p[match] for match in raw}, list(witnesses.values()))
    titles = [table.header[match.column] for match in every]
    if own is not None:
        title = table.header[own.column]
        table.file.note(f"of {listing(titles)}, {title!r} is the p that fits the other columns.")
    else:
        sizes = [column[found[role][0].column] for role in _SIZES if role in found]
        likely = [m for m in every if any(p_columns.falls_with(p[m], size) for size in sizes)]
        if not (likely or all(p_columns.agree(p[every[0]], p[m]) for m in every[1:])):
            raise roles.two_readings(titles, "p", table.file.path)
        own = (likely or every)[0]
        other = next(match for match in every if match != own)
        key = as_yaml({other.role: table.header[other.column]})
        table.file.caution(
            f"{listing(titles)} could each be the p, and {table.header[own.column]!r} was "
            f"used. To use another, add `statistics_columns: {key}`."
        )
    for role in roles.P_ROLES:
        found.pop(role, None)
    found[own.role] = [own]


def _filled_roles(
    table: Table, matches: Candidates, column: dict[int, Floats]
) -> dict[str, roles.Candidate]:
    """Give each role the likeliest of its columns that is filled in."""
    found: Candidates = {}
    for role, own in matches.items():
        if filled := [match for match in own if not np.isnan(column[match.column]).all()]:
            found[role] = filled
    if not {*_TESTS, "effect"} & {*found}:
        raise table.file.refuse("no row has a usable statistic. Check that the table is filled in.")
    _require_tests(table, found)
    _keep_one_p(table, found, column)
    return {role: own[0] for role, own in found.items()}


def _read(table: Table, settings: StudySettings, named: dict[str, str]) -> Results:
    header = table.header
    matches = roles.candidates(header, table.wordy, named, table.file.path)
    _require_tests(table, matches)
    numbers = list(dict.fromkeys(m.column for own in matches.values() for m in own))
    tool = roles.recognise(header)
    choice = RowChoice(table, tool, [i for i in range(len(header)) if i not in numbers], settings)
    request = Request(gene_column=settings.gene_column)
    labels = Labels.find(table, choice.plain, request, variants=True)
    top = _first_numbers(table, choice.plain)
    signed = _SIGNED & {*matches} or settings.statistics_p == "unsigned"
    measured = [i for i, first in top.items() if (first > np.floor(first)).any()]
    effects = [] if signed else measured[:12]
    words = direction.column_of_words(table, choice.plain)

    texts = list(dict.fromkeys([*labels.columns, *choice.columns, *effects, *words]))
    cells, values = read_columns(table, texts, numbers)
    text = dict(zip(texts, cells, strict=True))
    if not (rows := choice.chosen(text, len(values))).all():
        values, text = values[rows], {i: own.filter(rows) for i, own in text.items()}
    set_aside = choice.other_tests(text)
    wanted = ~np.logical_or.reduce([np.zeros(len(values), bool), *set_aside.values()])
    ids, names = labels.choose(text, len(values), wanted if set_aside else None)
    if not choice.check_one_comparison(labels, text, rows, wanted):
        labels.doubt_repeats(wanted.sum())
    set_aside = choice.untested(text) | set_aside
    for flagged in set_aside.values():
        values[flagged] = np.nan

    column = {place: values[:, i] for i, place in enumerate(numbers)}
    found = _filled_roles(table, matches, column)
    columns = {role: column[match.column] for role, match in found.items()}
    titles = {role: header[match.column] for role, match in found.items()}
    if words and not any((columns[role] < 0).any() for role in _SIGNED & {*columns}):
        columns["direction"] = direction.signs_of(text[words[0]])
        titles["direction"] = header[words[0]]
    if effects and (effect := direction.find_effect(table, columns, {i: text[i] for i in effects})):
        columns["effect"], titles["effect"] = effect[1], header[effect[0]]
    used = ", ".join(f"{role} from {title!r}" for role, title in titles.items())
    table.file.note(
        f"it was read{f' as a table of {tool.name},' if tool else ''} with {used}. "
        "`statistics_columns` can name others."
    )
    return Results(
        source=table.file.path,
        ids=ids,
        names=names,
        columns=columns,
        titles=titles,
        set_aside=set_aside,
        loose_p=any(not found[role].exact for role in roles.P_ROLES if role in found),
        others={header[i]: first[: len(rows)][rows[: len(first)]] for i, first in top.items()},
        stacked=0 if rows.all() and (choice.known or wanted.all()) else len(rows),
    )


def read_statistics(source: str | pd.DataFrame, settings: StudySettings, notes: Notes) -> Results:
    """Return the wanted rows of a table: their ids, and their numbers by role."""
    named = {str(role): name for role, name in settings.statistics_columns.items()}
    beside_matrix = bool(settings.expression or settings.samples)
    missing = label_marks(settings.missing) if beside_matrix else settings.missing
    worksheet = settings.worksheet if kind_of(source) == "workbook" or not beside_matrix else None
    with opened(source, partial(_holds_tests, named=named), notes, missing, worksheet) as file:
        return _read(_open_table(file, named), settings, named)
