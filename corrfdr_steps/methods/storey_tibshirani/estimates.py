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
_STRETCHES, _BEFORE = np.array([0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.3, 0.4]), 0.2
_FALSE_ALARM = 0.001


def require_enough_tests(m: int) -> None:
    """Refuse to estimate a null share from a handful of tests."""
    if m < FEWEST_TESTS:
        raise CannotFitError(f"the null share needs {FEWEST_TESTS} tests, and there are {m}")


def null_share(p: ArrayLike, lam: float = 0.5) -> float:
    """Return pi0 at a fixed lambda, (10) and (15), from p-values pooled or known. Not capped."""
    return float(np.mean(probabilities(p) > lam) / (1 - lam)) if lam else 1.0


def lacks_large_p(p: ArrayLike) -> bool:
    """Return whether the p-values stop short of 1, as in a table that was filtered or capped.

    Every estimate of pi0 takes the p-values near 1 to be spread evenly. So each last stretch is
    compared with the 0.2 before it, and is lacking if, beyond chance, it is under half as dense.

    >>> lacks_large_p(np.linspace(0, 1, 950)), lacks_large_p(np.linspace(0, 0.94, 950))
    (False, True)
    """
    p = probabilities(p)
    last, both = (
        np.array([np.count_nonzero(p > 1 - 1e-9 - width) for width in widths])
        for widths in (_STRETCHES, _STRETCHES + _BEFORE)
    )
    sparse = last / _STRETCHES < (both - last) / _BEFORE / 2
    chance = special.bdtr(last, both, _STRETCHES / (_STRETCHES + _BEFORE))
    return bool(np.any(sparse & (chance < _FALSE_ALARM / len(_STRETCHES))))


def smoothed_null_share(p: ArrayLike) -> float:
    """Return pi0 by the smoother of Storey and Tibshirani (2003), which needs no samples.

    Where large p-values are lacking it would read their absence as signal, so 1 is returned.
    """
    p = probabilities(p)
    require_enough_tests(len(p))
    if lacks_large_p(p):
        return 1.0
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
