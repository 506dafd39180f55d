"""How much of the fit, and of the band's width, is real: the posterior of kappa and tau^2."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from corrfdr_steps.methods.fdp.decorrelation import Decorrelation
from corrfdr_steps.methods.fdp.shared_noise import DRAWS, SharedNoise
from corrfdr_steps.numerics.arrays import Floats, row_squares

# The prior. kappa is 0, or even on the log scale; tau^2 / kappa is log-normal.
_NOTHING_DIFFUSE = 1 / 3
_KAPPAS = np.geomspace(0.1, 30, 50)
_RATIOS = 1.2 * np.exp(0.5 * special.ndtri((np.arange(9) + 0.5) / 9))
_WIDTH_DF, _LEAST_WIDTH_ERROR = 10, 0.02
_DENSE_SHARE = 0.1


@dataclass(frozen=True)
class RealShare:
    """Draws from the posterior, and two summaries of it.

    of_fit, of_band
        The real share of r b, which is rho, and of the band's variance, which is lambda.
    chance_fit, factors
        The mean square of r b that chance alone gives, and its effective degrees of freedom.
    null_share, dense_p
        The share of genes with an effect under one standard error, and the chance that it is
        90% or more.
    """

    of_fit: Floats
    of_band: Floats
    chance_fit: float
    factors: float
    null_share: float
    dense_p: float


def _effective_df(squares: Floats, most: int) -> float:
    """Return the df of the chi-square that has the spread of these sums of squares."""
    return float(np.clip(2 * squares.mean() ** 2 / (squares.var() + 1e-12), 1, most))


def real_share(noise: SharedNoise, fitted: Decorrelation) -> RealShare:
    """Weigh the prior by the band's width and the slopes' size, each against the stand-ins'."""
    strata, d = noise.strata, noise.strata[0].predictors.shape[1]
    chance_fit = float(np.mean([s.chance_fit for s in strata]))
    amplified = np.mean([s.amplified(s.chance_slopes) for s in strata], axis=0)
    chance_amplified = amplified.mean() + 1e-12
    width_error = np.hypot(np.mean([s.log_own for s in strata], axis=0).std(), _LEAST_WIDTH_ERROR)

    kappa, tau2 = np.r_[0, _KAPPAS.repeat(len(_RATIOS))], np.r_[0, np.outer(_KAPPAS, _RATIOS).flat]
    rho = tau2 / (1 + tau2)
    null_variance = 1 + (1 - rho) ** 2 * fitted.amplified + rho * chance_amplified
    variance = null_variance + kappa * (1 + chance_amplified)
    misfit = (fitted.log_width - np.log(variance) / 2) / (width_error * noise.coarseness)
    log_likelihood = -(_WIDTH_DF + 1) / 2 * np.log1p(misfit**2 / _WIDTH_DF)  # Student's t
    # The slopes' size is taken as weights on the samples, so that the lesser factors count too.
    ratio = (fitted.amplified + 1e-12) / (chance_amplified * d / (d - 1)) / (1 + tau2)
    above, below = _effective_df(amplified, d) * fitted.fit.shape[1], 2 * d  # Fisher's F
    log_likelihood += above / 2 * np.log(ratio)
    log_likelihood -= (above + below) / 2 * np.log1p(above * ratio / below)
    prior = np.where(kappa == 0, _NOTHING_DIFFUSE, (1 - _NOTHING_DIFFUSE) / (len(kappa) - 1))
    weights = prior * np.exp(log_likelihood - log_likelihood.max())
    weights /= weights.sum()

    order = np.argsort(kappa + tau2, kind="stable")
    drawn = order[weights[order].cumsum().searchsorted((np.arange(DRAWS) + 0.5) / DRAWS)]
    shared = min(chance_fit, 1)
    diffuse_sd = np.sqrt(tau2 * shared + kappa * (1 - shared) + 1e-12)
    null_share = (1 - fitted.own_share) * (1 - 2 * special.ndtr(-1 / diffuse_sd))
    return RealShare(
        of_fit=rho[drawn],
        of_band=1 - (null_variance / variance)[drawn],
        chance_fit=chance_fit,
        factors=_effective_df(np.mean([row_squares(s.chance_slopes) for s in strata], axis=0), d),
        null_share=float(weights @ null_share),
        dense_p=float(min(weights[null_share >= 1 - _DENSE_SHARE].sum(), 1)),
    )
