"""Checks that the samples are as independent as the design takes them to be.

Each asks where the residuals' noise lies: too much or too little of it along a column of the sheet,
or too little between some samples.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from corrfdr_steps.numerics.arrays import Floats, Ints, row_squares
from corrfdr_steps.numerics.design import extend_basis, indicators, row_codes
from corrfdr_steps.numerics.residual_noise import ResidualNoise
from corrfdr_steps.preparation.checks.samples import MATTERS
from corrfdr_steps.preparation.checks.sheet import names_a_batch
from corrfdr_steps.preparation.study import Study
from corrfdr_steps.readers.levels import as_columns

_LEVEL, _REMOVED_LEVEL = 0.05, 0.001
_BATCH_INFLATION = 1.5
_REPLICATE_SHARE, _GROSS_RATIO = 1 / 8, 3
_EMPTY_DIRECTION, _GENES_A_DIRECTION = 0.01, 4
_TWIN_DISTANCE, _TWIN_SHARE = 0.8, 0.7


def _batches(sheet: pd.DataFrame) -> Iterator[tuple[str, Ints]]:
    """Yield the columns that are named like batches or subjects, with each sample's level."""
    for name, cells in sheet.items():
        if names_a_batch(str(name)) and 1 < cells.nunique() < len(cells):
            yield str(name), pd.factorize(cells, sort=True)[0]


def _sources(study: Study) -> Iterator[tuple[str, Ints]]:
    """Yield the factors in the model that may be the source of several samples of one group."""
    design = study.design
    own = design.blocks if design.subjects is None else design.subjects
    if own.any():
        same = (name for name, cells in study.sheet.items() if _same_levels(cells, own))
        yield next(map(repr, same), "block"), own
    for name, levels in _batches(study.sheet) if design.subjects is None else ():
        members = indicators(levels)
        adjusted = not extend_basis(design.nuisance_basis, members).size
        if adjusted and extend_basis(design.block_basis, members).size:
            yield repr(name), levels


def _same_levels(cells: pd.Series, codes: Ints) -> bool:
    return cells.nunique() == codes.max() + 1 == len(set(zip(cells, codes, strict=True)))


def _replicates(values: Floats, study: Study) -> None:
    """Look for samples of one source and group that share noise, as the wells of one culture do."""
    design = study.design
    for name, levels in _sources(study):
        cells = row_codes(levels, design.groups, design.tested)
        within = design
        if design.subjects is not None:
            within = replace(design, blocks=levels, subjects=None)
        if not design.intercept or within.df < 2 or not levels.max() < cells.max() < len(cells) - 1:
            continue
        share = ResidualNoise.of(values, within).along(indicators(cells))
        least = min(1 + _REPLICATE_SHARE * len(cells) / (cells.max() + 1), _GROSS_RATIO)
        if not share or share.p_high > _LEVEL or share.ratio < least:
            continue
        study.notes.caution(
            f"Samples of one {name} and group are not independent: the effect varies from one "
            f"{name} to another {share.ratio:.1f} times as much as they would allow. The p-values "
            "count each of them, and are too small. If they are replicates of one preparation, "
            f"combine them by naming {name} as `subject`.",
            "replicates",
        )
        if (means := within.averaged(cells)).estimable:
            study.safeguards.design, study.safeguards.cells = means, cells
            study.notes["replicates"].allowed_for = True
        return


def _following_batches(noise: ResidualNoise, study: Study) -> None:
    """Look for a batch that the model lacks, though it moves the genes and follows the groups."""
    design, names = study.design, []
    for name, levels in _batches(study.sheet):
        share = noise.along(indicators(levels))
        if share and share.p_high < _LEVEL and noise.inflation(levels, share) > _BATCH_INFLATION:
            design = design.adjusted_for(indicators(levels)[:, 1:])
            names.append(repr(name))
    if not names:
        return
    finding = (
        f"The sheet's {' and '.join(names)} moves many genes and follows the groups, so the list "
        "may hold genes that only differ by that."
    )
    advice = "Its levels lie within the groups: name it as `subject`, so that each counts once."
    if design.estimable:
        advice = f"For a list that allows for it, add it to `{study.adjusting_key}`."
        study.safeguards.design = design
    study.notes.caution(f"{finding} {advice}", "batch").allowed_for = design.estimable


