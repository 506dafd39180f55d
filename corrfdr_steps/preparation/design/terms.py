"""A model's terms, and its matrix under the coding and the names that R gives it."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from corrfdr_steps.basics import limits
from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.configuration.formulas import Term, Variable
from corrfdr_steps.numerics.arrays import Floats, Ints
from corrfdr_steps.numerics.design import independent

INTERCEPT = "(Intercept)"
_MOST_CELLS = 10**8


@dataclass(frozen=True)
class Coded:
    """A variable's columns, and what each adds to its name: a number, a spline, or every level.

    `levels` are a factor's, as the sheet spells them and with the baseline first.
    """

    columns: Floats
    suffixes: list[str]
    levels: list[str]

    @property
    def codes(self) -> Ints:
        """Each sample's level."""
        return self.columns.argmax(axis=1)


@dataclass(frozen=True)
class ModelMatrix:
    """The samples x coefficients matrix X. Each coefficient has its term and its name's parts."""

    columns: Floats
    parts: list[tuple[str, ...]]
    term_of: list[Term]

    @property
    def names(self) -> list[str]:
        """The coefficients' names."""
        return [":".join(parts) or INTERCEPT for parts in self.parts]

    @property
    def terms(self) -> list[Term]:
        """The terms that have coefficients."""
        return list(dict.fromkeys(self.term_of))

    def places(self, terms: Sequence[Term]) -> Ints:
        """Return the places of these terms' coefficients."""
        wanted = {*terms}
        return np.flatnonzero([term in wanted for term in self.term_of])

    def without_aliased(self, term: Term) -> "ModelMatrix":
        """Drop the coefficients that an interaction loses to empty cells, which R would give as NA.

        None is dropped if all would be, or if the term is part of a higher one.
        """
        own, lower = self.places([term]), self.places([t for t in self.terms if {*t} < {*term}])
        if len(term) < 2 or any({*term} < {*other} for other in self.terms):
            return self
        estimable = independent(self.columns[:, own], self.columns[:, lower])
        kept = np.delete(np.arange(len(self.parts)), own[~estimable] if estimable.any() else [])
        return ModelMatrix(
            self.columns[:, kept], [self.parts[i] for i in kept], [self.term_of[i] for i in kept]
        )


def model_matrix(terms: list[Term], coded: dict[Variable, Coded], samples: int) -> ModelMatrix:
    """Code the terms by treatment contrasts (Chambers and Hastie 1992, section 2.4.1).

    A factor loses its baseline where an earlier term holds the rest of its own. Without an
    intercept, the first factor keeps it.
    """
    widths = (math.prod(len(coded[variable].suffixes) for variable in term) for term in terms)
    if sum(widths) > (most := min(_MOST_CELLS // samples, limits.COEFFICIENTS_A_SAMPLE * samples)):
        raise InputError(
            f"The model is past the limit of {most:,} coefficients. Cross fewer factors."
        )
    columns, parts, term_of, constant = [], [], [], () in terms
    for place, term in enumerate(terms):
        blocks, names = [np.ones((samples, 1))], []
        for variable in term:
            own, rest = coded[variable], set(term) - {variable}
            marginal = not rest or any(rest <= set(earlier) for earlier in terms[:place])
            first = int(bool(own.levels) and marginal and constant)
            constant = constant or bool(own.levels)
            blocks.append(own.columns[:, first:])
            names.append([variable.label + suffix for suffix in own.suffixes[first:]])
        columns.append(
            reduce(lambda a, b: (b[:, :, None] * a[:, None, :]).reshape(samples, -1), blocks)
        )
        parts += [name[::-1] for name in itertools.product(*names[::-1])]  # the first runs fastest
        term_of += [term] * columns[-1].shape[1]
    return ModelMatrix(np.hstack(columns), parts, term_of)
