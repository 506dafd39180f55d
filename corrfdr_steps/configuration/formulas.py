"""Read a model formula as data. Nothing in it is ever evaluated."""

import re
from dataclasses import dataclass, field
from math import prod
from typing import Literal

from corrfdr_steps.basics import limits
from corrfdr_steps.basics.errors import InputError

_PLAIN_NAME = r"[^\W\d][\w.]*"
_NAME = rf"`[^`]+`|{_PLAIN_NAME}"
_TOKEN = re.compile(
    rf"""\s*(?:
      \(\s*1\s*\|\s*(?P<subject>{_NAME})\s*\)
    | (?P<maker>(?:as\.)?factor)\s*\(\s*(?P<factor>{_NAME})\s*\)
    | (?P<spline>(?:splines::)?ns)\s*\(\s*(?P<ns>{_NAME})\s*,
        \s*(?P<named>df\s*=)?\s*(?P<df>[1-9]\d?)\s*\)
    | (?P<plain>(?>{_NAME}))(?!\s*\()
    | (?P<sign>[-+*/:()]|[01](?![\w.]))
    )""",
    re.VERBOSE,
)
_GRAMMAR = (
    "A formula may hold columns, `+`, `*`, `:`, `/`, brackets, `0 +`, `factor(column)`, "
    "`ns(column, 3)` and one `+ (1 | column)`. Put backticks round a name with spaces or signs."
)
_MOST_CHARACTERS = 5000


def quoted(column: str) -> str:
    """Return a column's name as a formula writes it."""
    return column if re.fullmatch(_PLAIN_NAME, column) else f"`{column}`"


@dataclass(frozen=True)
class Variable:
    """A column as a formula uses it. `label` starts the names of its coefficients, as in R."""

    column: str
    kind: Literal["plain", "factor", "ns"] = "plain"
    df: int = 0
    label: str = field(default="", compare=False)


Term = tuple[Variable, ...]
"""The variables that are multiplied; none for the intercept."""


@dataclass(frozen=True)
class Formula:
    """A formula's parts. In `outline`, the fixed terms, x0 stands for the first of `variables`."""

    variables: tuple[Variable, ...]
    outline: str
    intercept: bool
    subject: str | None

    def columns_behind(self, contrasts: list[str]) -> list[str]:
        """Return the columns that these contrasts name, and those that are crossed with them.

        >>> parse_formula("~ lane + line * factor(day)").columns_behind(["factor.day.2"])
        ['line', 'day']
        """
        found = []
        for term in self.outline.split(" + "):
            columns = [self.variables[int(i)].column for i in re.findall(r"\d+", term)]
            starts = (r"\W*".join(map(re.escape, re.findall(r"\w+", name))) for name in columns)
            if re.search(rf"(?<!\w)X?({'|'.join(starts)})", " ".join(contrasts)):
                found += columns
        return list(dict.fromkeys(found))


def _variable(token: re.Match[str]) -> Variable:
    column = (token["plain"] or token["factor"] or token["ns"]).strip("`")
    if token["factor"]:
        return Variable(column, "factor", label=f"{token['maker']}({quoted(column)})")
    if token["ns"]:
        df = f"df = {token['df']}" if token["named"] else token["df"]
        return Variable(
            column, "ns", int(token["df"]), f"{token['spline']}({quoted(column)}, {df})"
        )
    return Variable(column, label=quoted(column))


def _summands(text: str) -> list[list[re.Match[str]]]:
    """Split a formula's tokens at each outer sign. A minus stays with what follows it."""
    summands: list[list[re.Match[str]]] = [[]]
    place = depth = 0
    while place < len(text):
        if not (token := _TOKEN.match(text, place)):
            raise InputError(
                f"`formula` cannot be read from {text[place:].strip()[:40]!r} on. {_GRAMMAR}"
            )
        place, sign = token.end(), token["sign"]
        depth += (sign == "(") - (sign == ")")
        if not depth and (sign == "+" or (sign == "-" and summands[-1])):
            summands.append([])
        if depth or sign != "+":
            summands[-1].append(token)
    return summands


def _well_formed(shape: str) -> bool:
    """Whether variables, each written v, are joined by signs and rightly bracketed."""
    changes = 1
    while changes:
        shape, changes = re.subn(r"v[+*/:]v|\(v\)", "v", shape)
    return shape == "v"


def _most_terms(outline: str) -> int:
    """Return how many terms an outline multiplies out to, if its variables all differ.

    >>> _most_terms("x0 + (x1+x2)*x3"), _most_terms("(x0+x1):(x2+x3)*x4")
    (6, 9)
    """

    def count(flat: str) -> int:
        summands = (re.split("[*/]", summand) for summand in flat.split("+"))
        return sum(prod(1 + prod(map(int, f.split(":"))) for f in own) - 1 for own in summands)

    text, changes = re.sub(r"x\d+", "1", outline), 1
    while changes:
        text, changes = re.subn(r"\(([^()]*)\)", lambda inner: str(count(inner[1])), text)
    return count(text)


def parse_formula(text: str) -> Formula:
    """Check a formula against the grammar, and take it apart.

    >>> formula = parse_formula("~ 0 + `cell type` * ns(day, df=3) + (1 | donor)")
    >>> formula.outline, formula.intercept, formula.subject, formula.variables[1].label
    ('x0*x1', False, 'donor', 'ns(day, df = 3)')
    """
    if len(text) > _MOST_CHARACTERS:
        raise InputError(f"`formula` is past the limit of {_MOST_CHARACTERS:,} characters.")
    if re.match(rf"\s*({_NAME})\s*~", text):
        raise InputError("`formula` takes nothing before its `~`: the genes are the response.")
    variables: dict[Variable, str] = {}
    fixed, subjects, intercept = [], [], True
    for tokens in _summands(text.strip().removeprefix("~")):
        shape = "".join(token["sign"] or ("|" if token["subject"] else "v") for token in tokens)
        if shape in ("0", "1", "-1"):
            intercept = shape == "1"
        elif shape == "|":
            subjects.append(tokens[0]["subject"].strip("`"))
        elif _well_formed(shape):
            named = (
                token["sign"] or variables.setdefault(_variable(token), f"x{len(variables)}")
                for token in tokens
            )
            fixed.append("".join(named))
        else:
            written = "".join(token[0] for token in tokens).strip()
            what = f"the term {written[:60]!r}" if written else "an empty term"
            raise InputError(f"`formula` cannot hold {what}. {_GRAMMAR}")
    if fixed and _most_terms(" + ".join(fixed)) > limits.TERMS:
        raise InputError(
            f"`formula` multiplies out past the limit of {limits.TERMS:,} terms. Cross fewer "
            "columns."
        )
    if len(subjects) > 1:
        raise InputError("`formula` takes one `(1 | column)`. Make the others ordinary terms.")
    if subjects and any(variable.column == subjects[0] for variable in variables):
        raise InputError(
            f"`formula` has {subjects[0]!r} both as a term and in `(1 | ...)`. Keep one of them."
        )
    if not (fixed or intercept):
        raise InputError("`formula` has no term. For log ratios against 0, write `~ 1`.")
    return Formula(tuple(variables), " + ".join(fixed), intercept, next(iter(subjects), None))


def label_of(term: Term) -> str:
    """Return a term as a formula writes it."""
    return ":".join(variable.label for variable in term) or "1"
