"""From the settings to a model matrix and the contrasts to test. The shorthands end here too."""

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd

from corrfdr_steps.basics.errors import InputError, listing
from corrfdr_steps.configuration.formulas import Variable, parse_formula, quoted
from corrfdr_steps.configuration.study import StudySettings
from corrfdr_steps.numerics.arrays import Floats
from corrfdr_steps.numerics.design import independent
from corrfdr_steps.numerics.splines import ns_basis
from corrfdr_steps.preparation.design import contrasts as reading
from corrfdr_steps.preparation.design.samples import as_factor, as_numbers, holds_numbers
from corrfdr_steps.preparation.design.subjects import Units
from corrfdr_steps.preparation.design.terms import (
    Coded,
    ModelMatrix,
    Term,
    label_of,
    model_matrix,
    terms_of,
)
from corrfdr_steps.readers.levels import find_level
from corrfdr_steps.readers.tables.cells import number_in


@dataclass(frozen=True)
class Hypothesis:
    """The null hypothesis C'b = 0 in the model Xb, with a row of X for each unit.

    `formula` and `texts` word the two. `block` is the term that the settings make a block, and
    `subject` the column within whose levels samples are correlated.
    """

    matrix: ModelMatrix
    coded: dict[Variable, Coded]
    contrasts: Floats
    formula: str
    texts: list[str]
    block: Variable | None
    subject: str | None = None


def _alphabetical(level: str) -> tuple[str, str]:
    return level.casefold(), level.swapcase()


def _sorted_by_code(column: pd.Series, settings: StudySettings) -> bool:
    """Whether the contrast was written for R in the C locale, where capitals sort first.

    That shows in its naming a coefficient for the level that is first in the alphabet.
    """
    first = min(column.unique(), key=_alphabetical)
    name = r"\W*".join(map(re.escape, re.findall(r"\w+", f"{column.name} {first}")))
    return any(re.search(rf"(?<!\w){name}(?!\w)", text) for text in settings.contrast)


def _levels(column: pd.Series, settings: StudySettings) -> list[str]:
    """Return a factor's levels, the baseline first. A formula's are in R's order."""
    levels, first = sorted(set(column)), []
    if settings.formula and holds_numbers(column):
        levels.sort(key=number_in)
    elif settings.formula and not _sorted_by_code(column, settings):
        levels.sort(key=_alphabetical)
    if column.name == settings.interaction and settings.interaction_reference is not None:
        first = [find_level(settings.interaction_reference, column, "interaction_reference")]
    elif column.name == settings.variable and settings.reference is not None:
        keys = [key for key in ("reference", "target") if getattr(settings, key) is not None]
        first = [find_level(getattr(settings, key), column, key) for key in keys]
    return list(dict.fromkeys(first + levels))


def _code(variable: Variable, column: pd.Series, units: Units, settings: StudySettings) -> Coded:
    """Return a variable's columns. A unit's samples are averaged, as their values are."""
    numbers = None if variable.kind == "factor" else as_numbers(column, settings)
    numbers = None if numbers is None else units.mean_of(numbers[:, None])[:, 0]
    if variable.kind == "ns":
        if numbers is None or len(np.unique(numbers)) <= variable.df:
            raise InputError(
                f"`{variable.label}` takes a numeric column with more than {variable.df} "
                f"distinct values, but {column.name!r} holds {listing(column.unique())}. Use "
                "fewer degrees of freedom, or `factor()`."
            )
        suffixes = [str(i + 1) for i in range(variable.df)] if variable.df > 1 else [""]
        return Coded(ns_basis(numbers, variable.df), suffixes, [])
    if numbers is not None:
        return Coded(numbers[:, None], [""], [])
    levels = _levels(column, settings)
    shares = np.zeros((len(units.sizes), len(levels)))
    np.add.at(shares, (units.of, pd.Index(levels).get_indexer(column)), 1)
    printed = [f"{number_in(level):.15g}" for level in levels]  # as R prints 15.0
    as_r = holds_numbers(column) and len(set(printed)) == len(levels)
    return Coded(shares / units.sizes[:, None], printed if as_r else levels, levels)


