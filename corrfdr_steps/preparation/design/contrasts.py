"""Read contrasts, as arithmetic on the names of a model's coefficients or as its terms."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from itertools import islice, permutations, product

import numpy as np

from corrfdr_steps.basics.errors import InputError, listing, suggestion
from corrfdr_steps.configuration.formulas import Term, Variable, parse_formula
from corrfdr_steps.numerics.arrays import Floats
from corrfdr_steps.preparation.design.terms import Coded, ModelMatrix

_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?(?![\w.:])")
_WORD = re.compile(r"`[^`]*`|(\w\([^()]*\)|[^-+*/()\s])+")
_LOGICAL = {"t": "TRUE", "true": "TRUE", "f": "FALSE", "false": "FALSE"}
_MOST_CHARACTERS, _DEEPEST = 5000, 50


def r_name(text: str) -> str:
    """Return text with a dot for each sign, as R's `make.names` has it."""
    return re.sub(r"\W", ".", text)


def _aliases(coded: dict[Variable, Coded], parts: set[str]) -> dict[str, list[str]]:
    """Return each level's other names: as the sheet has it, as a logical, and DESeq2's."""
    found = {}
    for v, own in coded.items():
        for level, suffix in zip(own.levels, own.suffixes, strict=False):
            names = [v.label + level, v.label + _LOGICAL.get(level.casefold(), level)]
            if v.label + own.suffixes[0] not in parts:
                names.append(r_name(f"{v.column}_{level}_vs_{own.levels[0]}"))
            found[v.label + suffix] = names
    return found


def spellings(matrix: ModelMatrix, coded: dict[Variable, Coded]) -> dict[str, int]:
    """Map each way to write a coefficient to its place. A spelling that two share maps to -1.

    Beside R's name, these are its parts' aliases in any order, and what `make.names` makes of them.
    """
    aliases = _aliases(coded, {parts[0] for parts in matrix.parts if len(parts) == 1})
    others: dict[str, int] = {}
    for place, parts in enumerate(matrix.parts):
        spelt = product(*(dict.fromkeys([part, *aliases.get(part, [])]) for part in parts))
        orders = (order for own in islice(spelt, 9) for order in islice(permutations(own), 24))
        names = [":".join(order) for order in orders] if parts else ["Intercept", "X.Intercept."]
        names += [n.replace("`", "") for n in names] + [n.replace(", ", ",") for n in names]
        names += [n.replace(":", ".") for n in names] + list(map(r_name, names))
        names += [f"X{n}" for n in names if n.startswith(".")]
        others |= {name: -1 if others.get(name, place) != place else place for name in names}
    counts = Counter(matrix.names)  # R's own names prevail
    return others | {name: i if counts[name] == 1 else -1 for i, name in enumerate(matrix.names)}


