"""Which column of a table of results holds what, as far as the names say."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from corrfdr_steps.basics.errors import InputError, listing
from corrfdr_steps.preparation.summary_statistics import programs
from corrfdr_steps.readers.sheet import find_column
from corrfdr_steps.readers.tables.cells import as_yaml

_ROLE_OF = {name: role for role, names in programs.ROLES.items() for name in names.split()}
_RANK = {name: rank for rank, name in enumerate(_ROLE_OF)}
P_ROLES = ("p", "neg_log10_p")


def bare(name: str) -> str:
    """Return a name without case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", name.casefold())


@dataclass(frozen=True)
class Candidate:
    """A column's role, by a known `name`. `rest` holds the other words of its own name."""

    column: int
    role: str
    name: str
    rest: tuple[str, ...] = ()

    @property
    def exact(self) -> bool:
        """Whether the known name is all of the column's."""
        return not self.rest


def _match(column: int, title: str, known: Mapping[str, str]) -> Candidate | None:
    """Find the longest known name among the words of a title.

    >>> _match(0, "KOvsWT_p.value", _ROLE_OF).role, _match(0, "p_val_adj", _ROLE_OF).role
    ('p', 'adjusted')
    """
    if (whole := bare(title)) in known:
        return Candidate(column, known[whole], whole)
    words = [bare(w) for w in re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", title[:200]) if bare(w)]
    runs = [(i, j) for i in range(len(words)) for j in range(i + 1, min(i + 5, len(words)) + 1)]
    names = {"".join(words[i:j]): (*words[:i], *words[j:]) for i, j in runs}
    name = max((name for name in names if name in known), key=len, default=None)
    if name is None or {*names[name]} & {*programs.NOT_THE_VALUE}:
        return None
    role, rest = known[name], names[name]
    if role == "p" and re.match(r"(?i)(\w: )?-log", title):
        role = "neg_log10_p"
    adjusting = {*rest} & {*programs.ADJUSTING} or {known.get(word) for word in rest} & {"adjusted"}
    if role in P_ROLES and adjusting:
        return Candidate(column, "adjusted", name, rest) if role == "p" else None
    return Candidate(column, role, name, rest)


def recognise(header: Sequence[str]) -> programs.ResultTable | None:
    """Return the program that wrote a table with this header, if it is a known one."""
    names = set(map(bare, header))
    return next((tool for tool in programs.RESULT_TABLES if {*tool.signs.split()} <= names), None)


def named_as_tests(header: Sequence[str]) -> list[int]:
    """Return the columns that are named as a p-value, a statistic or a standard error is."""
    matches = (_match(i, title, _ROLE_OF) for i, title in enumerate(header))
    return [m.column for m in matches if m and m.role in (*P_ROLES, "z", "t", "se")]


def _p_columns(matches: list[Candidate], header: Sequence[str], where: str) -> list[Candidate]:
    every = [match for match in matches if match.role in P_ROLES]
    if exact := [match for match in every if match.exact]:
        return exact
    found = [match for match in every if match.name in programs.DISTINCTIVE] or every
    found = [match for match in found if "raw" in match.rest] or found
    if len({match.rest for match in found}) > 1:
        raise two_readings([header[match.column] for match in found], found[0].role, where)
    return found


def two_readings(names: Sequence[str], role: str, where: str) -> InputError:
    """Return the question of which column to use."""
    return InputError(
        f"{where}: {listing(names)} could each be the {role}. Name one: for the first, add "
        f"`statistics_columns: {as_yaml({role: names[0]})}`."
    )


def candidates(
    header: Sequence[str], wordy: Callable[[int], bool], named: Mapping[str, str], where: str
) -> dict[str, list[Candidate]]:
    """Return each role's columns, likeliest first. Those that the user `named` have no rivals.

    A column with more to its name than a known one counts if the rest is the p column's too, or
    if the known name is distinctive and no other column has it.
    """
    tool = recognise(header)
    own = {n: role for role, names in (tool.roles if tool else {}).items() for n in names.split()}
    chosen = {role: find_column(header, name, where) for role, name in named.items()}
    matches = [m for i, title in enumerate(header) if (m := _match(i, title, _ROLE_OF | own))]
    given = [m for m in matches if m.column in [chosen.get(role) for role in P_ROLES]]
    matches = [m for m in matches if m.column not in chosen.values()]
    matches = [m for m in matches if not wordy(m.column) or (m.exact and m.role in P_ROLES)]
    claimed = {m.role for m in matches if m.name in own}  # a tool's own names have no rivals
    matches = [m for m in matches if m.name in own or m.role not in claimed]
    tested = {*P_ROLES, "z", "t"} & {*chosen}
    p = [] if tested else _p_columns(matches, header, where)
    shared = {*next((match.rest for match in [*given, *p]), ())} - {"log"}
    found = {role: [Candidate(column, role, role)] for role, column in chosen.items()}
    for role in [role for role in programs.ROLES if role not in chosen]:
        mine = [match for match in (p if role in P_ROLES else matches) if match.role == role]
        alike = [m for m in mine if shared and {*m.rest} - {*programs.ADJUSTING} == shared]
        lone = [m for m in mine if role in (*P_ROLES, "adjusted") or m.name in programs.DISTINCTIVE]
        best = alike or [m for m in mine if m.exact] or (lone if len(lone) == 1 else [])
        if best and not (role in ("z", "t") and {"z", "t", "stat"} & {*chosen}):
            found[role] = sorted(best, key=lambda match: _RANK.get(match.name, -1))[:3]
    for match in (match for matches in found.values() for match in matches):
        if header.count(header[match.column]) > 1:
            raise InputError(
                f"{where}: two columns are named {header[match.column]!r}. Remove one."
            )
    return found