def _removed_column(noise: ResidualNoise, study: Study) -> bool:
    """Look for a column whose effect was taken out beforehand, and return whether there is one.

    The groups' difference then has the larger variance of one that is adjusted for the column, and
    the residuals have lost what lay along it. Too little noise along the column shows how far.
    """
    design, any_removed = study.design, False
    for name, cells in study.sheet.items():
        if (columns := as_columns(cells)) is None or not (share := noise.along(columns)):
            continue
        if share.p_low > _REMOVED_LEVEL:
            continue
        any_removed, removed = True, 1 - share.ratio
        along = extend_basis(design.nuisance_basis, columns).T @ design.contrast_basis
        overlap = min(np.square(along).sum(axis=0).max(), 1 - 1e-9)
        if (1 + removed * overlap / (1 - overlap)) / (1 - removed * share.expected) > MATTERS:
            study.notes.caution(
                f"The sheet's {name!r} explains {removed:.0%} less of the noise than a random "
                "column would, so its effect seems to have been removed from the values. The "
                "groups then look more different than they are. Add it to "
                f"`{study.adjusting_key}`, and if you can, give the uncorrected values.",
                "corrected",
            )
            break
    return any_removed


def _removed_direction(values: Floats, study: Study) -> None:
    """Look for a combination of the samples in which no gene has any noise left."""
    if len(values) < _GENES_A_DIRECTION * study.design.df:
        return
    # Without the samples' means, since normalising puts a little noise back along them.
    noise = ResidualNoise.of(values - values.mean(axis=0), study.design)
    variances = np.linalg.eigvalsh(noise.products)
    if empty := int((variances < _EMPTY_DIRECTION * np.median(variances)).sum()):
        study.notes.caution(
            f"The values have next to no noise in {empty} of their {study.design.df} degrees of "
            "freedom, as after a batch or hidden factors were removed. The groups then look more "
            "different than they are. Add what was removed to the sheet and to "
            f"`{study.adjusting_key}`, and if you can, give the uncorrected "
            "values.",
            "corrected",
        )


def _crosses(column: pd.Series, pairs: Ints, cells: Ints) -> bool:
    """Whether a column joins the twins by levels that groups share, as a second factor does."""
    levels = pd.factorize(column)[0]
    crossed = row_codes(levels, cells).max() > max(levels.max(), cells.max())
    return bool(crossed and not names_a_batch(str(column.name)) and np.equal(*levels[pairs]).all())


def _twins(noise: ResidualNoise, study: Study) -> None:
    """Look for replicates that the sheet does not show: most samples have a twin in their group."""
    distance, cells = noise.distances(), row_codes(study.design.groups, study.design.tested)
    alike = np.where(cells[:, None] == cells, distance, np.nan)
    others = np.where(cells[:, None] == cells, np.inf, distance).min(axis=1)
    usual = np.minimum(np.fmax.reduce(alike, axis=1), others)
    close = np.fmin.reduce(alike, axis=1) < _TWIN_DISTANCE**2 * usual
    if close.mean() <= _TWIN_SHARE:
        return
    pairs = np.array([np.flatnonzero(close), np.nanargmin(alike[close], axis=1)])
    if not any(_crosses(column, pairs, cells) for _, column in study.sheet.items()):
        twins = (repr(study.samples[i]) for i in pairs[:, 0])
        study.notes.caution(
            f"{close.sum()} of the {len(close)} samples lie much closer to another of their group "
            f"than to the rest, as {' and '.join(twins)} do. They look like replicates of one "
            "source, but were counted as independent, which makes chance look real. Name their "
            "source in a column of the sheet, and set `subject` to it.",
            "subjects",
        )


def check_independence(values: Floats, study: Study) -> None:
    """Run these checks on complete genes x samples values."""
    if "copies" in study.notes or not row_squares(values).any():
        return
    design = study.design
    _replicates(values, study)
    noise = ResidualNoise.of(values, design)
    explained = _removed_column(noise, study)
    if design.subjects is not None or {"replicates", "subjects"} & study.notes.codes:
        return
    _following_batches(noise, study)
    if not design.blocks.any() and "batch" not in study.notes:
        _twins(noise, study)
    if not explained and not {"subjects", "spread"} & study.notes.codes:
        _removed_direction(values, study)
