"""From the description of a design to a model matrix and the contrasts to test."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd

from corrfdr_steps.basics.errors import InputError, listing
from corrfdr_steps.configuration.design_spec import DesignSpec
from corrfdr_steps.configuration.formulas import Variable, label_of
from corrfdr_steps.numerics.arrays import Floats
from corrfdr_steps.numerics.design import independent
from corrfdr_steps.numerics.splines import ns_basis
from corrfdr_steps.preparation.design import contrasts as reading
from corrfdr_steps.preparation.design.samples import as_numbers, labelled, numbers_of
from corrfdr_steps.preparation.design.subjects import Units
from corrfdr_steps.preparation.design.terms import Coded, ModelMatrix, model_matrix
from corrfdr_steps.readers.levels import find_level


@dataclass(frozen=True)
class Hypothesis:
    """The null hypothesis C'b = 0 in the model Xb, with a row of X for each unit.

    `formula` and `texts` word the two. `block` is the term that the keys make a block.
    """

    matrix: ModelMatrix
    coded: dict[Variable, Coded]
    contrasts: Floats
    formula: str
    texts: list[str]
    block: Variable | None


def alphabetical(level: str) -> tuple[str, str]:
    """Sort as R does outside the C locale, where capitals would come first."""
    return level.casefold(), level.swapcase()


def _levels(column: pd.Series, spec: DesignSpec) -> list[str]:
    """Return a factor's levels, the baseline first and then any target."""
    levels = sorted(set(column))
    if spec.orders_levels_as_r:
        numbers = numbers_of(column)
        levels.sort(key=numbers.__getitem__ if numbers else alphabetical)
    named = [own for name, own in spec.baselines.items() if name == column.name]
    if column.name == spec.variable and spec.target is not None:
        named.append(("target", spec.target))
    return list(dict.fromkeys([find_level(level, column, key) for key, level in named] + levels))


def _code(variable: Variable, column: pd.Series, units: Units, spec: DesignSpec) -> Coded:
    """Return a variable's columns. A unit's samples are averaged, as their values are."""
    numbers = None if variable.kind == "factor" else as_numbers(column, spec)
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
    levels = _levels(column, spec)
    shares = np.zeros((len(units.sizes), len(levels)))
    np.add.at(shares, (units.of, pd.Index(levels).get_indexer(column)), 1)
    values = numbers_of(column)
    printed = [f"{values[level]:.15g}" for level in levels if values]  # as R prints 15.0
    names = printed if len(set(printed)) == len(levels) else levels
    return Coded(shares / units.sizes[:, None], names, levels)


def _joined(columns: list[Floats]) -> Floats:
    """Join contrasts, but for those that follow from earlier ones."""
    every = np.column_stack(columns)
    return every[:, independent(every)]


def _target_less_reference(
    matrix: ModelMatrix, coded: dict[Variable, Coded], spec: DesignSpec
) -> tuple[Floats, list[str]]:
    main = [t for t in matrix.terms if len(t) == 1 and t[0].column == spec.variable]
    if not main or not coded[main[0][0]].levels:
        raise InputError(
            f"`target` needs {spec.variable!r} as a factor that is a term of `formula` by "
            "itself. Write it so, or use `contrast`."
        )
    places, weights = matrix.places(main[:1]), np.zeros((len(matrix.parts), 1))
    if len(places) < len(coded[main[0][0]].levels):  # the reference is the baseline
        weights[places[0]] = 1
        return weights, [matrix.names[places[0]]]
    weights[places[:2], 0] = -1, 1
    return weights, [f"{matrix.names[places[1]]} - {matrix.names[places[0]]}"]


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


def _sums_of_levels(matrix: ModelMatrix, coded: dict[Variable, Coded], spec: DesignSpec) -> Floats:
    """Read contrasts of the levels whose means are the model's first coefficients."""
    own = coded[matrix.terms[0][0]]
    levels = own.levels
    places = {n: i for n, i in reading.spellings(matrix, coded).items() if 0 <= i < len(levels)}
    places |= {n: i for names in (own.suffixes, levels) for i, n in enumerate(names)}
    known = f"The levels of {spec.variable!r} are {listing(levels, 40)}."
    if numbers_of(pd.Series(levels)):
        known += " As they are numbers, write a weight as a decimal before `*`, or divide."
    weights = _joined([reading.weights_of(text, places, levels, known) for text in spec.contrasts])
    return np.pad(weights, [(0, len(matrix.parts) - len(levels)), (0, 0)])


def _of_coefficients(
    matrix: ModelMatrix, coded: dict[Variable, Coded], spec: DesignSpec
) -> tuple[ModelMatrix, Floats, list[str]]:
    """Read contrasts that are sums of coefficients, or whole terms."""
    testable = [label_of(term) for term in matrix.terms if term and term[0] not in spec.blocks]
    known = reading.what_exists(matrix, testable) + _how_coded(matrix, coded)
    if not spec.contrasts and len(testable) > 1:
        raise InputError(f"`formula` needs a `contrast`, which says what to test. {known}")
    texts, places = spec.contrasts or testable or ["Intercept"], reading.spellings(matrix, coded)
    named = [None if text.strip() in places else reading.term_in(text, matrix) for text in texts]
    if all(named):
        matrix = reduce(ModelMatrix.without_aliased, filter(None, named), matrix)
    columns = [
        reading.whole_term(term, matrix)
        if term
        else reading.weights_of(text, places, matrix.names, known)
        for text, term in zip(texts, named, strict=True)
    ]
    return matrix, _joined(columns), texts


def hypothesis_of(sheet: pd.DataFrame, units: Units, spec: DesignSpec) -> Hypothesis:
    """Return what a design asks to test on a sheet's samples."""
    blocks = spec.blocks
    if spec.subject and sheet[spec.subject].nunique() == len(units.sizes):  # none is in two groups
        blocks = [block for block in blocks if block.column == spec.pair]
        if spec.pair and (split := units.differ(sheet[spec.pair])).any():
            raise InputError(
                f"Subjects {listing(sheet[spec.subject].iloc[units.first[split]])} are in several "
                f"levels of {spec.pair!r}. Move that from `pair` to `covariates`."
            )
    unused = [(block,) for block in spec.blocks if block not in blocks]
    terms = [tuple(labelled(v, sheet) for v in term) for term in spec.terms if term not in unused]
    variables = dict.fromkeys(variable for term in terms for variable in term)
    coded = {v: _code(v, sheet[v.column], units, spec) for v in variables}
    matrix = model_matrix(terms, coded, len(units.sizes))
    for column in {*spec.baselines} & {variable.column for variable in coded}:
        if not any(own.levels for v, own in coded.items() if v.column == column):
            raise InputError(
                f"`reference` names a level, but {column!r} is taken as a number. List it under "
                "`categorical`, or take it out of `reference`."
            )
    if spec.term:
        contrasts = reading.whole_term(spec.term, matrix)
        texts = [matrix.names[place] for place in matrix.places([spec.term])]
    elif spec.target is not None:
        contrasts, texts = _target_less_reference(matrix, coded, spec)
    elif spec.of_levels:
        contrasts, texts = _sums_of_levels(matrix, coded, spec), spec.contrasts
    else:
        matrix, contrasts, texts = _of_coefficients(matrix, coded, spec)
    shown = [label_of(term) for term in terms if term and (term[0] in blocks or not spec.written)]
    text = " + ".join([spec.written] * bool(spec.written) + ["0"] * spec.of_levels + shown)
    return Hypothesis(matrix, coded, contrasts, f"~ {text}", texts, next(iter(blocks), None))
