"""Remarks A and B: the true correlations' density, from the seen ones and permuted noise."""

import itertools

import numpy as np

from corrfdr_steps.numerics.arrays import Floats, stream
from corrfdr_steps.numerics.correlation import (
    CorrelationDistribution,
    pair_histogram,
    unit_residuals,
)
from corrfdr_steps.numerics.design import Design

_STEP = 0.02
_FISHER = np.arange(-250, 251) * _STEP
_TRUE = np.arange(-75, 76) * _STEP


def noise_histogram(values: Floats, design: Design, *, seed: int = 0) -> CorrelationDistribution:
    """Return the correlations left when each sample's residuals are shuffled among the genes."""
    shuffled = stream(seed, "noise").permuted(unit_residuals(values, design), axis=0)
    return pair_histogram(unit_residuals(shuffled, design))


def _on_fisher_grid(histogram: CorrelationDistribution) -> Floats:
    fisher = np.clip(np.arctanh(histogram.rho), _FISHER[0], _FISHER[-1])  # (7.1)
    edges = np.r_[_FISHER - _STEP / 2, np.inf]
    below = np.interp(edges, fisher, histogram.share.cumsum() - histogram.share / 2, 0, 1)
    return np.diff(below)


def _blurred(noise: CorrelationDistribution) -> Floats:
    """Return the seen distribution (rows) that each true value (columns) would give."""
    kernel = _on_fisher_grid(noise)
    shifted = np.array([np.interp(_FISHER - true, _FISHER, kernel, 0, 0) for true in _TRUE]).T
    return shifted / shifted.sum(axis=0)


def deconvolve(
    seen: CorrelationDistribution, noise: CorrelationDistribution, *, rounds: int = 500
) -> CorrelationDistribution:
    """Return g(rho) by Remark A: seen = true + noise on Fisher's scale, solved by EM.

    Its variance is well determined. Its finer shape is not, and sharpens with `rounds`.
    """
    target, blurred = _on_fisher_grid(seen), _blurred(noise)
    share = np.full(len(_TRUE), 1 / len(_TRUE))
    for _ in range(rounds):
        share = share * ((target / np.maximum(blurred @ share, 1e-12)) @ blurred)
    return CorrelationDistribution(np.tanh(_TRUE), share / share.sum())


def three_point_fit(
    seen: CorrelationDistribution, noise: CorrelationDistribution
) -> CorrelationDistribution:
    """Return Remark B's g(rho) on a negative value, 0 and a positive one, by least chi-square."""
    target, blurred = _on_fisher_grid(seen), _blurred(noise)
    weight = 1 / np.sqrt(np.maximum(target, 1e-4 * target.max()))
    zero = len(_TRUE) // 2
    moves = (blurred - blurred[:, [zero]]) * weight[:, None]
    gram, pull = moves.T @ moves, ((target - blurred[:, zero]) * weight) @ moves
    best, points, shares = 0.0, [zero - 1, zero + 1], np.zeros(2)
    for pair in map(list, itertools.product(range(zero), range(zero + 1, len(_TRUE)))):
        block = gram[np.ix_(pair, pair)]
        trial = np.maximum(np.linalg.lstsq(block, pull[pair])[0], 0)
        trial /= max(trial.sum(), 1)
        gain = 2 * trial @ pull[pair] - trial @ block @ trial
        if gain > best:
            best, points, shares = gain, pair, trial
    low, high = np.tanh(_TRUE[points])
    return CorrelationDistribution(np.array([low, 0, high]), np.insert(shares, 1, 1 - shares.sum()))
