"""Turn a hypothesis about a model's coefficients into a design, or say why it cannot be tested."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from corrfdr_steps.basics.errors import InputError, listing
from corrfdr_steps.basics.notes import Notes
from corrfdr_steps.configuration.design_spec import DesignSpec
from corrfdr_steps.configuration.formulas import Term, Variable, label_of, quoted
from corrfdr_steps.numerics.arrays import Floats, Ints
from corrfdr_steps.numerics.design import Design, extend_basis, indicators
from corrfdr_steps.preparation.design.hypothesis import Hypothesis, hypothesis_of
from corrfdr_steps.preparation.design.samples import holds_numbers
from corrfdr_steps.preparation.design.subjects import Units
from corrfdr_steps.preparation.design.wording import Comparison, Wording, wording_of
from corrfdr_steps.readers.tables.cells import as_yaml


@dataclass(frozen=True)
class Model:
    """A design, and the names of its parts. Each list of levels starts with its reference.

    `levels` and `sizes` are those of `variable`, the main column of the test. `cells` names the
    design's groups, and `about` is the summary's section on the design.
    """

    design: Design
    spec: DesignSpec
    variable: str | None
    levels: list[str]
    sizes: list[int]
    interaction_levels: list[str]
    block: str | None
    cells: list[str]
    wording: Wording
    about: dict[str, Any]


class _Layout:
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

    def pairing(self, whole: Design) -> Term:
        """Return the adjusted term with the most cells, such as `group:patient`, if it pairs."""
        coded, n = self.hypothesis.coded, whole.samples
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

    def is_interaction(self, weights: Floats) -> bool:
        """Whether a product is tested, by contrasts that sum to 0 in each level of some factor."""
        sums = (weights.T @ self.hypothesis.coded[factor].columns for factor in self.factors)
        within = any(np.abs(own).max() < 1e-8 * np.abs(weights).max() for own in sums)
        return within and max(map(len, self.tested)) > 1


def _confounded(design: Design) -> bool:
    return design.contrast_basis.shape[1] < design.tested.shape[1]


def _advice(rows: pd.DataFrame, blamed: list[str], groups: Ints, spec: DesignSpec) -> str:
    if spec.subject and spec.subject in blamed:
        return f"Add `(1 | {quoted(spec.subject)})` to a `formula`, so that it is no block."
    for name in blamed if spec.words.as_subject_instead else []:
        nested = len(set(zip(rows[name], groups, strict=True))) == rows[name].nunique()
        many = name == spec.pair or rows[name].nunique() > groups.max() + 1
        if groups.any() and nested and many:
            fix = spec.words.as_subject_instead.format(as_yaml(name), quoted(name))
            return f"Each {name!r} is in one group only, so its samples are not independent: {fix}."
    return spec.words.take_out


def _confounding(
    layout: _Layout, rows: pd.DataFrame, constant: Ints | None, spec: DesignSpec
) -> InputError:
    """Blame the terms with which the test is confounded, or else the cells that it lacks."""
    involved = [variable.column for variable in layout.involved]
    tested = f"The contrast {listing(layout.hypothesis.texts)}"
    if _confounded(layout.design([], constant)):
        seen = ", ".join(" with ".join(map(repr, cell)) for cell in layout.cells)
        few = len(layout.factors) > 1 and len(layout.cells) <= 12
        return InputError(
            f"{tested} cannot be estimated from these samples' {listing(involved)}"
            f"{f', which come as {seen}' if few else ''}. A combination is "
            "missing, or one term follows from the others. Leave out that level or term."
        )
    alone = [term for term in layout.others if _confounded(layout.design([term], constant))]
    needed = [
        term
        for term in ([] if alone else layout.others)
        if not _confounded(layout.design([t for t in layout.others if t != term], constant))
    ]
    blamed = list(dict.fromkeys(v.column for t in alone or needed or layout.others for v in t))
    found = "; ".join(f"{name!r} has levels {listing(sorted(set(rows[name])))}" for name in blamed)
    if spec.term or spec.target is not None:
        tested = f"{involved[0]!r} (levels {listing(sorted(set(rows[involved[0]])))})"
        if spec.interaction:
            tested = f"The interaction with {spec.interaction!r} of {tested}"
    return InputError(
        f"{tested} is confounded with {listing(blamed)}, so their effects cannot be told apart "
        f"({found}). {_advice(rows, blamed if alone else [], layout.groups, spec)}"
    )


def _note_covariates(layout: _Layout, sheet: pd.DataFrame, units: Units, notes: Notes) -> None:
    for name in dict.fromkeys(v.column for v in layout.hypothesis.coded):
        if sheet[name].nunique() == 1:
            notes.add(f"Covariate {name!r} is the same for all samples, and adjusts nothing.")
        if units.differ(sheet[name]).any():
            notes.add(f"Covariate {name!r} varies within a subject, and was averaged there.")


def _subjects(rows: pd.DataFrame, name: str | None, notes: Notes) -> Ints | None:
    if name and rows[name].is_unique:
        notes.add(f"No {name!r} has two samples, so `(1 | {quoted(name)})` changes nothing.")
    return pd.factorize(rows[name], sort=True)[0] if name and not rows[name].is_unique else None


def _axis(layout: _Layout) -> str | None:
    """Name the first involved column that is a number, or has three or more numbers as levels."""
    for variable in layout.involved:
        levels = layout.hypothesis.coded[variable].levels
        if not levels or (len(levels) > 2 and holds_numbers(pd.Series(levels))):
            return variable.column
    return None


def _design(layout: _Layout, rows: pd.DataFrame, spec: DesignSpec) -> tuple[Design, Term, Floats]:
    """Return the design, its block, and the samples' weights in the unadjusted contrasts."""
    hypothesis = layout.hypothesis
    whole, block = layout.design(layout.others), Term()
    constant = whole.blocks if whole.intercept else None
    if whole.intercept and hypothesis.block:
        block = (hypothesis.block,)
    elif whole.intercept and spec.finds_block:
        block = layout.pairing(whole)
    if block:
        others = [term for term in layout.others if term != block]
        whole = layout.design(others, layout.cells_of(block))
    if _confounded(whole):
        raise _confounding(layout, rows, constant, spec)
    if whole.df < 1:
        raise InputError(
            f"The design leaves no degrees of freedom among its {whole.samples} samples. "
            f"Take something out of `{spec.words.adjusting_key}`, or add samples."
        )
    bare = layout.design([], constant)
    weights = bare.contrast_basis @ np.linalg.inv(bare.tested.T @ bare.contrast_basis)
    touched = np.bincount(layout.groups, np.abs(bare.contrast_basis).max(axis=1)) > 1e-7
    whole = replace(
        whole,
        compared=None if touched.all() else touched[layout.groups],
        interaction=layout.is_interaction(weights),
        curve=all(any(v.kind == "ns" for v in term) for term in layout.tested),
    )
    return whole, block, weights


