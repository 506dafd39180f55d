"""The rows that are set aside: those that cannot be tested, and those that a key names."""

import fnmatch
import re
from pathlib import Path

import numpy as np
import pandas as pd

from corrfdr_steps.basics.errors import InputError, listing
from corrfdr_steps.basics.notes import Notes
from corrfdr_steps.numerics.arrays import Flags, row_squares, row_tiles
from corrfdr_steps.numerics.weighted import fit_weighted, observe_by_pattern
from corrfdr_steps.preparation.study import Study
from corrfdr_steps.readers.gene_lists import read_ids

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


def find_rows(
    key: str, entries: list[str], ids: np.ndarray, names: np.ndarray | None, notes: Notes
) -> Flags:
    """Flag the rows whose id or name is an entry, matches one as a pattern, or is in its file."""
    columns = [pd.Series(own, dtype=object) for own in (ids, names) if own is not None]
    found = np.zeros(len(ids), bool)
    for entry in entries:
        own = np.any([column == entry for column in columns], axis=0)
        if not own.any() and Path(entry).is_file():
            listed = pd.Series(read_ids(entry), dtype=object)
            own = np.any([column.isin(listed) for column in columns], axis=0)
            if len(absent := listed[~listed.isin(pd.concat(columns))]):
                notes.add(f"{entry} lists rows that are not there: {listing(absent, 4)}.")
        elif not own.any():
            pattern = re.compile(fnmatch.translate(entry))
            own = np.any([[bool(pattern.match(str(x))) for x in c] for c in columns], axis=0)
        if not own.any():
            raise InputError(
                f"`{key}` has {entry!r}, which names no row. It takes ids or names, patterns "
                f"such as `ERCC-*`, or a file of ids. The ids look like {listing(ids[:3])}."
            )
        found |= own
    return found
