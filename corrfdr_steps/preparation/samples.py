"""Choose a sheet's samples, and turn its columns into a design."""

import unicodedata
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from corrfdr_steps.basics.errors import Caution, InputError, listing, suggestion
from corrfdr_steps.numerics.arrays import Floats
from corrfdr_steps.numerics.design import Design, indicators
from corrfdr_steps.readers.layout import NUMBER

if TYPE_CHECKING:
    from corrfdr_steps.configuration.study import StudySettings

_MISSING = {"", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "<NA>"}
_YAML_WORDS = {True: ("yes", "true", "on"), False: ("no", "false", "off")}


def used_columns(settings: "StudySettings") -> list[str]:
    """Return the sheet's columns that the analysis reads, the variable first."""
    named = [
        settings.variable,
        *settings.covariates,
        settings.pair,
        *settings.subset,
        *settings.exclude,
    ]
    return list(dict.fromkeys(name for name in named if name))


def _number(cell: str) -> float:
    return (
        float(cell.replace(",", ".").replace("\u2212", "-")) if NUMBER.fullmatch(cell) else np.nan
    )


def find_level(wanted: object, column: pd.Series, key: str) -> str:
    """Return the level that a setting means, though YAML may have made it a number or a boolean."""
    levels = list(dict.fromkeys(column))
    if isinstance(wanted, bool):
        found = [level for level in levels if level.casefold() in _YAML_WORDS[wanted]]
    elif isinstance(wanted, int | float):
        found = [level for level in levels if _number(level) == wanted]
    else:
        text = unicodedata.normalize("NFC", str(wanted).strip())
        found = [level for level in levels if level == text]
        found = found or [level for level in levels if level.casefold() == text.casefold()]
        found = found or [level for level in levels if _number(level) == _number(text)]
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"`{key}` could mean {listing(found)}. Write it as in the sheet, in quotes."
        )
    raise InputError(
        f"`{key}` is {wanted!r}, which is not a level of "
        f"{column.name!r}.{suggestion(wanted, levels)} The levels found are "
        f"{listing(sorted(levels), 12)}."
    )


def _leave_out(
    sheet: pd.DataFrame, unwanted: pd.Series, why: str, notes: list[str]
) -> pd.DataFrame:
    if unwanted.any():
        notes.append(Caution(f"Samples were left out {why}: {listing(sheet.index[unwanted])}."))
    return sheet[~unwanted]


def select(sheet: pd.DataFrame, settings: "StudySettings", notes: list[str]) -> pd.DataFrame:
    """Return the rows that the analysis uses, and note those that it had to leave out."""
    # macOS stores an accent apart from its letter, which would make one label two.
    sheet = sheet.assign(**{c: sheet[c].str.normalize("NFC") for c in used_columns(settings)})
    whole, variable = sheet, settings.variable
    for key, keep in (("subset", True), ("exclude", False)):
        for column, values in getattr(settings, key).items():
            levels = [find_level(value, whole[column], key) for value in values]
            sheet = sheet[sheet[column].isin(levels) == keep]
    compared = []
    if settings.target is not None:
        compared = [
            find_level(getattr(settings, key), whole[variable], key)
            for key in ("target", "reference")
        ]
        if compared[0] == compared[1]:
            raise InputError(f"`target` and `reference` are both {compared[0]!r}. Name two levels.")
    unlabelled = sheet[variable].isin(_MISSING - {*compared})
    sheet = _leave_out(sheet, unlabelled, f"for lack of {variable!r}", notes)
    if compared:
        other = ~sheet[variable].isin(compared)
        respelt = other & sheet[variable].str.casefold().isin(
            [level.casefold() for level in compared]
        )
        _leave_out(
            sheet, respelt, f"because their {variable!r} is in other case; check the sheet", notes
        )
        if (other := other & ~respelt).any():
            named = listing(dict.fromkeys(sheet[variable][other]))
            notes.append(f"Other levels were left out ({other.sum()} of the samples): {named}.")
        sheet = sheet[sheet[variable].isin(compared)]
    for column in filter(None, [*settings.covariates, settings.pair]):
        sheet = _leave_out(sheet, sheet[column].isin(_MISSING), f"for lack of {column!r}", notes)
    if settings.pair:
        alone = ~sheet[settings.pair].duplicated(keep=False)
        sheet = _leave_out(sheet, alone, f"for lack of a partner in {settings.pair!r}", notes)
    _require_replicates(sheet, compared, settings)
    return sheet