def _matrix(
    terms: list[Term], sheet: pd.DataFrame, units: Units, settings: StudySettings
) -> tuple[ModelMatrix, dict[Variable, Coded]]:
    variables = dict.fromkeys(variable for term in terms for variable in term)
    coded = {v: _code(v, sheet[v.column], units, settings) for v in variables}
    return model_matrix(terms, coded, len(units.sizes)), coded


def _joined(columns: list[Floats]) -> Floats:
    """Join contrasts, but for those that follow from earlier ones."""
    every = np.column_stack(columns)
    return every[:, independent(every)]


def _subject_block(sheet: pd.DataFrame, units: Units, settings: StudySettings) -> str | None:
    """Name the subject if one is in several groups, and so pairs them."""
    repeated = settings.subject and sheet[settings.subject].nunique() < len(units.sizes)
    return settings.subject if repeated else None


def _from_shorthands(sheet: pd.DataFrame, units: Units, settings: StudySettings) -> Hypothesis:
    name = _subject_block(sheet, units, settings)
    if not name and settings.pair and (split := units.differ(sheet[settings.pair])).any():
        raise InputError(
            f"Subjects {listing(sheet[settings.subject].iloc[units.first[split]])} are in several "
            f"levels of {settings.pair!r}. Move that from `pair` to `covariates`."
        )
    paired = [as_factor(sheet[own]) for own in dict.fromkeys([name, settings.pair]) if own]
    names = [own for own in settings.covariates if own != settings.interaction]
    covariates = [Variable(own, label=quoted(own)) for own in dict.fromkeys(names)]
    adjusted: list[Term] = [(variable,) for variable in paired + covariates]
    main = Variable(settings.variable, label=quoted(settings.variable))
    if settings.target is not None or settings.contrast:
        main = as_factor(sheet[settings.variable])
    terms: list[Term] = [(main,), *adjusted] if settings.contrast else [(), *adjusted, (main,)]
    if settings.interaction:
        other = as_factor(sheet[settings.interaction])
        terms += [(other,), (main, other)]
    matrix, coded = _matrix(terms, sheet, units, settings)
    formula = " + ".join(["0"] * bool(settings.contrast) + [label_of(t) for t in terms if t])
    if settings.contrast:
        levels, texts = coded[main].levels, settings.contrast
        places = {n: i for n, i in reading.spellings(matrix).items() if 0 <= i < len(levels)}
        places |= {n: i for own in (coded[main].suffixes, levels) for i, n in enumerate(own)}
        known = f"The levels of {main.column!r} are {listing(levels, 40)}."
        if holds_numbers(sheet[main.column]):
            known += " As they are numbers, write a weight as a decimal before `*`, or divide."
        weights = _joined([reading.weights_of(t, places, levels, known) for t in texts])
        contrasts = np.pad(weights, [(0, len(matrix.parts) - len(levels)), (0, 0)])
    else:
        contrasts = reading.whole_term(terms[-1], matrix)
        texts = [matrix.names[place] for place in matrix.places(terms[-1:])]
    return Hypothesis(matrix, coded, contrasts, f"~ {formula}", texts, next(iter(paired), None))


def _target_less_reference(
    matrix: ModelMatrix, coded: dict[Variable, Coded], settings: StudySettings
) -> tuple[Floats, str]:
    main = [t for t in matrix.terms if len(t) == 1 and t[0].column == settings.variable]
    if not main or not coded[main[0][0]].levels:
        raise InputError(
            f"`target` needs {settings.variable!r} as a factor that is a term of `formula` by "
            "itself. Write it so, or use `contrast`."
        )
    places, weights = matrix.places(main[:1]), np.zeros((len(matrix.parts), 1))
    if len(places) < len(coded[main[0][0]].levels):  # the reference is the baseline
        weights[places[0]] = 1
        return weights, matrix.names[places[0]]
    weights[places[:2], 0] = -1, 1
    return weights, f"{matrix.names[places[1]]} - {matrix.names[places[0]]}"


