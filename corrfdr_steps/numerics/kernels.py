"""The compiled loops of the permutation engine.

Those that count find a score's rank among sorted edges through a table of cells, which leaves a
few edges to compare. They release the GIL and are compiled once for each user.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from corrfdr_steps.numerics.arrays import Floats, Ints
from corrfdr_steps.numerics.compiling import compiled

WINDOW = 8
"""Edges compared at once. The sorted edges must be followed by this many infinities."""

_index = numba.uint64  # unsigned indices spare the check for negative ones


@intrinsic
def _reached(_: Any, edges: Any, start: Any, value: Any) -> Any:
    """Count the `WINDOW` edges from `start` on that `value` reaches, in one comparison."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), WINDOW)
        first = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(first, [arguments[1]]), vector.as_pointer())
        repeated = vector(ir.Undefined)
        for lane in range(WINDOW):
            repeated = builder.insert_element(repeated, arguments[2], ir.IntType(32)(lane))
        passed = builder.fcmp_ordered("<=", builder.load(address, align=8), repeated)
        bits = builder.bitcast(passed, ir.IntType(WINDOW))
        return builder.ctpop(builder.zext(bits, ir.IntType(64)))

    return _index(edges, start, value), emit


@compiled
def load() -> None:
    """Do nothing. The first call of any loop loads the rest of Numba, which takes a while."""


@compiled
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
    genes = scores.shape[1]
    values, places = np.empty(genes), np.empty(genes, np.int32)
    for b in range(scores.shape[0]):
        row, largest, larger = scores[b], maxima[b], 0
        for g in range(genes):
            value = abs(row[g]) if sign == 0 else sign * row[g]
            values[g] = value
            larger += value > largest
            places[g] = np.int32(scale + scale * value / (abs(value) + bend))
        if larger:
            maxima[b] = values.max()
        for g in range(genes):
            rank, step = _index(table[numba.uint32(places[g])]), _index(WINDOW)
            while step == _index(WINDOW):
                step = _reached(edges, rank, values[g])
                rank += step
            places[g] = rank
        for g in range(genes):
            counts[numba.uint32(places[g])] += 1


@compiled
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


@compiled
def remove_fit(products: Floats, overlap: Floats, coordinates: Floats, rescale: Floats) -> None:
    """Set `products` to `(products - overlap @ coordinates) * rescale`, with no temporary."""
    last = len(coordinates) - 1
    for b in range(len(products)):
        row = products[b]
        for k in range(last + 1):
            weight, along = overlap[b, k], coordinates[k]
            for g in range(len(row)):
                row[g] = (row[g] - weight * along[g]) * (rescale[g] if k == last else 1.0)