class _Sum:
    """A parser of `+ - * /` and brackets. A value is each name's weight, and last a constant."""

    def __init__(self, text: str, places: Mapping[str, int], names: list[str], known: str) -> None:
        self.text, self.places, self.names, self.known = text, places, names, known
        self.rest = unicodedata.normalize("NFC", text).replace("\u2212", "-").strip()

    def refuse(self, why: str) -> InputError:
        return InputError(f"`contrast` is {self.text[:200]!r}, {why}")

    def take(self, *signs: str) -> str:
        sign = next((sign for sign in signs if self.rest.startswith(sign)), "")
        self.rest = self.rest[len(sign) :].lstrip()
        return sign

    def sum(self, depth: int = 0) -> Floats:
        total = self.product(depth)
        while sign := self.take("+", "-"):
            total = total + self.product(depth) * (1 if sign == "+" else -1)
        return total

    def product(self, depth: int) -> Floats:
        left = self.operand(depth)
        while sign := self.take("*", "/"):
            right = self.operand(depth, divisor=sign == "/")
            if sign == "*" and right[:-1].any():
                left, right = right, left
            if right[:-1].any() or (sign == "/" and not right[-1]):
                raise self.refuse(
                    f"but a name can only be multiplied or divided by a number. {self.known}"
                )
            left = left * right[-1] if sign == "*" else left / right[-1]
        return left

    def name(self) -> str:
        """Return the longest known name that starts here, as it is written."""
        written = (form for name in self.places for form in (name, f"`{name}`"))
        whole = (
            name
            for name in written
            if self.rest.startswith(name) and not re.match(r"[\w.:]", self.rest[len(name) :])
        )
        return max(whole, key=len, default="")

    def operand(self, depth: int, divisor: bool = False) -> Floats:
        value, name, number = np.zeros(len(self.names) + 1), self.name(), _NUMBER.match(self.rest)
        if depth > _DEEPEST:
            raise self.refuse("which is nested too deeply. Use fewer brackets.")
        # Where levels are numbers, only a divisor and what stands before `*` are plain numbers.
        multiplies = number and self.rest[number.end() :].lstrip().startswith("*")
        if number and (divisor or multiplies or not name):
            value[-1] = float(self.take(number[0]))
        elif name:
            place = self.places.get(self.take(name), self.places.get(name[1:-1], -1))
            if place < 0:
                raise self.refuse(f"but {name!r} could mean several things. {self.known}")
            value[place] = 1
        elif sign := self.take("+", "-"):
            value = self.operand(depth + 1) * (1 if sign == "+" else -1)
        elif self.take("("):
            value = self.sum(depth + 1)
            if not self.take(")"):
                raise self.unexpected()
        elif word := _WORD.match(self.rest):
            hint = suggestion(word[0], self.names)
            raise self.refuse(f"but there is no {word[0][:60]!r}.{hint} {self.known}")
        else:
            raise self.unexpected()
        return value

    def unexpected(self) -> InputError:
        where = f"from {self.rest[:30]!r} on" if self.rest else "to its end"
        return self.refuse(
            f"which cannot be read {where}. Write a sum such as `(A + B)/2 - C`. {self.known}"
        )


def weights_of(text: str, places: Mapping[str, int], names: list[str], known: str) -> Floats:
    """Return each name's weight in a sum. `known` is a sentence that says which names exist.

    >>> weights_of("(A + B)/2 - C", {"A": 0, "B": 1, "C": 2}, ["A", "B", "C"], "").tolist()
    [0.5, 0.5, -1.0]
    """
    parser = _Sum(text, places, names, known)
    if len(text) > _MOST_CHARACTERS:
        raise parser.refuse("which is too long. Shorten it.")
    with np.errstate(all="ignore"):
        value = parser.sum()
    if parser.rest:
        raise parser.unexpected()
    if value[-1] or not np.isfinite(value).all():
        raise parser.refuse(
            f"which adds a plain number. To test against a threshold, set `min_effect`. {known}"
        )
    if not 1e-9 < np.abs(value).max() < 1e9:
        raise parser.refuse(f"which comes to nothing that can be tested. {known}")
    return np.where(np.abs(value) > 1e-12 * np.abs(value).max(), value, 0)[:-1]


def term_in(text: str, matrix: ModelMatrix) -> Term | None:
    """Return the model's term that a contrast names as a whole, if it does."""
    try:
        written = parse_formula(text)
    except InputError:
        return None
    if not re.fullmatch(r"x\d+(:x\d+)*", written.outline) or not written.intercept:
        return None
    for same in (lambda variable: variable, lambda variable: variable.column):
        wanted = set(map(same, written.variables))
        found = [term for term in matrix.terms if set(map(same, term)) == wanted]
        if len(found) == 1:
            return found[0]
        if any(variable.kind != "plain" for variable in written.variables):
            break
    return None


def whole_term(term: Term, matrix: ModelMatrix) -> Floats:
    """Return the contrasts that test a term. Of a mean for each cell, they are the differences."""
    places = matrix.places([term])
    contrasts, own = np.eye(len(matrix.parts))[:, places], matrix.columns[:, places]
    if len(places) > 1 and np.isin(own, (0, 1)).all() and (own.sum(axis=1) == 1).all():
        return contrasts[:, 1:] - contrasts[:, :1]
    return contrasts


def what_exists(matrix: ModelMatrix, terms: list[str]) -> str:
    """Return a sentence that lists a model's coefficients and terms, those of large terms last."""
    sizes = {term: matrix.term_of.count(term) for term in matrix.terms}
    order = sorted(range(len(matrix.parts)), key=lambda i: sizes[matrix.term_of[i]] > 12)
    return (
        f"The coefficients are {listing([matrix.names[i] for i in order], 40)}"
        + (f", and the terms are {listing(terms, 20)}" if terms else "")
        + "."
    )