def _note_pairs(design: Design, block: str, spec: DesignSpec, notes: Notes) -> None:
    if block == spec.subject:
        notes.add(f"Each {block!r} is in several groups, and is a pair or block.")
    if alone := int((np.bincount(design.blocks) == 1).sum()):
        notes.add(
            f"{alone:,} samples are alone in their {block!r}, and add nothing to the test. With "
            f"`(1 | {quoted(block)})` in the formula in its place, they would."
        )


def build_model(sheet: pd.DataFrame, units: Units, spec: DesignSpec, notes: Notes) -> Model:
    """Return the design, with a row for each unit."""
    rows, hypothesis = sheet.iloc[units.first], hypothesis_of(sheet, units, spec)
    layout, coded = _Layout(hypothesis, spec.variable), hypothesis.coded
    _note_covariates(layout, sheet, units, notes)
    design, block, weights = _design(layout, rows, spec)
    design = replace(design, subjects=_subjects(rows, spec.random, notes))
    subject = None if design.subjects is None else spec.random
    paired_by = next((v.column for v in block if len(coded[v].levels) > design.blocks.max()), None)
    if paired_by:
        _note_pairs(design, paired_by, spec, notes)

    main, crossed = next(iter(layout.involved), None), layout.involved[1:]
    levels = coded[main].levels if main else []
    if main and len(levels) == 2 and weights[coded[main].codes == 1, 0].sum() < -1e-8:
        levels = levels[::-1]
    second = crossed[0] if len(crossed) == 1 and design.interaction else None
    strata = coded[second].levels if second else []
    if spec.interaction and design.tested.shape[1] == 1:
        notes.add(
            f"The interaction is the effect in {strata[1]!r}, minus the same in {strata[0]!r}. "
            "`interaction_reference` names the level that is subtracted."
        )
    comparison = Comparison(
        hypothesis=hypothesis,
        tested=layout.tested,
        involved=layout.involved,
        cells=layout.cells,
        members=indicators(layout.groups),
        weights=weights,
        adjusted=[label_of(term) for term in layout.others if not {*term} <= {*block}],
        block=paired_by or " of each ".join(v.column for v in reversed(block)),
        subject=subject,
    )
    wording, axis = wording_of(comparison), _axis(layout)
    return Model(
        design=design,
        spec=spec,
        variable=main.column if main else None,
        levels=levels,
        sizes=[int((rows[main.column] == level).sum()) for level in levels if main],
        interaction_levels=strata,
        block=paired_by,
        cells=[" in ".join(map(repr, cell)) for cell in layout.cells],
        wording=wording,
        about={
            "formula": hypothesis.formula,
            "contrast": hypothesis.texts,
            "coefficients": hypothesis.matrix.names,
            "axis": axis,
            "factors": [v.column for v in layout.factors if v.column != axis],
            "subject": subject or paired_by,
        },
    )
