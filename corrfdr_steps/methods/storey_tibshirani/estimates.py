"""Algorithm 1 and q-values. These estimate an average over repeats of the study."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from corrfdr_steps.basics.errors import CannotFitError
from corrfdr_steps.numerics.arrays import Floats, probabilities
from corrfdr_steps.numerics.multiplicity import step_up
from corrfdr_steps.numerics.splines import smooth

LAMBDAS: Floats = np.arange(20) / 20
FEWEST_TESTS = 100


def require_enough_tests(m: int) -> None:
    """Refuse to estimate a null share from a handful of tests."""
    if m < FEWEST_TESTS:
        raise CannotFitError(f"the null share needs {FEWEST_TESTS} tests, and there are {m}")


def null_share(p: ArrayLike, lam: float = 0.5) -> float:
    """Return pi0 at a fixed lambda, (10) and (15), from p-values pooled or known. Not capped."""
    return float(np.mean(probabilities(p) > lam) / (1 - lam)) if lam else 1.0


def smoothed_null_share(p: ArrayLike) -> float:
    """Return pi0 by the smoother of Storey and Tibshirani (2003), which needs no samples."""
    p = probabilities(p)
    require_enough_tests(len(p))
    lambdas = LAMBDAS[1:]
    at_least = np.array([np.count_nonzero(p >= lam) for lam in lambdas])
    pi0 = smooth(at_least / (len(p) * (1 - lambdas)), df=3)[-1]
    if pi0 <= 0:
        raise CannotFitError("almost no p-value is large, so the null share cannot be estimated")
    return float(min(pi0, 1))


def rates(
    pi0: ArrayLike,
    discoveries: ArrayLike,
    null_mean: ArrayLike,
    null_any: ArrayLike,
    *,
    labellings: int | None = None,
) -> tuple[Floats, Floats]:
    """Return the FDR (12) and the pFDR (11) of Algorithm 1, not capped.

    `null_mean` is E[R0], a relabelled list's mean size, and `null_any` is P(R0 > 0). Both are
    floored at 1 / `labellings`, so that the pFDR of an ever smaller region tends to pi0.
    """
    floor = 1 / labellings if labellings else 1e-300
    fdr = np.asarray(pi0) * np.maximum(null_mean, floor) / np.maximum(discoveries, 1)
    return fdr, fdr / np.maximum(null_any, floor)


def rates_from_p(
    pi0: float, discoveries: ArrayLike, alpha: ArrayLike, m: int
) -> tuple[Floats, Floats]:
    """Return the FDR (18) and the pFDR (17) at level alpha. The pFDR assumes independence."""
    alpha = np.asarray(alpha, float)
    return rates(pi0, discoveries, m * alpha, -np.expm1(special.xlog1py(m, -alpha)))


def q_values(
    p: ArrayLike, pi0: float, null_mean: ArrayLike, null_any: ArrayLike, *, labellings: int
) -> Floats:
    """Return the least pFDR, capped at 1, of any list that holds the gene (section 9).

    `null_mean` and `null_any` are those of `rates`, for the list down to each gene.
    """
    q = step_up(
        probabilities(p),
        lambda _, rank, mean, some: rates(pi0, rank, mean, some, labellings=labellings)[1],
        null_mean,
        null_any,
    )
    return np.minimum(q, 1)


def q_values_from_p(p: ArrayLike, pi0: float, *, positive: bool = True) -> Floats:
    """Return q-values from the pFDR, as the paper defines them, or else from the FDR."""
    q = step_up(
        probabilities(p),
        lambda ordered, rank: rates_from_p(pi0, rank, ordered, len(rank))[int(positive)],
    )
    return np.minimum(q, 1)
