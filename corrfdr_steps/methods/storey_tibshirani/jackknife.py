"""Algorithm 2: the lambda that balances the bias and the variance of the pFDR estimate."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from corrfdr_steps.methods.storey_tibshirani.estimates import LAMBDAS
from corrfdr_steps.numerics import resampling
from corrfdr_steps.numerics.arrays import Alternative
from corrfdr_steps.numerics.statistics import GeneTest

_REGION = 2.0  # Algorithm 2 tunes lambda for one region; the paper's is |t| >= 2
_FALLBACK_LAMBDA = 0.5


def jackknife_lambda(test: GeneTest, alternative: Alternative = "two-sided") -> float:
    """Run Algorithm 2 on a study, leaving out each sample (or pair) in turn.

    That leaves the null law of z as it was, so nothing is permuted again.
    """
    lambdas, m = LAMBDAS, len(test.values)
    cuts = -special.ndtri(lambdas[:0:-1] / (2 if alternative == "two-sided" else 1))
    u, place = np.unique(np.r_[cuts[::-1], _REGION], return_inverse=True)
    weights = np.vstack(
        [np.ones(test.design.samples, int), resampling.jackknife_weights(test.design)]
    )
    sizes = resampling.resampled_list_sizes(test, weights, u, alternative)[:, place]
    if len(sizes) < 3:
        return _FALLBACK_LAMBDA
    pi0 = np.column_stack([np.ones(len(sizes)), (m - sizes[:, :-1]) / (m * (1 - lambdas[1:]))])
    estimates = pi0 / np.maximum(sizes[:, -1:], 1)  # the pFDR, less factors that all lambdas share
    return float(lambdas[choose_lambda(estimates[0], estimates[1:])])


def choose_lambda(estimates: ArrayLike, jackknifed: ArrayLike) -> int:
    """Return the index of Algorithm 2's lambda.

    `estimates` holds the pFDR (or FDR) of one region at each lambda, and `jackknifed` the same
    with each sample left out in turn, a row each.
    """
    estimates, jackknifed = np.asarray(estimates, float), np.asarray(jackknifed, float)
    squared_bias = (estimates - estimates.min()) ** 2  # (53)
    variance = np.square(jackknifed - estimates).sum(axis=0)  # (55), whose factor cancels below
    error = sum(part / (np.median(part) or part.max() or 1) for part in (squared_bias, variance))
    return int(np.argmin(error))  # (57)
