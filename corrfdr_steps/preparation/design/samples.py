"""Choose the samples of a sheet that an analysis uses."""

import difflib
from dataclasses import replace

import numpy as np
import pandas as pd

from corrfdr_steps.basics.errors import InputError, listing
from corrfdr_steps.basics.notes import Notes
from corrfdr_steps.configuration.design_spec import DesignSpec
from corrfdr_steps.configuration.formulas import Variable, quoted
from corrfdr_steps.numerics.arrays import Floats
from corrfdr_steps.preparation.design.subjects import Units
from corrfdr_steps.readers.levels import find_level, read_column
from corrfdr_steps.readers.tables.cells import (
    LIKE_MISSING,
    NO_LABEL,
    NO_SUBJECT,
    NUMBER,
    as_yaml,
    is_gap_code,
)

_MOSTLY, _FEW_LEVELS = 0.7, 3


def _leave_out(
    sheet: pd.DataFrame,
    unwanted: pd.Series,
    why: str,
    notes: Notes,
    names: np.ndarray | None = None,
    advice: str = "",
) -> pd.DataFrame:
    if not unwanted.any():
        return sheet
    named = listing(sheet.index[unwanted] if names is None else names)
    notes.caution(f"Samples were left out {why}: {named}.{advice}")
    return sheet[~unwanted]


def _respelt(level: str, size: int, compared: list[str]) -> bool:
    """Whether a level may be a compared one mistyped: in other case, or near it in one sample."""
    near = difflib.get_close_matches(level[:200], compared, 1, 0.75) or any(
        len(name) > 3 and name in level for name in compared
    )
    return level.casefold() in map(str.casefold, compared) or (size == 1 and bool(near))


def _note_other_case(column: pd.Series, notes: Notes) -> None:
    levels = pd.Series(sorted(set(column) - NO_LABEL), dtype=object)
    if len(alike := levels[levels.map(str.casefold).duplicated(keep=False)]):
        notes.caution(
            f"{listing(sorted(alike, key=str.casefold))} in {column.name!r} differ only in "
            "case, and were taken as different. If they are the same, spell them alike."
        )


def _compared_only(
    sheet: pd.DataFrame, compared: list[str], spec: DesignSpec, notes: Notes
) -> pd.DataFrame:
    """Keep the samples of `target` and `reference`, and say how the others could be used."""
    variable = spec.variable
    other = ~sheet[variable].isin(compared)
    sizes = sheet[variable][other].value_counts()
    alike = [level for level, size in sizes.items() if _respelt(str(level), size, compared)]
    respelt = sheet[variable].isin(alike)
    why = f"because their {variable!r} is spelt {listing(alike, 3)}; check the sheet"
    _leave_out(sheet, respelt, why, notes)
    if (other := other & ~respelt).any():
        advice = " To estimate the variance from them too, set `fit_other_levels: true`."
        notes.add(
            f"Other levels were left out ({other.sum()} of the samples): "
            f"{listing(sheet[variable][other].unique())}.{advice * spec.takes_all_levels}"
        )
    return sheet[sheet[variable].isin(compared)]


def select(sheet: pd.DataFrame, spec: DesignSpec, notes: Notes) -> pd.DataFrame:
    """Return the rows that the analysis uses, and note those that it had to leave out."""
    whole, variable, compared = sheet, spec.variable, []
    for key, keep in (("subset", True), ("exclude", False)):
        for column, values in getattr(spec, key).items():
            levels = [find_level(value, whole[column], key) for value in values]
            if len(levels) > 1 and (one := ",".join(map(str, values))) in {*whole[column]}:
                notes.caution(f"`{key}` names {listing(levels)}. If {one!r} is meant, quote it.")
            sheet = sheet[sheet[column].isin(levels) == keep]
    if spec.target is not None:
        named = ("target", spec.target), spec.baselines[variable]
        compared = [find_level(level, whole[variable], key) for key, level in named]
        if compared[0] == compared[1]:
            raise InputError(f"`target` and `reference` are both {compared[0]!r}. Name two levels.")
    for column in filter(None, [*spec.columns, spec.subject]):
        marks = NO_SUBJECT if column in (spec.pair, spec.subject, spec.random) else NO_LABEL
        marks = marks - {*compared} if column == variable else marks
        sheet = _leave_out(sheet, sheet[column].isin(marks), f"for lack of {column!r}", notes)
        if column == variable and spec.drops_other_levels:
            sheet = _compared_only(sheet, compared, spec, notes)
    for column in spec.used_columns:
        chooses = column in spec.subset or column in spec.exclude
        _note_other_case((whole if chooses else sheet)[column], notes)
    if spec.drops_unpaired:
        sheet = _leave_out_unpaired(sheet, spec, notes)
    rows = sheet.iloc[Units.in_sheet(sheet, spec).first]
    if spec.needs_replicates:
        _require_replicates(rows, compared, spec, notes)
    elif len(rows) < 2:
        raise InputError("Fewer than 2 samples are left. Check `subset`, `exclude` and the sheet.")
    return sheet


