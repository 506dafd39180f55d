"""Read a table's ids, and its numeric columns by role."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from corrfdr_steps.basics.errors import Caution, listing
from corrfdr_steps.numerics.arrays import Flags, Floats
from corrfdr_steps.preparation.summary_statistics import column_roles as roles
from corrfdr_steps.preparation.summary_statistics import comparisons, p_values, programs
from corrfdr_steps.readers.columns import read_columns
from corrfdr_steps.readers.gene_ids import ID_NAMES, Labels, all_named
from corrfdr_steps.readers.layout import NUMBER, as_yaml, number_in
from corrfdr_steps.readers.numbers import numbers_or_nan
from corrfdr_steps.readers.opening import opened
from corrfdr_steps.readers.sheet import Request, find_column, label_marks
from corrfdr_steps.readers.table import Table
from corrfdr_steps.readers.text import TextFile, is_workbook

if TYPE_CHECKING:
    from corrfdr_steps.configuration.study import StudySettings

_EXPECTED = [*ID_NAMES, *" ".join(programs.ROLES.values()).split(), "p_value", "p.value", "p_val"]
_TESTS, _EFFECTS = {*roles.P_ROLES, "z", "t"}, {"effect", "ratio", "fold"}
_SIDES = ("down", "up")
Matches = dict[str, list[roles.Match]]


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
    return {
        i: np.array([number_in(row[i] if i < len(row) else "") for row in table.rows])
        for i in columns[:100]
        if table.numeric(i)
    }


def _open_table(file: TextFile, named: dict[str, str]) -> Table:
    """Return the table. If it has no header, its columns are known by their numbers."""
    table = Table(file, [*_EXPECTED, *named.values()])
    table.set_labels_aside(gap=0)
    numbers = _first_numbers(table, list(range(len(table.header))))
    cells = [table.header[i] for i in numbers if table.header[i] not in table.missing]
    if file.header or not cells or not all(map(NUMBER.fullmatch, cells)):
        return table
    if not named:
        shares = [i for i, top in numbers.items() if not ((top < 0) | (top > 1)).any()]
        p = [f"p: {i + 1}" for i in sorted(shares, key=lambda i: np.fmin.reduce(numbers[i]))]
        effect = [f"effect: {i + 1}" for i, top in numbers.items() if (top < 0).any()]
        raise file.refuse(
            "it has no header: its first line holds numbers. Add one, or name its columns by their "
            f"places, as in `statistics_columns: {{{', '.join(p[:1] + effect[:1]) or 'p: 2'}}}`."
        )
    if not {*named.values()} <= {*table.header}:
        table.number_columns()
    return table


def _holds_tests(file: TextFile, named: dict[str, str]) -> bool:
    """Whether a worksheet has numbers under a name such as p or t, as a legend has not."""
    table = Table(file, [*_EXPECTED, *named.values()])
    places = roles.named_as_tests(table.header) + all_named(
        table.header, [*named.values()], range(len(table.header))
    )
    return any(map(table.numeric, places))


def _require_tests(table: Table, found: Matches) -> None:
    if _TESTS & {*found} or ({"effect", "se"} <= {*found} and "posterior" not in found):
        return
    cause = ""
    if "posterior" in found:
        title = table.header[found["posterior"][0].column]
        cause = f"{title!r} shows that its effects are shrunken, so they give no test, and "
    elif "adjusted" in found:
        cause = f"{table.header[found['adjusted'][0].column]!r} is adjusted already, and "
    raise table.file.refuse(
        f"{cause}no column holds a raw p, z or t. Give a table that has one, or name it, as in "
        f"`statistics_columns: {{p: NAME}}`. Its columns are {listing(table.header, 12)}."
    )


def _keep_one_p(table: Table, found: Matches, column: dict[int, Floats]) -> None:
    """Of p columns that disagree, keep the one that the statistic or the adjusted p belongs to."""
    every = [match for role in roles.P_ROLES for match in found.get(role, [])]
    if len(every) < 2:
        return
    p = {m: column[m.column] if m.role == "p" else 10 ** -abs(column[m.column]) for m in every}

    def differs(match: roles.Match, other: Floats) -> bool:  # by more than rounding
        return bool((abs(p[match] - other) > 0.15 * other + 0.01).any())

    if not any(differs(match, p[every[0]]) for match in every[1:]):
        return
    witnesses = {
        r: column[found[r][0].column]
        for r in ("z", "t", "stat", "squared", "adjusted")
        if r in found
    }
    raw = [m for m in every if "adjusted" not in witnesses or differs(m, witnesses["adjusted"])]
    own = p_values.best_fitting({match: p[match] for match in raw}, list(witnesses.values()))
    if own is None:
        raise roles.two_readings([table.header[m.column] for m in every], "p", table.file.path)
    table.file.note(
        f"of {listing(table.header[m.column] for m in every)}, {table.header[own.column]!r} is the "
        "p that fits the other columns."
    )
    for role in roles.P_ROLES:
        found.pop(role, None)
    found[own.role] = [own]


def _names_sides(table: Table, column: int) -> bool:
    cells = {cell.casefold() for cell in table.column_head(column)} - {"na"}
    return bool(cells) and cells <= {*_SIDES}


def _find_effect(results: Results, others: dict[str, Floats], file: TextFile) -> None:
    """Take as the effect a column of any name, if p falls as it leaves 0 (or 1) on either side."""
    p = results.columns["p"] if "p" in results.columns else -abs(results.columns["neg_log10_p"])
    with np.errstate(divide="ignore"):
        logged = {name: v if (v < 0).any() else np.log2(v) for name, v in others.items()}
    fit = {name: p_values.falls_on_both_sides(p, values) for name, values in logged.items()}
    found = sorted(filter(fit.__getitem__, fit), key=fit.__getitem__)  # a statistic fits best
    if any(np.mean(logged[name] * logged[found[0]] < 0) > 0.05 for name in found):
        file.note(
            Caution(
                f"{listing(found)} could each be the effect, so none gave the genes a direction. "
                f"Name one, as in `statistics_columns: {{effect: {as_yaml(found[0])}}}`."
            )
        )
    elif found:
        results.columns["effect"], results.titles["effect"] = logged[found[0]], found[0]
        what = "" if logged[found[0]] is others[found[0]] else "the log2 of "
        file.note(f"{what}{found[0]!r} was taken as the effect, since p falls as its size grows.")


def _read(table: Table, settings: "StudySettings", named: dict[str, str]) -> Results:
    header, file, tool = table.header, table.file, roles.recognise(table.header)
    matches = roles.candidates(header, table.wordy, named, file.path)
    _require_tests(table, matches)
    numbers = list(dict.fromkeys(m.column for own in matches.values() for m in own))
    choosing = {name: find_column(header, name, file.path) for name in settings.statistics_rows}
    spare = [i for i in range(len(header)) if i not in numbers and i not in choosing.values()]
    status = all_named(header, tool.status[:1], spare)[:1] if tool and tool.status else []
    tests, known = comparisons.naming_columns(table, tool, spare), tool.tests if tool else ()
    few = [i for i in tests if 2 * len({*table.column_head(i)}) <= len(table.rows) or known]
    plain = [i for i in spare if i not in (*status, *few)]
    labels = Labels.find(table, plain, Request(gene_column=settings.gene_column), variants=True)
    top = _first_numbers(table, plain)
    unsigned = not {*_EFFECTS, "z", "t"} & {*matches} and settings.statistics_p != "unsigned"
    measures = [i for i in top if unsigned and (top[i] > np.floor(top[i])).any()][:12]

    sides = [i for i in plain if unsigned and _names_sides(table, i)][:1]
    texts = [*labels.columns, *choosing.values(), *status, *tests, *measures, *sides]
    texts = list(dict.fromkeys(texts))
    columns, values = read_columns(table, texts, numbers)
    text, rows = dict(zip(texts, columns, strict=True)), np.ones(len(values), bool)
    if choosing:
        rows = comparisons.chosen_rows(table, text, choosing, settings)
        values, text = values[rows], {i: cells.filter(rows) for i, cells in text.items()}
    set_aside = comparisons.other_tests(table, {i: text[i] for i in tests}, known, settings)
    wanted = ~np.logical_or.reduce([np.zeros(len(values), bool), *set_aside.values()])
    ids, names = labels.choose(text, len(values), wanted if set_aside else None)
    tests = [i for i in tests if i not in labels.used]
    comparisons.require_one_comparison(table, labels, text, spare, tests, wanted, rows)
    labels.require_distinct(int(wanted.sum()))
    if tool and tool.status and status:
        untested = pc.not_equal(text[status[0]], tool.status[1]).to_numpy()
        set_aside = {"not tested by the tool": untested} | set_aside
    for flagged in set_aside.values():
        values[flagged] = np.nan

    column = {place: values[:, i] for i, place in enumerate(numbers)}
    filled = {
        r: [m for m in own if not np.isnan(column[m.column]).all()] for r, own in matches.items()
    }
    found = {role: own for role, own in filled.items() if own}
    if not {*_TESTS, "effect"} & {*found}:
        raise file.refuse("no row has a usable statistic. Check that the table is filled in.")
    _require_tests(table, found)
    _keep_one_p(table, found, column)
    results = Results(
        source=file.path,
        ids=ids,
        names=names,
        columns={role: column[own[0].column] for role, own in found.items()},
        titles={role: header[own[0].column] for role, own in found.items()},
        set_aside=set_aside,
        stacked=len(rows) * (not (rows.all() and (known or wanted.all()))),
        loose_p=any(not found[role][0].exact for role in roles.P_ROLES if role in found),
        others={
            header[i]: first[rows[: len(first)]]
            for i, first in top.items()
            if len(first) <= len(rows)
        },
    )
    if measures and not (results.columns.get("stat", np.zeros(1)) < 0).any():
        _find_effect(results, {header[i]: numbers_or_nan(text[i]) for i in measures}, file)
    for i in sides if "effect" not in results.columns else ():
        side = pc.index_in(pc.utf8_lower(text[i]), pa.array(_SIDES)).to_numpy()
        results.columns["direction"], results.titles["direction"] = 2.0 * side - 1, header[i]
    used = ", ".join(f"{role} from {title!r}" for role, title in results.titles.items())
    file.note(
        f"it was read{f' as a table of {tool.name},' if tool else ''} with {used}. "
        "`statistics_columns` can name others."
    )
    return results


def read_statistics(
    source: str | pd.DataFrame, settings: "StudySettings", notes: list[str]
) -> Results:
    """Return the wanted rows of a table: their ids, and their numbers by role."""
    named = {str(role): name for role, name in settings.statistics_columns.items()}
    beside_matrix = bool(settings.expression or settings.samples)
    missing = label_marks(settings.missing) if beside_matrix else settings.missing
    worksheet = settings.worksheet if is_workbook(source) or not beside_matrix else None
    with opened(source, partial(_holds_tests, named=named), notes, missing, worksheet) as file:
        return _read(_open_table(file, named), settings, named)