def _with_baseline(
    variables: tuple[Variable, ...], sheet: pd.DataFrame, settings: StudySettings
) -> StudySettings:
    """Where only another column of the formula holds `reference`, make that the `variable`."""
    if settings.reference is None or settings.target is not None:
        return settings
    holding = set()
    for name in {variable.column for variable in variables}:
        with suppress(InputError):
            find_level(settings.reference, sheet[name], "reference")
            holding.add(name)
    holding = holding & {settings.variable} or holding
    if len(holding) != 1:
        raise InputError(
            f"`reference` is {settings.reference!r}, and of the formula's columns it is a level in "
            f"{listing(sorted(holding))}. Correct it, or name its column in `variable`."
        )
    return settings.model_copy(update={"variable": holding.pop()})


def _how_coded(matrix: ModelMatrix, coded: dict[Variable, Coded]) -> str:
    """Return the sentences that say why a coefficient which one might expect is not there."""
    parts, said = {part for own in matrix.parts for part in own}, ""
    if baselines := [
        f"{own.levels[0]!r} of {v.column!r}"
        for v, own in coded.items()
        if len(own.levels) > 1 and v.label + own.suffixes[0] not in parts
    ]:
        said += f" A baseline has no coefficient: {', '.join(baselines)}. `reference` moves one."
    if single := [v.column for v, own in coded.items() if len(own.levels) == 1]:
        said += f" With one level in these samples, {listing(single)} has no effect to test."
    if numbers := [v.column for v, own in coded.items() if v.kind == "plain" and not own.levels]:
        said += f" A column of numbers ({listing(numbers)}) has levels only within `factor()`."
    return said


def _from_formula(sheet: pd.DataFrame, units: Units, settings: StudySettings) -> Hypothesis:
    text = "~ " + str(settings.formula).strip().removeprefix("~").strip()
    formula, block = parse_formula(text), None
    settings = _with_baseline(formula.variables, sheet, settings)
    terms, name = terms_of(formula), _subject_block(sheet, units, settings)
    if name and name not in (formula.subject, *(v.column for v in formula.variables)):
        block = as_factor(sheet[name])
        terms, text = [*terms, (block,)], f"{text} + {block.label}"
    matrix, coded = _matrix(terms, sheet, units, settings)
    testable = [term for term in matrix.terms if term and term != (block,)]
    known = reading.what_exists(matrix, [label_of(term) for term in testable])
    known += _how_coded(matrix, coded)
    texts, places, columns = list(settings.contrast), reading.spellings(matrix), []
    if settings.target is not None:
        weights, written = _target_less_reference(matrix, coded, settings)
        return Hypothesis(matrix, coded, weights, text, [written], block, formula.subject)
    if settings.reference is not None and not any(
        own.levels for v, own in coded.items() if v.column == settings.variable
    ):
        raise InputError(
            f"`reference` names a level, but `formula` takes {settings.variable!r} as a number. "
            f"Write `factor({quoted(settings.variable)})` there, or remove `reference`."
        )
    if not texts:
        if len(testable) > 1:
            raise InputError(f"`formula` needs a `contrast`, which says what to test. {known}")
        texts = [label_of(testable[0]) if testable else "Intercept"]
    named = [None if own.strip() in places else reading.term_in(own, matrix) for own in texts]
    if all(named):
        matrix = reduce(ModelMatrix.without_aliased, filter(None, named), matrix)
    for own, term in zip(texts, named, strict=True):
        if term:
            columns.append(reading.whole_term(term, matrix))
        else:
            columns.append(reading.weights_of(own, places, matrix.names, known))
    return Hypothesis(matrix, coded, _joined(columns), text, texts, block, formula.subject)


def hypothesis_of(sheet: pd.DataFrame, units: Units, settings: StudySettings) -> Hypothesis:
    """Return what the settings ask to test on a sheet's samples."""
    return (_from_formula if settings.formula else _from_shorthands)(sheet, units, settings)