def _formula_for_all(sheet: pd.DataFrame, column: str, spec: DesignSpec) -> str:
    """Word the keys that fit the same model to all samples, paired or not."""
    random = f"(1 | {quoted(column)})"
    if spec.of_levels:
        return f"write `{random}` in a `formula`, and its coefficients in `contrast`"
    label = {v.column: labelled(v, sheet).label for term in spec.terms[::-1] for v in term}
    tested = [label.pop(variable.column) for variable in spec.grouping]
    adjusted = [label[name] for name in spec.columns if name in label and name != column]
    formula = "~ " + " + ".join([*adjusted, " * ".join(tested), random])
    advice = f"write `formula: {as_yaml(formula)}`"
    advice += f" and `contrast: {as_yaml(':'.join(tested))}`" * bool(spec.term)
    advice += f" and `reference: {as_yaml(spec.references)}`" * (spec.interaction in spec.baselines)
    if spec.interaction and spec.target is not None:  # or a third level would join the test
        subset = spec.subset | {spec.variable: sorted({*sheet[spec.variable]})}
        advice += f" and `subset: {as_yaml(subset)}`"
    replaced = ", ".join(f"`{key}`" for key in spec.shorthands)
    return f"{advice} in place of {replaced}" if replaced else advice


def _leave_out_unpaired(sheet: pd.DataFrame, spec: DesignSpec, notes: Notes) -> pd.DataFrame:
    """Leave out the samples that are alone in their block, which says nothing about them."""
    rows = sheet.iloc[Units.in_sheet(sheet, spec).first]
    column = spec.pair
    if spec.subject and (shared := rows[spec.subject].duplicated(keep=False)).any():
        column = spec.subject
        if len(both := rows[column][shared].unique()) < 2 < rows[column].nunique():
            raise InputError(
                f"Only subject {both[0]!r} is in several groups, which is too few to pair. Check "
                f"the sheet, or set `exclude: {as_yaml(spec.excluding(column, both))}`."
            )
    if not column:
        return sheet
    alone = sheet[column].isin(rows[column][~rows[column].duplicated(keep=False)])
    names = sheet[column][alone].unique() if spec.subject else None
    advice = f" To use them all, {_formula_for_all(sheet, column, spec)}."
    return _leave_out(sheet, alone, f"for lack of a partner in {column!r}", notes, names, advice)


def numbers_of(column: pd.Series) -> dict[str, float]:
    """Return each level's number, if R would read every cell as one."""
    return read_column(column).numbers if all(map(NUMBER.fullmatch, column.unique())) else {}


def labelled(variable: Variable, sheet: pd.DataFrame) -> Variable:
    """Give a factor that has no label the one that a formula would need for it."""
    name = quoted(variable.column)
    label = variable.label or (f"factor({name})" if numbers_of(sheet[variable.column]) else name)
    return replace(variable, label=label)


def as_numbers(column: pd.Series, spec: DesignSpec) -> Floats | None:
    """Return a numeric column's values, or None if it holds labels."""
    name, read = str(column.name), read_column(column)
    plain = all(map(NUMBER.fullmatch, read.numbers))
    if name in spec.categorical or (not plain and spec.names_a_level_of(name)):
        return None
    numbers = column.map(read.numbers).to_numpy(float)
    if not read.words:
        if read.unclear and read.thousands and (read.mixed or name in spec.unit_columns):
            raise InputError(
                f"Column {name!r} holds {read.unclear!r}, which could be a decimal or a thousand. "
                "Save its numbers with a decimal point and no thousands separator."
            )
        if is_gap_code(least := numbers.min(initial=0), numbers):
            raise InputError(
                f"Column {name!r} holds {least:g}, far below its other values. If that marks a "
                f"missing value, add `missing: [{least:g}]`."
            )
        return numbers
    known, distinct = ~np.isnan(numbers), len({*read.numbers.values()})
    measured = known.mean() > _MOSTLY and distinct > known.sum() / 2  # too few repeat to be groups
    if distinct > _FEW_LEVELS and (measured or all(map(LIKE_MISSING.fullmatch, read.words))):
        raise InputError(
            f"Column {name!r} holds numbers, but also {listing(read.words, 3)}. Correct those "
            "cells, or list the column under `categorical`."
        )
    return None


def _require_replicates(
    rows: pd.DataFrame, compared: list[str], spec: DesignSpec, notes: Notes
) -> None:
    """Refuse a group with fewer than two units, or an interaction with an empty cell."""
    column, what = rows[spec.variable], "subjects" if spec.subject else "samples"
    levels = compared or sorted(set(column))
    slope = not compared and len(column) > 2 and as_numbers(column, spec) is not None
    sizes = {repr(level): int((column == level).sum()) for level in levels}
    if len(sizes) < 2 or (not slope and min(sizes.values()) < 2):
        found = ", ".join(f"{level} has {size}" for level, size in list(sizes.items())[:12])
        runs = spec.takes_all_levels and all(sizes.values()) and len(rows) > len(spec.columns) + 1
        key = f"`contrast: {as_yaml(' - '.join(compared))}` in place of `target` and `reference`"
        lone = f" To test a single one against the others, write {key}." * bool(compared and runs)
        raise InputError(
            f"Testing {spec.variable!r} takes two or more levels with at least 2 {what} "
            f"each, but {found or 'no sample is left'}. Add {what}, or choose other levels or a "
            f"wider `subset`.{lone}"
        )
    if not spec.interaction:
        return
    strata = rows[spec.interaction]
    if strata.nunique() < 2:
        raise InputError(
            f"`interaction` takes a column with two or more levels, but {strata.name!r} is "
            f"{strata.iloc[0]!r} in all the samples compared. Remove it, or widen `subset`."
        )
    cells = pd.crosstab(strata, column.where(np.full(len(column), not slope), "the slope")).stack()
    if len(few := cells[cells < 2]):
        found = ", ".join(f"{b!r} in {a!r} has {size}" for (a, b), size in few[:8].items())
        if few.min() < 1 + slope:
            raise InputError(
                f"An interaction takes {what} of each {spec.variable!r} in each "
                f"{strata.name!r}, but {found}. Add {what}, or leave that level out with `exclude`."
            )
        notes.caution(f"The interaction rests on a single sample: {found}.")
