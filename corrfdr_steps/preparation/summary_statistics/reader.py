"""Other tools' result tables, in a file or a DataFrame."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from corrfdr_steps.basics.errors import Caution, InputError, listing
from corrfdr_steps.preparation.summary_statistics import column_roles as roles
from corrfdr_steps.preparation.summary_statistics import programs
from corrfdr_steps.readers.columns import read_columns
from corrfdr_steps.readers.expression import Floats
from corrfdr_steps.readers.gene_ids import ID_NAMES, Labels, first_named, name_column
from corrfdr_steps.readers.layout import NUMBER
from corrfdr_steps.readers.sheet import Request, find_column, text_of
from corrfdr_steps.readers.table import Table

_EXPECTED = [*ID_NAMES, *" ".join(programs.ROLES.values()).split(), "p_value", "p.value", "p_val"]
_SHOWN = 500


@dataclass
class Results:
    """A table's numeric columns by role (see `programs.ROLES`), and their `titles`.

    `set_aside` flags, by status, the rows that are not the wanted tests. `loose_p` says that the
    p column's name was a guess. `others` holds the first rows of the columns that have no role.
    """

    source: str
    ids: np.ndarray
    names: np.ndarray | None
    columns: dict[str, Floats]
    titles: dict[str, str]
    set_aside: dict[str, np.ndarray]
    loose_p: bool
    others: dict[str, Floats]


class _Plan:
    """The columns to read from a table, and what to make of them once they are read."""

    def __init__(
        self, header: list[str], wordy: Callable[[int], bool], where: str, request: Request
    ) -> None:
        self.header, self.where, self.request = header, where, request
        self.tool = tool = roles.recognise(header)
        self.matches = roles.candidates(header, wordy, request.statistics_columns, where)
        self._require_tests(self.matches)
        self.numbers = list(dict.fromkeys(m.column for ms in self.matches.values() for m in ms))
        self.spare = [i for i in range(len(header)) if i not in self.numbers]
        self.status = (
            first_named(header, tool.status[:1], self.spare) if tool and tool.status else None
        )
        test = [tool.test] if tool and tool.test else programs.COMPARISON
        self.test = first_named(header, test, self.spare)
        self.texts = [i for i in (self.status, self.test) if i is not None]

    def _require_tests(self, found: dict) -> None:
        if {*roles.P_ROLES, "z", "t"} & {*found}:
            return
        if {"effect", "se"} <= {*found} and "posterior" not in found:
            return
        cause = ""
        if "posterior" in found:
            title = self.header[self.matches["posterior"][0].column]
            cause = f"{title!r} shows that its effects are shrunken, so they give no test, and "
        elif "adjusted" in found:
            cause = f"{self.header[self.matches['adjusted'][0].column]!r} is adjusted already, and "
        raise InputError(
            f"{self.where}: {cause}no column holds a raw p, z or t. Give a table that has one, or "
            f"name it, as in `statistics_columns: {{p: NAME}}`. Its columns are "
            f"{listing(self.header, 12)}."
        )

    def _wanted_test(self, kinds: list[str], title: str) -> str | None:
        wanted, known = self.request.statistics_test, self.tool.tests if self.tool else ()
        if wanted is None and known and len(kinds) > 1:
            wanted = next((name for name in known if name in kinds), "")
            if wanted:
                self.request.note(
                    f"Of the rows' kinds of test ({listing(kinds)}), {wanted!r} was used. "
                    "`statistics_test` can name another."
                )
        if wanted is not None and wanted not in kinds:
            raise InputError(
                f"{self.where}: column {title!r} holds {listing(kinds, 12)}. Set `statistics_test` "
                "to the one to use."
            )
        return wanted

    def set_aside(self, text: dict[int, pa.ChunkedArray]) -> dict[str, np.ndarray]:
        """Flag the rows that the program did not test, or that test something else."""
        flags = {}
        if self.status is not None and self.tool and self.tool.status:
            flags["not tested by the tool"] = pc.not_equal(text[self.status], self.tool.status[1])
        if self.test is None:
            if self.request.statistics_test is not None:
                raise InputError(
                    f"{self.where}: no column names the tests. Remove `statistics_test`."
                )
        elif wanted := self._wanted_test(
            pc.unique(cells := text[self.test]).to_pylist(), self.header[self.test]
        ):
            other = pc.not_equal(cells, wanted)
            if self.tool and self.tool.tests:
                named = pc.is_in(cells, pa.array([*self.tool.tests, wanted]))
                flags["covariate row"], other = pc.invert(named), pc.and_(other, named)
            flags["another test"] = other
        return {status: flagged.to_numpy() for status, flagged in flags.items()}

    def results(
        self,
        values: Floats,
        labels: tuple[np.ndarray, np.ndarray | None],
        set_aside: dict[str, np.ndarray],
        others: dict[str, Floats],
    ) -> Results:
        """Give each role the likeliest of its columns that is filled in."""
        rows, chosen = _kept(set_aside), {}
        column = {place: values[:, i] for i, place in enumerate(self.numbers)}
        for role, matches in self.matches.items():
            filled = [m for m in matches if not np.isnan(column[m.column][rows]).all()]
            if role == "p" and not all(
                np.allclose(column[m.column], column[filled[0].column], 0.05, 1e-3, True)
                for m in filled[1:]
            ):
                raise roles.two_readings([self.header[m.column] for m in filled], role, self.where)
            if filled:
                chosen[role] = filled[0]
        if not {*roles.P_ROLES, "z", "t", "effect"} & {*chosen}:
            raise InputError(
                f"{self.where}: no row has a usable statistic. Check that the table is filled in."
            )
        self._require_tests(chosen)
        titles = {role: self.header[match.column] for role, match in chosen.items()}
        if {*roles.P_ROLES} <= {*chosen}:
            p, logged = (column[chosen[role].column] for role in roles.P_ROLES)
            if (abs(10 ** -abs(logged) - p) > 0.15 * p + 0.01).any():  # more than rounding
                raise roles.two_readings([titles[role] for role in roles.P_ROLES], "p", self.where)
        used = ", ".join(f"{role} from {title!r}" for role, title in titles.items())
        self.request.note(
            f"The table was read{f' as that of {self.tool.name},' if self.tool else ''} with "
            f"{used}. `statistics_columns` can name others."
        )
        if self.test is not None and not set_aside and not (self.tool and self.tool.tests):
            self._note_comparisons(labels[0], self.header[self.test])
        columns = {role: column[match.column] for role, match in chosen.items()}
        loose_p = any(not chosen[role].exact for role in roles.P_ROLES if role in chosen)
        return Results(self.where, *labels, columns, titles, set_aside, loose_p, others)

    def _note_comparisons(self, ids: np.ndarray, title: str) -> None:
        if len(set(ids)) < 0.8 * len(ids):
            self.request.notes.append(
                Caution(
                    f"The table seems to hold several comparisons, which were pooled. To take one, "
                    f"set `statistics_test` to its value in column {title!r}."
                )
            )


def _kept(set_aside: dict[str, np.ndarray]) -> np.ndarray | slice:
    return ~np.logical_or.reduce(list(set_aside.values())) if set_aside else slice(None)


def _frame_labels(
    frame: pd.DataFrame, plan: _Plan, request: Request
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the index as ids, unless it only numbers the rows and a column has them."""
    ids = None
    if request.gene_column and request.gene_column != frame.index.name:
        ids = find_column(plan.header, request.gene_column, plan.where)
    elif frame.index.name is None and frame.index.dtype.kind == "i":
        ids = first_named(plan.header, ID_NAMES, plan.spare)
    names = name_column(plan.header, [i for i in plan.spare if i != ids])
    index = frame.index.to_flat_index().astype(str).to_numpy(object)
    return (
        index if ids is None else text_of(frame.iloc[:, ids]),
        None if names is None else text_of(frame.iloc[:, names]),
    )