def _as_numbers(column: pd.Series, settings: "StudySettings") -> Floats | None:
    """Return a numeric column's values, or None if it holds labels."""
    if column.name in settings.categorical:
        return None
    numbers = np.array([_number(cell) for cell in column])
    known = np.isfinite(numbers)
    if known.all():
        return numbers
    if known.mean() > 0.7 and len(set(numbers[known])) > 3:
        raise InputError(
            f"Column {column.name!r} holds numbers, but also "
            f"{listing(column[~known].unique(), 3)}. Correct those cells, or list the column "
            "under `categorical`."
        )
    return None


def _require_replicates(
    sheet: pd.DataFrame, compared: list[str], settings: "StudySettings"
) -> None:
    column = sheet[settings.variable]
    sizes = {level: int((column == level).sum()) for level in compared or sorted(set(column))}
    slope = not compared and len(column) > 2 and _as_numbers(column, settings) is not None
    if len(sizes) < 2 or (not slope and min(sizes.values()) < 2):
        found = ", ".join(f"{level!r} has {size}" for level, size in list(sizes.items())[:12])
        raise InputError(
            f"Testing {settings.variable!r} takes two or more levels with at least 2 samples "
            f"each, but {found or 'no sample is left'}. Add samples, or choose other levels or a "
            "wider `subset`."
        )


def _covariate_columns(column: pd.Series, settings: "StudySettings", notes: list[str]) -> Floats:
    numbers = _as_numbers(column, settings)
    if column.nunique() == 1:
        notes.append(f"Covariate {column.name!r} is the same for all samples, and adjusts nothing.")
    if numbers is None:
        return indicators(column.to_numpy())[:, 1:]
    if (
        2 < len(set(numbers)) <= len(numbers) / 2
        and (numbers % 1 == 0).all()
        and np.ptp(numbers) < 20
    ):
        notes.append(
            Caution(
                f"Covariate {column.name!r} was taken as a number. If its values are labels, such "
                "as batches, list it under `categorical`."
            )
        )
    return numbers[:, None]


def build_design(
    sheet: pd.DataFrame, settings: "StudySettings", notes: list[str]
) -> tuple[Design, list[str]]:
    """Return the design and the levels under test, the reference first; none for a slope."""
    column, levels = sheet[settings.variable], []
    adjust = {
        name: _covariate_columns(sheet[name], settings, notes) for name in settings.covariates
    }
    blocks = sheet[settings.pair].to_numpy() if settings.pair else None
    numbers = _as_numbers(column, settings) if settings.target is None else None
    if settings.target is not None:
        levels = [
            find_level(getattr(settings, key), column, key) for key in ("reference", "target")
        ]
    elif numbers is None:
        levels = sorted(set(column))

    def design(covariates: list[Floats], blocks: object) -> Design:
        matrix = np.column_stack(covariates) if covariates else None
        if numbers is not None:
            return Design.of_slope(numbers, matrix, blocks)  # type: ignore[arg-type]
        return Design.of_groups([levels.index(cell) for cell in column], matrix, blocks)  # type: ignore[arg-type]

    def confounded(model: Design) -> bool:
        return model.contrast_basis.shape[1] < model.tested.shape[1]

    whole = design(list(adjust.values()), blocks)
    if confounded(whole):
        blamed = [name for name, columns in adjust.items() if confounded(design([columns], None))]
        blamed += [settings.pair] if settings.pair and confounded(design([], blocks)) else []
        found = "; ".join(
            f"{name!r} has levels {listing(sorted(set(sheet[name])))}" for name in blamed
        )
        raise InputError(
            f"{settings.variable!r} (levels {listing(sorted(set(column)))}) is confounded with "
            f"{listing(blamed or [*adjust, *filter(None, [settings.pair])])}, so their effects "
            f"cannot be told apart{f' ({found})' if found else ''}. Take that out of `covariates` "
            "or `pair`."
        )
    if whole.df < 1:
        raise InputError(
            f"The design leaves no degrees of freedom among its {whole.samples} samples. "
            "Use fewer covariates, or more samples."
        )
    return whole, levels
