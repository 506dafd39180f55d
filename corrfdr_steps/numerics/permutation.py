"""Permutation nulls: tiles of genes times batches of labellings, reduced at once to counts.

Products are float64, so the counts are those of a plain reference. A score within `TIE` of an
edge counts as reaching it, which absorbs the rounding that separates equal statistics.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import iadd

import numpy as np
from scipy import special

from corrfdr_steps.numerics import normal, parallel
from corrfdr_steps.numerics.arrays import Alternative, Floats, Ints, row_squares, tiles
from corrfdr_steps.numerics.labellings import BATCH, Labellings
from corrfdr_steps.numerics.normal import THRESHOLDS
from corrfdr_steps.numerics.rotations import Rotations
from corrfdr_steps.numerics.statistics import TINY, GeneTest, Observed

TIE = 1e-11
KEPT_BATCHES = 40
"""Batches whose counts are kept labelling by labelling, so that memory stops growing."""

_GENES_PER_TILE, _BATCHES_PER_SWEEP = 512, 16
_SIGNED_GRID = np.r_[THRESHOLDS, -THRESHOLDS]
_SIGN = {"two-sided": 0.0, "greater": 1.0, "less": -1.0}


@dataclass(frozen=True)
class PermutationCounts:
    """What is kept of some labellings. Counts from different labellings `merge` exactly.

    at_genes, at_thresholds
        Relabelled statistics, over all genes and labellings, that are at least as extreme as each
        gene's own, and as each threshold.
    any_at_thresholds
        The labellings in which any gene reaches each threshold.
    maxima
        Each labelling's most extreme score.
    data_tails, residual_tails
        For each kept labelling, the genes with z >= u and with z <= -u (labellings x 2 x
        thresholds), on relabelling the data and on relabelling the residuals.
    """

    at_genes: Ints
    at_thresholds: Ints
    any_at_thresholds: Ints
    maxima: Floats
    data_tails: Ints
    residual_tails: Ints

    @property
    def labellings(self) -> int:
        """The number of labellings, B."""
        return len(self.maxima)

    @property
    def p(self) -> Floats:
        """Each gene's p-value, pooled over genes."""
        return self.at_genes / (self.labellings * len(self.at_genes))


def merge(parts: Sequence[PermutationCounts]) -> PermutationCounts:
    """Join the counts of consecutive runs of labellings."""
    return PermutationCounts(
        np.sum([part.at_genes for part in parts], axis=0),
        np.sum([part.at_thresholds for part in parts], axis=0),
        np.sum([part.any_at_thresholds for part in parts], axis=0),
        np.concatenate([part.maxima for part in parts]),
        np.concatenate([part.data_tails for part in parts]),
        np.concatenate([part.residual_tails for part in parts]),
    )


def list_sizes(tails: Ints, alternative: Alternative, genes: int) -> Ints:
    """Turn upper and lower tail counts into each labelling's list size at each threshold."""
    if alternative == "two-sided":
        return np.minimum(tails.sum(axis=1), genes)
    return tails[:, 0 if alternative == "greater" else 1]


class _Edges:
    """Edges, sorted and indexed for the kernels.

    A score x falls in the cell `scale * (1 + x / (|x| + bend))`. The cells are narrowest near 0,
    where most scores and edges lie.
    """

    def __init__(self, edges: Floats, scale: int) -> None:
        from corrfdr_steps.numerics.kernels import WINDOW  # Numba is slow to import

        ordered, self._place = np.unique(edges, return_inverse=True)
        bend = max(2 * float(np.median(np.abs(ordered))), TIE)
        cells = scale + scale * ordered / (np.abs(ordered) + bend)
        # Each cell points to the first edge that rounding could have put in it.
        table = np.searchsorted(cells, np.arange(2 * scale + 1) - 1e-3)
        narrow: Ints = table.astype(np.uint16 if len(ordered) < 2**16 else np.uint32)
        self.index = (np.r_[ordered, [np.inf] * WINDOW], narrow, bend, float(scale))
        self.ranks = len(ordered) + 1

    def reaching(self, counts: Ints) -> Ints:
        """Turn counts by rank into the number of scores at or above each edge as it was given."""
        return counts[..., :0:-1].cumsum(axis=-1).take(-1 - self._place, axis=-1)


