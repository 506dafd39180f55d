"""Set aside the genes that cannot be tested."""

import numpy as np

from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.numerics.arrays import row_squares, row_tiles
from corrfdr_steps.numerics.weighted import fit_weighted, observe_by_pattern
from corrfdr_steps.preparation.study import Study

_FIXED = " Their values are fixed by the design, which no statistic can weigh; look at them."


def drop_unseen(study: Study) -> None:
    """Set aside the genes whose gaps leave nothing to compare."""
    if max(np.nanmax(study.values), -np.nanmin(study.values)) > 1e100:
        raise InputError(
            f"A value is too large to square: {study.first(abs(study.values) > 1e100)}. Correct it."
        )
    study.set_aside(np.isnan(np.fmax.reduce(study.values, 1)), "missing values")
    design = study.design
    if design.groups.any() and (gaps := np.isnan(study.values)).any():
        cells = np.unique(design.groups[... if design.compared is None else design.compared])
        groups = sum(~gaps[:, design.groups == cell].all(axis=1) for cell in cells)
        study.set_aside(np.equal(groups, 1) & (len(cells) > 1), "seen in one group")


def drop_untestable(study: Study) -> None:
    """Set aside the genes that have too few values, or no variance to test against."""
    study.set_aside(np.fmax.reduce(study.values, 1) == np.fmin.reduce(study.values, 1), "constant")
    values, design, statistic = study.values, study.design, study.statistic
    exact = np.concatenate(
        [
            row_squares(design.residuals(rows)) <= 1e-24 * row_squares(rows) + 1e-250
            for rows in (values[part] for part in row_tiles(values))
        ]
    )
    gapped, too_few = np.isnan(values).any(axis=1), np.zeros(len(values), bool)
    if gapped.any():
        fit = fit_weighted(values[gapped], design, with_rows=False)
        exact[gapped] = (fit.df > 0) & (fit.squares <= 1e-13 * row_squares(fit.coordinates))
        lends_df = statistic.startswith("moderated") and (~gapped).sum() + (fit.df > 0).sum() > 1
        too_few[gapped] = ~fit.estimable | ((fit.df < 1) & (not lends_df))
        if statistic in ("welch", "wilcoxon"):
            too_few[gapped] |= np.isnan(observe_by_pattern(values[gapped], design, statistic).z)
    study.set_aside(too_few, "missing values")
    study.set_aside(exact[~too_few], "no residual variance", _FIXED)
