"""Bootstrap, subsample and jackknife: the study's test again, with whole samples reweighted."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from corrfdr_steps.basics.errors import CannotFitError
from corrfdr_steps.numerics import normal, parallel
from corrfdr_steps.numerics.arrays import Alternative, Floats, Ints, row_tiles, stream, tiles
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.statistics import TINY, GeneTest

_MOST_JACKKNIFE_GROUPS = 100
_DRAWS_PER_PRODUCT = 100


def _units(design: Design) -> tuple[Ints, Ints]:
    """Return each sample's resampling unit (its pair, its subject or itself), and their strata.

    Groups that share a pair or a subject are one stratum.
    """
    unit = design.blocks if design.paired else design.subjects
    if unit is None:
        return np.arange(design.samples), design.blocks * design.samples + design.groups
    joined = design.groups.copy()
    for members in _members(unit):
        joined[np.isin(joined, joined[members])] = joined[members].min()
    return unit, joined[np.unique(unit, return_index=True)[1]]


def _members(strata: Ints) -> Iterator[Ints]:
    return (np.flatnonzero(strata == stratum) for stratum in np.unique(strata))


def bootstrap_weights(design: Design, draws: int, seed: int) -> Ints:
    """Return how often each sample is drawn, when units are drawn within their strata."""
    unit, strata = _units(design)
    rng, weights = stream(seed, "bootstrap"), np.zeros((draws, len(strata)), int)
    for members in _members(strata):
        size = len(members)
        weights[:, members] = rng.multinomial(size, np.full(size, 1 / size), draws)
    return weights[:, unit]


def subsample_weights(design: Design, size: int, draws: int, seed: int) -> Ints:
    """Return 0/1 weights that pick `size` samples of each group, or so many pairs or subjects."""
    unit, strata = _units(design)
    rng, weights = stream(seed, "subsample"), np.zeros((draws, len(strata)), int)
    for members in _members(strata if len(strata) < design.samples else design.groups):
        if size >= len(members):
            raise CannotFitError(f"a subsample of {size} needs groups of more than {len(members)}")
        chosen = np.tile(np.arange(len(members)) < size, (draws, 1))
        weights[:, members] = rng.permuted(chosen, axis=1)
    return weights[:, unit]


def jackknife_weights(design: Design) -> Ints:
    """Return 0/1 weights that leave out each unit; past 100, a hundredth at a time."""
    unit, strata = _units(design)
    folds = min(len(strata), _MOST_JACKKNIFE_GROUPS)
    fold = np.argsort(np.argsort(strata, kind="stable")) % folds
    return (fold[unit] != np.arange(folds)[:, None]).astype(int)


def _drawn(design: Design, weights: Ints) -> tuple[Ints, Design]:
    """Return the drawn samples and their design. A pair drawn twice is two pairs."""
    samples = np.repeat(np.arange(design.samples), weights)
    copy = np.arange(len(samples)) - np.searchsorted(samples, samples)
    blocks = design.blocks[samples] + design.samples * copy if design.paired else None
    return samples, design.take(samples, blocks)


class _Draw:
    """One draw's model, folded back onto the study's own samples."""

    def __init__(self, test: GeneTest, weights: Ints) -> None:
        self.weights = weights
        self.samples, self.design = _drawn(test.design, weights)
        smallest = np.bincount(self.design.groups, minlength=2).min()
        self.usable = self.design.estimable and (test.statistic != "welch" or smallest > 1)
        if not self.usable:
            return
        # Whole pairs are drawn, so rows that are centred within pairs stay centred.
        nuisance = self.design.covariate_basis if test.design.paired else self.design.nuisance_basis
        self.basis = np.zeros((test.design.samples, test.contrasts + nuisance.shape[1]))
        np.add.at(self.basis, self.samples, np.column_stack([self.design.contrast_basis, nuisance]))


def _kind(design: Design) -> tuple[int, int]:
    """Return all that the null distribution of a draw's statistic depends on."""
    return design.samples, design.df


def _linear_scores(test: GeneTest, draws: list[_Draw]) -> Iterator[Floats]:
    """Yield each draw's scores for t or F. All draws share two matrix products."""
    rows = test.design.adjusted(test.values).T
    totals = np.array([draw.weights for draw in draws], float) @ np.square(rows)
    totals += test.prior_squares
    products = np.vstack([draw.basis.T for draw in draws]) @ rows
    start, k = 0, test.contrasts
    for draw, total in zip(draws, totals, strict=True):
        own, start = products[start : start + draw.basis.shape[1]], start + draw.basis.shape[1]
        left = np.maximum(total - np.square(own[k:]).sum(axis=0), 1e-14 * total + TINY)
        yield (own[0] if test.signed else np.sqrt(np.square(own[:k]).sum(axis=0))) / np.sqrt(left)


def _welch_z(test: GeneTest, draws: list[_Draw]) -> Floats:
    """Return each draw's Welch z, from products with its weights in either group."""
    rows, weights = test.rows().T, np.array([draw.weights for draw in draws], float)
    means, errors, sizes = [], [], []
    for group in (0, 1):
        own = weights * (test.design.groups == group)
        n = own.sum(axis=1, keepdims=True)
        mean = own @ rows / n
        means.append(mean)
        errors.append(np.maximum(own @ np.square(rows) / n - mean**2, 1e-14) / (n - 1))
        sizes.append(n)
    variance = errors[0] + errors[1]
    df = variance**2 / sum(error**2 / (n - 1) for error, n in zip(errors, sizes, strict=True))
    return normal.quick_z_from_t((means[1] - means[0]) / np.sqrt(variance), df)


def _rank_scores(test: GeneTest, draws: list[_Draw]) -> Iterator[Floats]:
    """Yield each draw's Wilcoxon scores. Ranks change with the draw, so no product is shared."""
    for draw in draws:
        drawn = GeneTest(test.values[:, draw.samples], draw.design, "wilcoxon")
        yield drawn.rows() @ draw.design.contrast_basis[:, 0]


def resampled_list_sizes(
    test: GeneTest,
    weights: Ints,
    u: Floats = normal.THRESHOLDS,
    alternative: Alternative = "two-sided",
) -> Ints:
    """Return the list's size at each ascending z threshold, a row for each row of `weights`.

    Draws in which the design cannot be estimated are left out. A moderated test keeps its prior.
    """
    results, edges = [np.zeros((0, len(u)), int)], dict[tuple[int, int], Floats]()
    for batch in tiles(len(weights), _DRAWS_PER_PRODUCT):
        draws = [draw for row in weights[batch] if (draw := _Draw(test, row)).usable]
        for draw in draws:
            if (kind := _kind(draw.design)) not in edges:
                edges[kind] = replace(test, design=draw.design).score_of_z(u)

        def count(genes: slice, draws: list[_Draw] = draws) -> Ints:
            part = test.take(genes)
            if test.statistic == "welch":
                pairs = ((z, u) for z in _welch_z(part, draws))
            else:
                scorer = _rank_scores if test.statistic == "wilcoxon" else _linear_scores
                pairs = (
                    (s, edges[_kind(d.design)])
                    for s, d in zip(scorer(part, draws), draws, strict=True)
                )
            below = [np.sort(normal.extremity(s, alternative)).searchsorted(e) for s, e in pairs]
            return len(part.values) - np.array(below)

        if draws:
            parts = list(row_tiles(test.values, 2048 * min(test.design.samples, 500)))
            results.append(np.sum(parallel.each(count, parts), axis=0))
    return np.concatenate(results)
