"""Mid-ranks, and the rank scores on which Wilcoxon's tests are a single inner product."""

import numpy as np

from corrfdr_steps.numerics.arrays import Floats, row_squares
from corrfdr_steps.numerics.design import Design


def midranks(rows: Floats) -> Floats:
    """Rank within each row from 1, giving tied values the mean of their ranks."""
    order = np.argsort(rows, axis=1)
    ordered = np.take_along_axis(rows, order, axis=1)
    starts = np.ones(rows.shape, bool)
    starts[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    first = np.flatnonzero(starts)
    sizes = np.diff(first, append=rows.size)
    ranks = np.empty(rows.shape)
    middle = np.repeat(first % rows.shape[1] + (sizes + 1) / 2, sizes)
    np.put_along_axis(ranks, order, middle.reshape(rows.shape), axis=1)
    return ranks


def rank_scores(values: Floats, design: Design) -> Floats:
    """Return rows whose inner product with the unit contrast is Wilcoxon's z.

    That is the rank sum for two groups, the signed rank for pairs (zero differences are left
    out), and ranks within each block otherwise. The variance is exact, ties included.
    """
    members = [np.flatnonzero(design.blocks == b) for b in np.unique(design.blocks)]
    members = [block for block in members if np.ptp(design.groups[block])]
    scores = np.zeros(values.shape)
    if design.paired:
        first, second = np.array(members).T
        difference = values[:, first] - values[:, second]
        # Equal differences of decimals differ in their last bits, and must still tie.
        largest = np.abs(values).max(axis=1, keepdims=True, initial=1e-300)
        size = np.round(np.abs(difference) / largest, 12)
        ranks = midranks(size) - (size == 0).sum(axis=1, keepdims=True)
        scores[:, first] = np.sign(difference) * ranks * (size > 0)
        scores[:, second] = -scores[:, first]
    else:
        for block in members:
            scores[:, block] = midranks(values[:, block]) - (len(block) + 1) / 2
    contrast = design.contrast_basis[:, 0]
    variance = sum(
        row_squares(scores[:, block]) * (contrast[block] ** 2).sum() / (len(block) - 1)
        for block in members
    )
    return scores / np.sqrt(np.maximum(variance, 1e-300))[:, None]
