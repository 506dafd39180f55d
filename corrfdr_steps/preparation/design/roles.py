"""The part that each term of a model plays in its test."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from corrfdr_steps.configuration.formulas import Term, Variable
from corrfdr_steps.numerics.arrays import Floats, Ints
from corrfdr_steps.numerics.design import Design, extend_basis, indicators
from corrfdr_steps.preparation.design.hypothesis import Hypothesis


class Roles:
    """The terms that a hypothesis tests, the variables that it involves, and those terms' cells.

    A variable is involved if it is in a tested term or interacts with one. The main one is first.
    """

    def __init__(self, hypothesis: Hypothesis, main: str) -> None:
        self.hypothesis, matrix = hypothesis, hypothesis.matrix
        named = np.flatnonzero(hypothesis.contrasts.any(axis=1))
        self.tested = list(dict.fromkeys(matrix.term_of[place] for place in named))
        wider = [t for t in matrix.terms if any(own and {*own} <= {*t} for own in self.tested)]
        first = sorted((v for term in self.tested for v in term), key=lambda v: v.column != main)
        self.involved = list(dict.fromkeys([*first, *(v for term in wider for v in term)]))
        self.own = [term for term in matrix.terms if set(term) <= set(self.involved)]
        self.others = [term for term in matrix.terms if term not in self.own]
        self.factors = [v for v in self.involved if hypothesis.coded[v].levels]
        self.groups = self.cells_of(self.factors)
        coded = [hypothesis.coded[v] for v in self.factors]
        self.cells = [
            tuple(own.levels[own.columns[sample].argmax()] for own in coded)
            for sample in np.unique(self.groups, return_index=True)[1]
        ]

    def cells_of(self, factors: Sequence[Variable]) -> Ints:
        """Number each sample's combination of these factors' levels. The first runs fastest."""
        codes = [self.hypothesis.coded[v].codes for v in reversed(factors)]
        by_sample = np.column_stack([*codes, np.zeros(len(self.hypothesis.matrix.columns), int)])
        return np.unique(by_sample, axis=0, return_inverse=True)[1].ravel()

    def design(self, others: list[Term], blocks: Ints | None = None) -> Design:
        """Return the design of the involved terms, adjusted for these others."""
        matrix = self.hypothesis.matrix
        places = matrix.places(self.own + others)
        columns, contrasts = matrix.columns[:, places], self.hypothesis.contrasts[places]
        return Design.of_contrasts(columns, contrasts, self.groups, blocks)

    @cached_property
    def whole(self) -> Design:
        """The design with every term, and no blocks."""
        return self.design(self.others)

    def beside(self, others: list[Term]) -> Design:
        """Return the design with only these other terms, and the whole one's constant."""
        return self.design(others, self.whole.blocks if self.whole.intercept else None)

    @cached_property
    def weights(self) -> Floats:
        """How each contrast, a column, weighs the samples when nothing is adjusted for."""
        bare = self.beside([])
        return bare.contrast_basis @ np.linalg.inv(bare.tested.T @ bare.contrast_basis)

    def pairing(self) -> Term:
        """Return the adjusted term with the most cells, such as `group:patient`, if it pairs."""
        coded, whole, n = self.hypothesis.coded, self.whole, self.whole.samples
        factors = {v for v, own in coded.items() if own.levels and not (own.columns % 1).any()}
        terms = [t for t in self.others if {*t} <= factors]
        free = [t for t in terms if not any({*t} < {*other} for other in self.others)]
        largest = max(free, key=lambda term: self.cells_of(term).max(), default=())
        blocks = self.cells_of(largest)
        if (count := blocks.max() + 1) < 2:
            return ()
        if len(largest) > 1 and extend_basis(whole.nuisance_basis, indicators(blocks)).size:
            return ()  # the model has less than a mean for each cell
        once = len(np.unique(np.c_[blocks, self.groups], axis=0)) == n
        return largest if once or count > n / count else ()

    @property
    def is_interaction(self) -> bool:
        """Whether a product is tested, by contrasts that sum to 0 in each level of some factor."""
        weights = self.weights
        sums = (weights.T @ self.hypothesis.coded[factor].columns for factor in self.factors)
        within = any(np.abs(own).max() < 1e-8 * np.abs(weights).max() for own in sums)
        return within and max(map(len, self.tested)) > 1