class Relabelled:
    """Some genes' rows, ready to be multiplied by one batch of labellings after another."""

    def __init__(self, test: GeneTest) -> None:
        self.test, self.rows = test, test.rows()
        self._columns = np.ascontiguousarray(self.rows.T)

    @cached_property
    def _fit(self) -> tuple[Floats, Floats]:
        """The observed contrast coordinates, and the factor that rescales the residual rows."""
        coordinates = self.rows @ self.test.design.contrast_basis
        whole = row_squares(self.rows) if self.test.statistic == "wilcoxon" else 1.0
        left = np.maximum(whole - row_squares(coordinates), 1e-14)
        return np.ascontiguousarray(coordinates.T), np.sqrt(whole / left)

    def data(self, frames: Floats) -> tuple[Floats, Floats | None]:
        """Return the relabelled data's scores, and Welch's z, which is no function of them."""
        if self.test.statistic == "welch":
            return self._welch(self.rows, frames)
        self._products = frames @ self._columns
        return self.test.scores(self._products), None

    def residuals(self, frames: Floats) -> tuple[Floats, Floats | None]:
        """Return the same for the residuals, by updating the product that `data` has just made."""
        design = self.test.design
        if self.test.statistic == "welch":
            rows = design.residuals(self.rows)
            return self._welch(rows / np.sqrt(row_squares(rows) + TINY)[:, None], frames)
        from corrfdr_steps.numerics import kernels  # Numba is slow to import

        for products, frame in zip(self._products, frames, strict=True):
            kernels.remove_fit(products, frame @ design.contrast_basis, *self._fit)
        return self.test.scores(self._products), None

    def _welch(self, rows: Floats, frames: Floats) -> tuple[Floats, Floats]:
        t, df = self.test.welch(rows, frames)
        return self.test.score_of_t(t), normal.quick_z_from_t(t, df)


def threshold_scores(test: GeneTest, observed: Observed | None = None) -> Floats:
    """Return the scores at z = u, then at z = -u.

    Give `observed` when its z come from the permutation G0; they then set the scale.
    """
    scores = test.score_of_z(_SIGNED_GRID)
    if observed is None:
        return scores
    order = np.argsort(observed.score)
    z, seen = observed.z[order], observed.score[order]
    inside = np.asarray(np.interp(_SIGNED_GRID, z, seen))
    inside = np.where(z[-1] < _SIGNED_GRID, np.maximum(scores, seen[-1] + 4 * TIE), inside)
    return np.where(z[0] > _SIGNED_GRID, np.minimum(scores, seen[0] - 4 * TIE), inside)


class _Counter:
    """The edges of one run, and the sweep of all genes past them."""

    def __init__(
        self, test: GeneTest, targets: Floats, grid: Floats, alternative: Alternative, own_z: bool
    ) -> None:
        self.test, self.alternative, self.own_z = test, alternative, own_z
        half = len(THRESHOLDS)
        if not test.signed:
            grid = np.r_[grid[:half], np.full(half, -2.0)]
        self.bins = _Edges(grid + np.repeat([-TIE, TIE], half), 2**13)
        if own_z:
            self.bins = _Edges(_SIGNED_GRID + np.repeat([-TIE, TIE], half), 2**13)
        self.thresholds = (-grid[half:] if alternative == "less" else grid[:half]) - TIE
        edges = np.r_[normal.extremity(targets, alternative) - TIE, self.thresholds]
        self.pooled = _Edges(edges, max(2**12, len(edges)))

    def sweep(
        self, frames: list[Floats], each: list[tuple[bool, bool]], genes: Sequence[slice]
    ) -> tuple[Ints, Floats, Ints]:
        """Count some tiles of genes; `each` says which nulls a batch counts by labelling."""
        from corrfdr_steps.numerics import kernels  # Numba is slow to import

        pooled = np.zeros(self.pooled.ranks, np.int64)
        maxima = np.full((len(frames), BATCH), -np.inf)
        binned = np.zeros((2, len(frames), BATCH, self.bins.ranks), np.int32)
        sign = _SIGN[self.alternative]
        for part in genes:
            tile = Relabelled(self.test.take(part))
            for b, (batch, (data, residuals)) in enumerate(zip(frames, each, strict=True)):
                scores, z = tile.data(batch)
                kernels.count_pooled(scores, sign, *self.pooled.index, pooled, maxima[b])
                for null in (0,) * data + (1,) * residuals:
                    if null:
                        scores, z = tile.residuals(batch)
                    scale = z if self.own_z and z is not None else scores
                    kernels.count_each(scale, *self.bins.index, binned[null, b])
        return pooled, maxima.ravel(), binned.reshape(2, -1, self.bins.ranks)

    def tails(self, binned: Ints) -> Ints:
        """Turn counts by bin into labellings x (upper, lower) x thresholds."""
        tails = self.bins.reaching(binned).reshape(len(binned), 2, len(THRESHOLDS))
        tails[:, 1] = len(self.test.values) - tails[:, 1]
        return tails.astype(np.int32)


