"""The two compiled loops of the permutation engine.

Each finds a score's rank among sorted edges through a table of equal-width cells, which leaves
a step or two of linear search. They release the GIL and are compiled once for each user.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from corrfdr_steps.numerics.arrays import Floats, Ints

_Function = TypeVar("_Function", bound=Callable[..., Any])
_index = numba.uint32  # unsigned indices spare the check for negative ones


def _compiled(function: _Function) -> _Function:
    try:
        return cast(_Function, numba.njit(function, nogil=True, cache=True))
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return cast(_Function, numba.njit(function, nogil=True))


@_compiled
def count_pooled(
    scores: Floats,
    sign: float,
    edges: Floats,
    table: Ints,
    low: float,
    scale: float,
    counts: Ints,
    maxima: Floats,
) -> None:
    """Add every score to the count of its rank, and keep each labelling's largest score.

    A score is first multiplied by `sign`; a sign of 0 takes its absolute value.
    """
    genes, last = scores.shape[1], len(table) - 1.0
    values, cells = np.empty(genes), np.empty(genes, np.int32)
    for b in range(scores.shape[0]):
        row = scores[b]
        for g in range(genes):  # kept apart from the look-ups, so that it runs on vectors
            value = abs(row[g]) if sign == 0 else sign * row[g]
            values[g] = value
            cells[g] = np.int32(min(max((value - low) * scale, 0.0), last))
        largest = maxima[b]
        for g in range(genes):
            value = values[g]
            rank = table[_index(cells[g])]
            rank = _index(rank + (edges[rank] <= value))
            while edges[rank] <= value:
                rank = _index(rank + 1)
            counts[rank] += 1
            if value > largest:
                largest = value
        maxima[b] = largest


@_compiled
def count_each(
    scores: Floats, edges: Floats, table: Ints, low: float, scale: float, counts: Ints
) -> None:
    """Add every score to the count of its rank, in its own labelling's row."""
    genes, last = scores.shape[1], len(table) - 1.0
    cells = np.empty(genes, np.int32)
    for b in range(scores.shape[0]):
        row, tally = scores[b], counts[b]
        for g in range(genes):
            cells[g] = np.int32(min(max((row[g] - low) * scale, 0.0), last))
        for g in range(genes):
            rank = table[_index(cells[g])]
            while edges[rank] <= row[g]:
                rank = _index(rank + 1)
            tally[rank] += 1
