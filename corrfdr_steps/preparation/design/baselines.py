"""Each factor's baseline: the one that the keys name, or else a guess that is owned up to."""

import re
import unicodedata
from contextlib import suppress
from itertools import chain, combinations

import numpy as np
import pandas as pd

from corrfdr_steps.basics.errors import InputError, listing
from corrfdr_steps.basics.notes import Notes
from corrfdr_steps.configuration.design_spec import DesignSpec
from corrfdr_steps.numerics.design import independent
from corrfdr_steps.preparation.design.contrasts import r_name
from corrfdr_steps.preparation.design.hypothesis import Hypothesis, alphabetical, hypothesis_of
from corrfdr_steps.preparation.design.roles import Roles
from corrfdr_steps.preparation.design.samples import numbers_of
from corrfdr_steps.preparation.design.subjects import Units
from corrfdr_steps.readers.levels import find_level, read_column
from corrfdr_steps.readers.tables.cells import as_yaml, loose

_MOST_MOVED = 3  # factors that are tried in the C locale's order
_SIGNS = " _-,;:!?.'\"()[]{}@*/\\&#%`^+<=>|~$"  # as Unicode collates them, before the digits


def _with_reference(sheet: pd.DataFrame, spec: DesignSpec) -> DesignSpec:
    """Find the column of a `reference` that names none: `variable`, or the one that holds it."""
    if spec.reference is None:
        return spec
    holding = set()
    for variable in spec.grouping:
        with suppress(InputError):
            find_level(spec.reference, sheet[variable.column], "reference")
            holding.add(variable.column)
    holding = holding & {spec.variable} or holding
    if len(holding) != 1:
        each = spec.with_baselines(dict.fromkeys(sorted(holding), spec.reference))
        raise InputError(
            f"`reference` is {spec.reference!r}, and of the formula's columns it is a level in "
            f"{listing(sorted(holding))}. {f'Set {_key(each)}' if holding else 'Correct it'}."
        )
    return spec.with_baselines({holding.pop(): spec.reference})


def _named_by_deseq2(sheet: pd.DataFrame, spec: DesignSpec) -> DesignSpec:
    """Take the baseline from a coefficient that names it, as `dose_high_vs_low` does."""
    text = " ".join(spec.contrasts)
    for column in {*spec.columns} - {*spec.baselines} if "_vs_" in text else ():
        start = rf"(?<![\w.]){re.escape(r_name(column))}_\S+?_vs_"
        ends = {x: re.escape(r_name(x)) + r"(?![\w.])" for x in sheet[column]}
        named = [level for level, end in ends.items() if re.search(start + end, text)]
        spec = spec.with_baselines({column: named[0]}) if len(named) == 1 else spec
    return spec


def _collated(level: str) -> tuple[list[tuple[int, str]], str]:
    """Sort as R does in most locales, where an accent counts only between like words."""
    bare = (
        c for c in unicodedata.normalize("NFD", level.casefold()) if not unicodedata.combining(c)
    )
    return [(_SIGNS.index(c) if c in _SIGNS else len(_SIGNS), c) for c in bare], level.swapcase()


def _rivals(column: pd.Series) -> dict[str, str]:
    """Return the levels that others would take for the baseline, each with who would."""
    levels, read = {*column}, read_column(column)
    rivals = {min(levels): "R in the C locale", min(levels, key=_collated): "R"}
    if not read.words:
        least = min(levels, key=read.numbers.__getitem__)
        rivals = {least: "R"} if numbers_of(column) else {least: "Their numbers"} | rivals
    order = column.attrs.get("orders", {}).get(loose(str(column.name)), [])
    stored = [level for level in order if level in levels]
    return rivals | dict.fromkeys(stored[:1], "The stored order of its levels")


def _key(spec: DesignSpec) -> str:
    """Word the key that names all of a design's baselines."""
    return f"`reference: {as_yaml(spec.references)}`"


def settle(
    sheet: pd.DataFrame, units: Units, spec: DesignSpec, notes: Notes
) -> tuple[Hypothesis, DesignSpec]:
    """Return the hypothesis, and the design with every baseline that is more than a guess.

    A contrast that has no meaning under the usual baselines may be from R in the C locale.
    """
    spec = _named_by_deseq2(sheet, _with_reference(sheet, spec))
    try:
        return hypothesis_of(sheet, units, spec), spec
    except InputError as error:
        refusal = error
    first = {name: min(sheet[name]) for name in spec.unit_columns if name not in spec.baselines}
    free = [name for name in first if first[name] != min(sheet[name], key=alphabetical)][
        :_MOST_MOVED
    ]
    crossed = {v.column for term in spec.terms if len(term) > 1 for v in term}
    for moved in chain.from_iterable(combinations(free, n + 1) for n in range(len(free))):
        other = spec.with_baselines({name: first[name] for name in moved})
        with suppress(InputError):
            hypothesis = hypothesis_of(sheet, units, other)
            if any(name in crossed or sheet[name].nunique() > 2 for name in moved):
                notes.caution(
                    f"The contrast takes the baseline of {listing(moved)} as R does in the C "
                    "locale, and another contrast would not. To have one for all, set "
                    f"{_key(other)}.",
                    "baseline_moved",
                )
            return hypothesis, other
    raise refusal


def _same_test(first: Hypothesis, second: Hypothesis, signed: bool) -> bool:
    """Whether two hypotheses weigh the samples alike, or for an F test span the same weights."""
    a, b = (np.linalg.pinv(own.matrix.columns).T @ own.contrasts for own in (first, second))
    if signed and a.shape[1] == b.shape[1] == 1:
        return np.allclose(a, b, atol=1e-6 * abs(a).max())
    return a.shape == b.shape and not independent(b, a).any()


def doubt(roles: Roles, sheet: pd.DataFrame, units: Units, spec: DesignSpec, signed: bool) -> str:
    """Word each guessed baseline that others would guess otherwise, and so get another answer."""
    hypothesis, said = roles.hypothesis, []
    for variable in hypothesis.coded if () in roles.tested else roles.factors:
        name, levels = variable.column, hypothesis.coded[variable].levels
        rivals = _rivals(sheet[name]) if levels and name not in spec.baselines else {}
        for level in [level for level in rivals if level != levels[0]]:
            with suppress(InputError):  # the contrast then rules that baseline out
                other = spec.with_baselines({name: level})
                if not _same_test(hypothesis, hypothesis_of(sheet, units, other), signed):
                    said.append(
                        f"The answer depends on the baseline of {name!r}, which was taken to be "
                        f"{levels[0]!r}. {rivals[level]} would make it {level!r}: for that, set "
                        f"{_key(other)}. If {levels[0]!r} is meant, name that instead."
                    )
    return " ".join(said)