def count_permutations(
    test: GeneTest,
    scores: Floats,
    labellings: Labellings | Rotations,
    *,
    alternative: Alternative = "two-sided",
    batches: range | None = None,
    grid: Floats | None = None,
    data_tails: bool = False,
    residual_tails: bool = False,
    progress: Callable[[int], object] | None = None,
) -> PermutationCounts:
    """Relabel or rotate, and count the statistics that reach each of `scores` and each threshold.

    `batches` picks one job's share of the labellings. `grid` replaces the theoretical
    `threshold_scores`. `progress` is told the number of labellings after each sweep.
    """
    own_z = test.statistic == "welch" and grid is None  # Welch's df varies, and with it the z
    counter = _Counter(
        test, scores, threshold_scores(test) if grid is None else grid, alternative, own_z
    )
    m, genes = len(test.values), list(tiles(len(test.values), _GENES_PER_TILE))
    batches = labellings.batches() if batches is None else batches
    pooled, listed = (
        np.zeros(counter.pooled.ranks, np.int64),
        np.zeros((2, len(THRESHOLDS)), np.int64),
    )
    none: Ints = np.zeros((0, 2, len(THRESHOLDS)), np.int32)
    maxima, kept_data, kept_residuals = [np.zeros(0)], [none], [none]
    for sweep in tiles(len(batches), _BATCHES_PER_SWEEP):
        frames = [labellings.frames(test, number) for number in batches[sweep]]
        keep = [number < KEPT_BATCHES for number in batches[sweep]]
        each = [(own_z or (data_tails and kept), residual_tails and kept) for kept in keep]
        hands = parallel.dealt(lambda hand: counter.sweep(frames, each, hand), genes)  # noqa: B023
        done = sum(batch.shape[1] for batch in frames)
        kept = min(done, BATCH * sum(keep))
        pooled += sum(hand[0] for hand in hands)
        maxima.append(np.max([hand[1] for hand in hands], axis=0)[:done])
        data, residuals = np.sum([hand[2] for hand in hands], axis=0)
        if own_z:
            sizes = list_sizes(counter.tails(data[:done]), alternative, m)
            listed += [sizes.sum(axis=0), (sizes > 0).sum(axis=0)]
        kept_data.append(counter.tails(data[: kept * data_tails]))
        kept_residuals.append(counter.tails(residuals[: kept * residual_tails]))
        if progress:
            progress(done)
    reaching, largest = counter.pooled.reaching(pooled), np.concatenate(maxima)
    if not own_z:
        listed[:] = (
            reaching[len(scores) :],
            len(largest) - np.sort(largest).searchsorted(counter.thresholds),
        )
    return PermutationCounts(
        reaching[: len(scores)],
        listed[0],
        listed[1],
        largest,
        np.concatenate(kept_data),
        np.concatenate(kept_residuals),
    )


def list_sizes_by_part(
    test: GeneTest,
    labellings: Labellings | Rotations,
    parts: Ints,
    u: Floats,
    alternative: Alternative = "two-sided",
) -> Ints:
    """Count the genes that reach each threshold, as parts x labellings x thresholds.

    `parts` gives each gene a number from 0.
    """
    from corrfdr_steps.numerics import kernels  # Numba is slow to import

    bins = _Edges((u if test.statistic == "welch" else test.score_of_z(u)) - TIE, 2**13)
    frames = [labellings.frames(test, number) for number in labellings.batches()]
    members = [np.flatnonzero(parts == part) for part in range(parts.max() + 1)]
    work = [(i, own[t]) for i, own in enumerate(members) for t in tiles(len(own), _GENES_PER_TILE)]

    def count(hand: Sequence[tuple[int, Ints]]) -> Ints:
        binned = np.zeros((len(members), len(frames), BATCH, bins.ranks), np.int32)
        for part, genes in hand:
            tile = Relabelled(test.take(genes))
            for batch, counts in zip(frames, binned[part], strict=True):
                scores, z = tile.data(batch)
                scores = normal.extremity(scores if z is None else z, alternative)
                kernels.count_each(scores, *bins.index, counts)
        return binned

    binned = reduce(iadd, parallel.dealt(count, work)).reshape(len(members), -1, bins.ranks)
    sizes = np.empty((len(members), labellings.count, len(u)), np.int32)
    for part, counts in enumerate(binned):  # one at a time, so that each stays in the cache
        sizes[part] = bins.reaching(counts[: labellings.count])
    return sizes


def signed_counts(test: GeneTest, scores: Floats, labellings: Labellings) -> tuple[Ints, Ints]:
    """Return how many relabelled scores are at least, and at most, each of `scores`."""
    both = np.r_[scores, scores + 2 * TIE]
    counts = count_permutations(test, both, labellings, alternative="greater")
    at_least, above = np.split(counts.at_genes, 2)
    return at_least, counts.labellings * len(test.values) - above


def permutation_z(test: GeneTest, scores: Floats, labellings: Labellings) -> Floats:
    """Return Phi^-1(G0) with G0 pooled over genes and labellings; ties count half."""
    at_least, at_most = signed_counts(test, scores, labellings)
    upper = 0.5 + (at_least - at_most) / (2 * labellings.count * len(test.values))
    return -special.ndtri(upper if test.signed else upper / 2)
