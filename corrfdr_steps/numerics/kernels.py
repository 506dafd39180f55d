"""The compiled loops of the permutation engine.

Those that count find a score's rank among sorted edges through a table of cells, which leaves a
step or two of linear search. They release the GIL and are compiled once for each user.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from corrfdr_steps.numerics.arrays import Floats, Ints

_Function = TypeVar("_Function", bound=Callable[..., Any])
_index = numba.uint64  # unsigned indices spare the check for negative ones
_OPTIONS = {"nogil": True, "error_model": "numpy"}


def _compiled(function: _Function) -> _Function:
    try:
        return cast(_Function, numba.njit(function, cache=True, **_OPTIONS))
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return cast(_Function, numba.njit(function, **_OPTIONS))


@_compiled
def count_pooled(
    scores: Floats,
    sign: float,
    edges: Floats,
    table: Ints,
    bend: float,
    scale: float,
    counts: Ints,
    maxima: Floats,
) -> None:
    """Add every score to the count of its rank, and keep each labelling's largest score.

    A score is first multiplied by `sign`; a sign of 0 takes its absolute value. Each of the three
    passes is free of branches that the processor could not predict.
    """
    genes, one, two = scores.shape[1], _index(1), _index(2)
    values, places = np.empty(genes), np.empty(genes, np.int32)
    for b in range(scores.shape[0]):
        row, largest = scores[b], maxima[b]
        for g in range(genes):
            value = abs(row[g]) if sign == 0 else sign * row[g]
            values[g] = value
            places[g] = np.int32(scale + scale * value / (abs(value) + bend))
        for g in range(genes):
            value, rank = values[g], _index(table[numba.uint32(places[g])])
            passed = _index(edges[rank] <= value) + _index(edges[rank + one] <= value)
            places[g] = rank + passed + _index(edges[rank + two] <= value)
        for g in range(genes):
            value, rank = values[g], _index(numba.uint32(places[g]))
            while edges[rank] <= value:
                rank += one
            counts[rank] += 1
            if value > largest:
                largest = value
        maxima[b] = largest


@_compiled
def count_each(
    scores: Floats, edges: Floats, table: Ints, bend: float, scale: float, counts: Ints
) -> None:
    """Add every score to the count of its rank, in its own labelling's row."""
    genes = scores.shape[1]
    places = np.empty(genes, np.int32)
    for b in range(scores.shape[0]):
        row, tally = scores[b], counts[b]
        for g in range(genes):
            places[g] = np.int32(scale + scale * row[g] / (abs(row[g]) + bend))
        for g in range(genes):
            rank = _index(table[numba.uint32(places[g])])
            while edges[rank] <= row[g]:
                rank += _index(1)
            tally[rank] += 1


@_compiled
def remove_fit(products: Floats, overlap: Floats, coordinates: Floats, rescale: Floats) -> None:
    """Set `products` to `(products - overlap @ coordinates) * rescale`, with no temporary."""
    last = len(coordinates) - 1
    for b in range(len(products)):
        row = products[b]
        for k in range(last + 1):
            weight, along = overlap[b, k], coordinates[k]
            for g in range(len(row)):
                row[g] = (row[g] - weight * along[g]) * (rescale[g] if k == last else 1.0)
