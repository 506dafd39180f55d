"""Array types, tiling and seeded random streams."""

import zlib
from collections.abc import Iterator
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer]
Flags = NDArray[np.bool_]
Alternative = Literal["two-sided", "greater", "less"]


def tiles(length: int, size: int) -> Iterator[slice]:
    """Yield consecutive slices of at most `size` that cover `length` items."""
    for start in range(0, length, size):
        yield slice(start, min(start + size, length))


def row_tiles(matrix: NDArray[np.generic], cells: int = 2**17) -> Iterator[slice]:
    """Yield slices of rows that hold about `cells` cells, so that temporaries stay small."""
    return tiles(len(matrix), max(1, cells // max(1, matrix.shape[1])))


def row_squares(matrix: Floats) -> Floats:
    """Return each row's sum of squares, without a temporary matrix."""
    return np.einsum("ij,ij->i", matrix, matrix)


def stream(seed: int, purpose: str, *index: int) -> np.random.Generator:
    """Return a generator that depends on its arguments alone, not on what was drawn before."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode()), *index])


def at_most(count: int, limit: int, rng: np.random.Generator) -> Ints:
    """Return all of `count` indices, or a sorted random `limit` of them."""
    if count <= limit:
        return np.arange(count)
    return np.sort(rng.choice(count, limit, replace=False))


def finite_vector(values: ArrayLike, name: str) -> Floats:
    """Return `values` as a float vector, or refuse one that is empty or not finite."""
    vector = np.asarray(values, dtype=float)
    if vector.ndim != 1 or not vector.size or not np.isfinite(vector).all():
        raise ValueError(f"`{name}` must be a non-empty vector of finite numbers.")
    return vector


def probabilities(values: ArrayLike, name: str = "p") -> Floats:
    """Return `values` as a float vector, or refuse one that leaves [0, 1]."""
    vector = finite_vector(values, name)
    if vector.min() < 0 or vector.max() > 1:
        raise ValueError(f"`{name}` must lie between 0 and 1.")
    return vector
