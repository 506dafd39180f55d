"""How often a study in which no gene differs looks at least as strong as this one."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from corrfdr_steps.numerics.arrays import Floats, Ints, row_squares, row_tiles, stream, tiles
from corrfdr_steps.numerics.labellings import BATCH
from corrfdr_steps.numerics.normal import SMALLEST_P
from corrfdr_steps.numerics.statistics import GeneTest

CHANCE_LEVEL = 1 / 800
"""A list could be chance if `chance_p` is above this. Chance lists are rare, so this is low."""

_RANK, _GENES_A_RANK = 20, 50
_SHARES = 0.1, 0.6, 0.3  # of the error: the top gene, the 20th, and the 20th off the first axis
_NEGLIGIBLE = 1e-6
_DRAWS, _GENES_PER_TILE, _ROUNDING = 1000, 1024, 1e-6


def _in_own_axes(test: GeneTest) -> tuple[Floats, NDArray[np.float32], Floats]:
    """Return the genes' scores, and their rows and the contrasts in the rows' principal axes.

    No order of the file changes those axes. The first principal axis comes last.
    """
    space = np.column_stack([test.design.contrast_basis, test.design.residual_basis])
    scores, rows = np.empty(len(test.values)), np.empty((len(test.values), space.shape[1]), "f4")
    products = np.zeros((space.shape[1],) * 2)
    for part in row_tiles(test.values):
        rows[part] = own = test.take(part).rows() @ space
        scores[part] = np.sqrt(row_squares(own[:, : test.contrasts]))
        products += own.T @ own
    axes, cubes = np.linalg.eigh(products)[1], np.zeros(len(products))
    for part in row_tiles(rows):
        rows[part] = own = rows[part] @ axes
        cubes += np.einsum("ij,ij,ij->j", own, own, own)
    rows *= (signs := np.where(cubes < 0, -1, 1))
    return scores, rows, (axes * signs)[: test.contrasts].T


def _reaching(rows: NDArray[np.floating], frames: Floats, cut: float) -> Ints:
    """Count the rows that reach the cut, for each of contrasts x draws x axes frames."""
    counts, columns = np.zeros(frames.shape[1], int), np.ascontiguousarray(frames, rows.dtype)
    for part in tiles(len(rows), _GENES_PER_TILE):
        products = columns @ rows[part].T
        counts += np.count_nonzero(np.square(products, out=products).sum(axis=0) >= cut**2, axis=1)
    return counts


def chance_of_so_many(rows: NDArray[np.floating], contrasts: int, cut: float, count: int) -> float:
    """Return the chance that `count` or more rows reach `cut` along contrasts rotated at random.

    That is too rare to count among plain rotations. So each one is drawn given that some gene
    reaches the cut, and weighs 1 / N if N genes do (Owen, Maximov and Chertkov 2019). The mean
    weight, times the expected N, estimates the chance. It is never less than one draw would give.
    """
    squares = np.einsum("ij,ij->i", rows, rows, dtype=float)
    shape = (rows.shape[1] - contrasts) / 2, contrasts / 2
    tails = special.betainc(*shape, np.maximum(1 - cut**2 / np.maximum(squares, 1e-300), 0))
    if (expected := tails.sum()) < _NEGLIGIBLE * count:
        return float(expected / count)  # Markov's bound, which spares a strong study the draws
    rng, order = stream(0, "rarity"), np.argsort(rows[:, -1])
    genes = order[tails[order].cumsum().searchsorted(expected * (np.arange(_DRAWS) + 0.5) / _DRAWS)]
    left = special.betaincinv(*shape, tails[genes] * rng.random(_DRAWS))[:, None]
    reaching = np.empty(_DRAWS, int)
    for part in tiles(_DRAWS, BATCH):
        others = rng.normal(size=(len(genes[part]), rows.shape[1], contrasts))
        axes = np.linalg.qr(np.concatenate([rows[genes[part], :, None], others], axis=2))[0]
        axes[..., 1] = np.sqrt(1 - left[part]) * axes[..., 0] + np.sqrt(left[part]) * axes[..., 1]
        reaching[part] = np.maximum(_reaching(rows, axes[..., 1:].transpose(2, 0, 1), cut), 1)
    weights = (reaching >= count) / reaching
    return float(min(expected * max(weights.sum(), 1 / count) / _DRAWS, 1))


def chance_p(test: GeneTest) -> float:
    """Return how often rotations give so strong a top gene, or so strong a 20th.

    The 20th tells real lists from those of chance the better, and the top gene speaks for a few
    very strong ones. Chance makes its lists along the noise that most genes share, so the 20th is
    also judged without the first principal axis. Bonferroni's inequality joins the three.
    """
    scores, rows, contrasts = _in_own_axes(test)
    rank = min(_RANK, 1 + len(rows) // _GENES_A_RANK)

    def chance(rows: NDArray[np.float32], scores: Floats, rank: int) -> float:
        cut = np.partition(scores, -rank)[-rank] * (1 - _ROUNDING)
        return chance_of_so_many(rows, test.contrasts, cut, rank)

    chances = [chance(rows, scores, 1), chance(rows, scores, rank)]
    if test.design.df > 1:
        rows, first = rows[:, :-1], rows[:, -1:]
        rows /= np.sqrt(np.maximum(1 - first**2, _ROUNDING))
        along = rows @ np.linalg.qr(contrasts[:-1])[0].astype(rows.dtype)
        chances.append(chance(rows, np.sqrt(row_squares(along.astype(float))), rank))
    least = min(own / share for own, share in zip(chances, _SHARES, strict=False))
    return float(np.clip(least, SMALLEST_P, 1))
