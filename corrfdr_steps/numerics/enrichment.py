"""Whether a set's genes move more than the others, allowing for their correlation.

This is the competitive test of Wu and Smyth (2012), with each set's own correlation.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from corrfdr_steps.numerics import normal
from corrfdr_steps.numerics.arrays import Floats, Ints, row_squares, row_tiles
from corrfdr_steps.numerics.correlation import unit_residuals
from corrfdr_steps.numerics.design import Design


def variance_inflation(values: Floats, design: Design, sets: Sequence[Ints]) -> Floats:
    """Return 1 + (size - 1) times the mean correlation of residuals, for each set of rows."""
    sizes = np.array([len(rows) for rows in sets])
    members = sparse.csr_array(
        (np.ones(sizes.sum()), np.concatenate(sets), np.r_[0, sizes.cumsum()]),
        (len(sets), len(values)),
    ).tocsc()
    totals = np.zeros((len(sets), design.samples))
    for part in row_tiles(values, 2**22):
        totals += members[:, part] @ unit_residuals(values[part], design)
    return row_squares(totals) / np.maximum(sizes, 1)


def enrichment_z(z: Floats, sets: Sequence[Ints], inflation: Floats, df: int) -> Floats:
    """Return the normal quantile of the t that sets each set's z against those of all others.

    `inflation` was estimated on `df` residual degrees of freedom, and counts as at least 1. A set
    with no gene or with every gene gets NaN.
    """
    m, centred = len(z), z - z.mean()
    inside, total = np.array([(len(rows), centred[rows].sum()) for rows in sets]).T
    valid, found = (inside > 0) & (inside < m) & (m > 2), np.full(len(sets), np.nan)
    inside, outside = inside[valid], m - inside[valid]
    gap = total[valid] * m / (inside * outside)
    pooled = np.maximum(centred @ centred - gap**2 * inside * outside / m, 1e-300) / max(m - 2, 1)
    t = gap / np.sqrt(pooled * (np.maximum(inflation[valid], 1) / inside + 1 / outside))
    found[valid] = normal.z_from_t(t, min(df, m - 2))
    return found
