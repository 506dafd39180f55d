"""Turn a sheet's columns into a design."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from corrfdr_steps.basics.errors import InputError, listing
from corrfdr_steps.numerics.arrays import Floats
from corrfdr_steps.numerics.design import Design, indicators
from corrfdr_steps.preparation.samples import as_numbers
from corrfdr_steps.preparation.subjects import Units
from corrfdr_steps.readers.levels import find_level

if TYPE_CHECKING:
    from corrfdr_steps.configuration.study import StudySettings


@dataclass(frozen=True)
class Model:
    """A design, and the names of its parts. Each list of levels starts with its reference."""

    design: Design
    levels: list[str]
    sizes: list[int]
    interaction_levels: list[str]
    block: str | None


def _covariate(
    column: pd.Series, units: Units, settings: "StudySettings", notes: list[str]
) -> Floats:
    """Return a covariate's columns. A unit's samples are averaged, as their values are."""
    numbers = as_numbers(column, settings) if column.name in settings.covariates else None
    if column.nunique() == 1:
        notes.append(f"Covariate {column.name!r} is the same for all samples, and adjusts nothing.")
    if units.differ(column).any():
        notes.append(f"Covariate {column.name!r} varies within a subject, and was averaged there.")
    if numbers is not None:
        return units.mean_of(numbers[:, None])
    codes = pd.factorize(column, sort=True)[0]
    shares = np.zeros((len(units.sizes), codes.max() + 1))
    np.add.at(shares, (units.of, codes), 1)
    return shares[:, 1:] / units.sizes[:, None]


def _block(sheet: pd.DataFrame, units: Units, settings: "StudySettings") -> str | None:
    """Name the column whose levels are blocks: the subject, if one is in several groups."""
    if settings.subject and sheet[settings.subject].nunique() < len(units.sizes):
        return settings.subject
    if settings.pair and (split := units.differ(sheet[settings.pair])).any():
        raise InputError(
            f"Subjects {listing(sheet[settings.subject].iloc[units.first[split]])} are in several "
            f"levels of {settings.pair!r}. Move that from `pair` to `covariates`."
        )
    return settings.pair


def _levels(column: pd.Series, settings: "StudySettings") -> list[str]:
    if settings.target is not None:
        return [find_level(getattr(settings, key), column, key) for key in ("reference", "target")]
    return sorted(set(column)) if as_numbers(column, settings) is None else []


def _interaction_levels(rows: pd.DataFrame, settings: "StudySettings") -> list[str]:
    if not settings.interaction:
        return []
    column, wanted = rows[settings.interaction], settings.interaction_reference
    first = None if wanted is None else find_level(wanted, column, "interaction_reference")
    return sorted(set(column), key=lambda level: (level != first, level))


def _crossed(main: Design, strata: np.ndarray) -> Design:
    """Test the products of a design's columns with the strata's, given both main effects."""
    others = indicators(strata)[:, 1:]
    products = (main.tested[:, None, :] * others[:, :, None]).reshape(main.samples, -1)
    return replace(
        main,
        tested=products,
        covariates=np.column_stack([main.covariates, main.tested, others]),
        groups=main.groups + (main.groups.max() + 1) * strata,
    )


def _confounded(design: Design) -> bool:
    return design.contrast_basis.shape[1] < design.tested.shape[1]


def _confounding(
    rows: pd.DataFrame, blamed: list[str], others: list[str], settings: "StudySettings"
) -> InputError:
    variable = settings.variable
    found = "; ".join(f"{name!r} has levels {listing(sorted(set(rows[name])))}" for name in blamed)
    advice = "Take that out of `covariates` or `pair`."
    for name in [] if settings.subject else blamed:
        nested = (rows.groupby(name)[variable].nunique() == 1).all()
        if nested and (name == settings.pair or rows[name].nunique() > rows[variable].nunique()):
            advice = (
                f"Each {name!r} is in one group only, so its samples are not independent: set "
                f"`subject: {name}` in its place, which combines them."
            )
    tested = f"The interaction with {settings.interaction!r} of " if settings.interaction else ""
    return InputError(
        f"{tested}{variable!r} (levels {listing(sorted(set(rows[variable])))}) is confounded with "
        f"{listing(blamed or others)}, so their effects cannot be told apart"
        f"{f' ({found})' if found else ''}. {advice}"
    )


def build_model(
    sheet: pd.DataFrame, units: Units, settings: "StudySettings", notes: list[str]
) -> Model:
    """Return the design, with a row for each unit."""
    rows, block = sheet.iloc[units.first], _block(sheet, units, settings)
    adjusted = [
        *settings.covariates,
        *([settings.pair] if settings.pair not in (None, block) else []),
    ]
    adjusted = [name for name in adjusted if name != settings.interaction]  # a main effect anyway
    adjust = {str(name): _covariate(sheet[name], units, settings, notes) for name in adjusted}
    column = rows[settings.variable]
    levels, strata = _levels(column, settings), _interaction_levels(rows, settings)

    def design(covariates: list[Floats], block: str | None) -> Design:
        matrix = np.column_stack(covariates) if covariates else None
        blocks = rows[block].to_numpy() if block else None
        if levels:
            main = Design.of_groups(pd.Index(levels).get_indexer(column), matrix, blocks)
        else:
            main = Design.of_slope(np.asarray(as_numbers(column, settings)), matrix, blocks)
        if not strata:
            return main
        return _crossed(main, pd.Index(strata).get_indexer(rows[settings.interaction]))

    whole = design(list(adjust.values()), block)
    if _confounded(whole):
        blamed = [name for name, columns in adjust.items() if _confounded(design([columns], None))]
        blamed += [block] if block and _confounded(design([], block)) else []
        others = [*adjust, *filter(None, [block, settings.interaction])]
        raise _confounding(rows, blamed, others, settings)
    if whole.df < 1:
        raise InputError(
            f"The design leaves no degrees of freedom among its {whole.samples} samples. "
            "Use fewer covariates, or more samples."
        )
    if strata:
        within = f"{levels[1]!r} minus {levels[0]!r}" if len(levels) == 2 else "the effect"
        notes.append(
            f"The interaction is {within} in {strata[1]!r}, minus the same in {strata[0]!r}. "
            "`interaction_reference` names the level that is subtracted."
            if whole.tested.shape[1] == 1
            else f"The interaction tests whether {within} differs between {listing(strata)}."
        )
    if settings.subject and block == settings.subject:
        notes.append(f"Each {settings.subject!r} is in several groups, and is a pair or block.")
    return Model(whole, levels, [int((column == level).sum()) for level in levels], strata, block)