def _from_frame(frame: pd.DataFrame, request: Request) -> Results:
    header, where = list(map(str, frame.columns)), "The statistics table"
    if frame.empty:
        raise InputError("The statistics table has no rows. Check that the right one is given.")
    top = [pd.to_numeric(frame.iloc[:_SHOWN, i].astype(str), "coerce") for i in range(len(header))]
    plan = _Plan(
        header, lambda i: top[i].count() == 0 < frame.iloc[:_SHOWN, i].count(), where, request
    )
    values = np.empty((len(frame), len(plan.numbers)), order="F")
    for place, i in enumerate(plan.numbers):
        try:
            values[:, place] = frame.iloc[:, i].to_numpy(float, na_value=np.nan)
        except (ValueError, TypeError) as error:
            raise InputError(
                f"{where}: column {header[i]!r} must hold numbers ({error})."
            ) from None
    text = {i: pa.chunked_array([text_of(frame.iloc[:, i])], pa.string()) for i in plan.texts}
    others = {header[i]: top[i].to_numpy(float) for i in plan.spare}
    return plan.results(values, _frame_labels(frame, plan, request), plan.set_aside(text), others)


def _first_numbers(table: Table, columns: Sequence[int]) -> dict[str, Floats]:
    def number(row: list[str], i: int) -> float:
        cell = row[i].replace(",", ".").replace("\u2212", "-") if i < len(row) else ""
        return float(cell) if NUMBER.fullmatch(cell) else np.nan

    numeric = [i for i in columns[:100] if table.numeric(i)]
    return {table.header[i]: np.array([number(row, i) for row in table.rows]) for i in numeric}


def read_statistics(source: str | pd.DataFrame, request: Request) -> Results:
    """Return a table's ids, and its numeric columns by role."""
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, request)
    table = Table(source, [*_EXPECTED, *request.statistics_columns.values()])
    header = table.header

    plan = _Plan(header, table.wordy, source, request)
    places = (
        first_named(header, names, plan.spare) for names in (programs.CHROMOSOME, programs.POSITION)
    )
    locus = tuple(i for i in places if i is not None)
    spare = [i for i in plan.spare if i not in plan.texts]
    labels = Labels.find(table, spare, request, locus if len(locus) == 2 else ())
    texts = list(dict.fromkeys([*labels.columns, *plan.texts]))
    columns, values = read_columns(table, texts, plan.numbers)
    text = dict(zip(texts, columns, strict=True))
    set_aside = plan.set_aside(text)
    kept = _kept(set_aside)
    named = labels.choose(text, len(values), None if isinstance(kept, slice) else kept)
    request.notes += table.file.notes
    return plan.results(values, named, set_aside, _first_numbers(table, spare))
