"""Turn a hypothesis about a model's coefficients into a design, or say why it cannot be tested."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from corrfdr_steps.basics.errors import InputError, listing
from corrfdr_steps.basics.notes import Notes
from corrfdr_steps.configuration.design_spec import DesignSpec
from corrfdr_steps.configuration.formulas import Term, label_of, quoted
from corrfdr_steps.numerics.arrays import Ints
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.preparation.design import baselines
from corrfdr_steps.preparation.design.roles import Roles
from corrfdr_steps.preparation.design.samples import numbers_of
from corrfdr_steps.preparation.design.subjects import Units
from corrfdr_steps.preparation.design.wording import Wording, wording_of
from corrfdr_steps.readers.tables.cells import as_yaml

_MOST_BLAMED = 30  # terms, each of which takes a fit without it


@dataclass(frozen=True)
class Model:
    """A design, the names of its groups, and what it adds to the summary."""

    design: Design
    spec: DesignSpec
    cells: list[str]
    summary: dict[str, Any] = field(default_factory=dict)
    wording: Wording | None = None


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


def _confounding(roles: Roles, rows: pd.DataFrame, spec: DesignSpec) -> InputError:
    """Blame the terms with which the test is confounded, or else the cells that it lacks."""
    involved = [variable.column for variable in roles.involved]
    tested = f"The contrast {listing(roles.hypothesis.texts)}"
    if _confounded(roles.beside([])):
        seen = ", ".join(" with ".join(map(repr, cell)) for cell in roles.cells)
        few = len(roles.factors) > 1 and len(roles.cells) <= 12
        return InputError(
            f"{tested} cannot be estimated from these samples' {listing(involved)}"
            f"{f', which come as {seen}' if few else ''}. A combination is "
            "missing, or one term follows from the others. Leave out that level or term."
        )
    alone = [term for term in roles.others if _confounded(roles.beside([term]))]
    needed = [
        term
        for term in ([] if alone or len(roles.others) > _MOST_BLAMED else roles.others)
        if not _confounded(roles.beside([t for t in roles.others if t != term]))
    ]
    blamed = list(dict.fromkeys(v.column for t in alone or needed or roles.others for v in t))
    found = "; ".join(f"{name!r} has levels {listing(sorted(set(rows[name])))}" for name in blamed)
    if spec.term or spec.target is not None:
        tested = f"{involved[0]!r} (levels {listing(sorted(set(rows[involved[0]])))})"
        if spec.interaction:
            tested = f"The interaction with {spec.interaction!r} of {tested}"
    return InputError(
        f"{tested} is confounded with {listing(blamed)}, so their effects cannot be told apart "
        f"({found}). {_advice(rows, blamed if alone else [], roles.groups, spec)}"
    )


def _note_covariates(roles: Roles, sheet: pd.DataFrame, units: Units, notes: Notes) -> None:
    for name in dict.fromkeys(v.column for v in roles.hypothesis.coded):
        if sheet[name].nunique() == 1:
            notes.add(f"Covariate {name!r} is the same for all samples, and adjusts nothing.")
        if units.differ(sheet[name]).any():
            notes.add(f"Covariate {name!r} varies within a subject, and was averaged there.")


def _subjects(rows: pd.DataFrame, name: str | None, notes: Notes) -> Ints | None:
    if name and rows[name].is_unique:
        notes.add(f"No {name!r} has two samples, so `(1 | {quoted(name)})` changes nothing.")
    return pd.factorize(rows[name], sort=True)[0] if name and not rows[name].is_unique else None


def _axis(roles: Roles) -> str | None:
    """Name the first involved column that is a number, or has three or more numbers as levels."""
    for variable in roles.involved:
        levels = roles.hypothesis.coded[variable].levels
        if not levels or (len(levels) > 2 and numbers_of(pd.Series(levels))):
            return variable.column
    return None


def _design(roles: Roles, rows: pd.DataFrame, spec: DesignSpec) -> tuple[Design, Term]:
    """Return the design, and its block."""
    design, block = roles.whole, Term()
    if design.intercept and roles.hypothesis.block:
        block = (roles.hypothesis.block,)
    elif design.intercept and spec.finds_block:
        block = roles.pairing()
    if block:
        design = roles.design([t for t in roles.others if t != block], roles.cells_of(block))
    if _confounded(design):
        raise _confounding(roles, rows, spec)
    if design.df < 1:
        raise InputError(
            f"The design leaves no degrees of freedom among its {design.samples} samples. "
            f"Take something out of `{spec.words.adjusting_key}`, or add samples."
        )
    sizes = np.abs(roles.beside([]).contrast_basis).max(axis=1)
    touched = np.bincount(roles.groups, sizes) > 1e-7
    compared = None if touched.all() else touched[roles.groups]
    curve = all(any(v.kind == "ns" for v in term) for term in roles.tested)
    return replace(design, compared=compared, interaction=roles.is_interaction, curve=curve), block


def _note_pairs(design: Design, block: str, spec: DesignSpec, notes: Notes) -> None:
    if block == spec.subject:
        notes.add(f"Each {block!r} is in several groups, and is a pair or block.")
    if alone := int((np.bincount(design.blocks) == 1).sum()):
        notes.add(
            f"{alone:,} samples are alone in their {block!r}, and add nothing to the test. With "
            f"`(1 | {quoted(block)})` in the formula in its place, they would."
        )


def _groups(roles: Roles, rows: pd.DataFrame, design: Design) -> dict[str, list[Any]]:
    """Return the main factor's levels, the reference first, and those of an interaction's other."""
    coded, main, crossed = roles.hypothesis.coded, roles.involved[:1], roles.involved[1:]
    levels = coded[main[0]].levels if main else []
    if len(levels) == 2 and roles.weights[coded[main[0]].codes == 1, 0].sum() < -1e-8:
        levels = levels[::-1]
    sizes = [int((rows[main[0].column] == level).sum()) for level in levels]
    strata = coded[crossed[0]].levels if len(crossed) == 1 and design.interaction else []
    return {"levels": levels, "sizes": sizes, "strata": strata}


def _keys_as_used(roles: Roles, levels: list[str], spec: DesignSpec) -> dict[str, Any]:
    """Return the keys that the sheet has settled, as it spells them."""
    if spec.target is None:
        found = roles.involved and spec.reference is None
        return {"variable": roles.involved[0].column} if found else {}
    named = {name: level for name, (key, level) in spec.baselines.items() if key == "reference"}
    reference = named | {spec.variable: levels[0]} if len(named) > 1 else levels[0]
    return {"reference": reference, "target": levels[1]}


def build_model(sheet: pd.DataFrame, units: Units, spec: DesignSpec, notes: Notes) -> Model:
    """Return the design, with a row for each unit."""
    hypothesis, spec = baselines.settle(sheet, units, spec, notes)
    rows, roles, coded = sheet.iloc[units.first], Roles(hypothesis, spec.variable), hypothesis.coded
    _note_covariates(roles, sheet, units, notes)
    design, block = _design(roles, rows, spec)
    signed = spec.directed or design.has_slope or design.interaction
    if doubt := baselines.doubt(roles, sheet, units, spec, signed):
        notes.caution(doubt, "baseline")
    design = replace(design, subjects=_subjects(rows, spec.random, notes))
    subject = None if design.subjects is None else spec.random
    paired_by = next((v.column for v in block if len(coded[v].levels) > design.blocks.max()), None)
    if paired_by:
        _note_pairs(design, paired_by, spec, notes)
    groups, axis = _groups(roles, rows, design), _axis(roles)
    if spec.interaction and design.tested.shape[1] == 1:
        first, other = groups["strata"]
        notes.add(
            f"The interaction is the effect in {other!r}, minus the same in {first!r}. "
            "`interaction_reference` names the level that is subtracted."
        )
    about = {
        "formula": hypothesis.formula,
        "contrast": hypothesis.texts,
        "coefficients": hypothesis.matrix.names,
        "axis": axis,
        "cells": [" in ".join(cell) for cell in roles.cells if cell],
        "cell_sizes": np.bincount(roles.groups).tolist() if roles.factors else [],
        "factors": [v.column for v in roles.factors if v.column != axis],
        "subject": subject or paired_by,
        "adjusted": len(coded) > 1 + bool(paired_by),
        "adjusting_key": spec.words.adjusting_key,
    }
    used = _keys_as_used(roles, groups["levels"], spec)
    summary = {"groups": groups, "design": about, "paired_by": paired_by, "settings": used}
    within = paired_by or " of each ".join(v.column for v in reversed(block))
    adjusted = [label_of(term) for term in roles.others if not {*term} <= {*block}]
    cells = [" in ".join(map(repr, cell)) for cell in roles.cells]
    return Model(design, spec, cells, summary, wording_of(roles, within, adjusted, subject))
