"""Sums and means of the columns that belong together, with gaps."""

import numpy as np
from scipy import sparse

from corrfdr_steps.numerics.arrays import Floats, Ints, row_tiles


def members(units: Ints) -> sparse.csr_array:
    """Return units x samples indicators, given each sample's unit."""
    return sparse.csr_array((np.ones(len(units)), (units, np.arange(len(units)))))


def combine(values: Floats, units: Ints, counts: bool) -> Floats:
    """Return genes x units: the sum of counts, or the mean of the values that are there.

    A sum with a gap is scaled up by the depth of the samples that it lacks.
    """
    own, combined = members(units), np.empty((len(values), units.max() + 1))
    weight = np.ones(len(units))
    if counts:
        weight = np.maximum(sum(np.nansum(values[part], axis=0) for part in row_tiles(values)), 1)
    whole = (own @ weight)[:, None]
    for part in row_tiles(values):
        seen = ~np.isnan(values[part].T)
        total = own @ np.where(seen, values[part].T, 0)
        present = own @ (seen * weight[:, None])
        present[present == 0] = np.nan
        combined[part] = (total * (whole / present) if counts else total / present).T
    return combined
