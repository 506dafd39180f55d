"""From decorrelated z to the false share of any list, handing over where signal is dense."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from corrfdr_steps.methods.fdp import mixture
from corrfdr_steps.methods.fdp.decorrelation import Decorrelation, decorrelate
from corrfdr_steps.numerics import normal
from corrfdr_steps.numerics.arrays import Alternative, Flags, Floats, stream
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.labellings import shuffled

DENSE_LEVEL = 0.01
"""Signal is called dense when `dense_p` is below this."""

_STAND_INS = 60
_LISTED = 2.5
_SPARSE_WIDENING = 1.13  # what 10% of far-out genes do to the median |z|
_SCALE_ERROR = 0.03  # with 1 / d^2, the standard error of the log of the decorrelated null's sd
_UNSEEN_TAIL = 3.0
_SMALLEST_SPREAD = 0.02
_PERHAPS_DENSE_P, _PERHAPS_DENSE_NULL_SHARE = 0.15, 0.8  # where the interval allows for density


@dataclass(frozen=True)
class FalseShareModel:
    """Each gene's chance of being false, and the evidence on which it rests.

    z
        The decorrelated z, handed over to the moderated t's as `trust` falls from 1 to 0.
    lfdr, lfdr_low, lfdr_high
        The local fdr, and the same under the most hopeful and most wary readings of the data.
    dense_p
        The chance that correlation, with up to 10% of genes non-null, gives so wide a centre.
    null_share
        The share of genes that look null.
    """

    z: Floats
    lfdr: Floats
    lfdr_low: Floats
    lfdr_high: Floats
    dense_p: float
    trust: float
    null_share: float
    confidence: float

    def _share(self, totals: Floats) -> tuple[Floats, Floats, Floats]:
        listed, false, low, high, low_variance, high_variance = totals
        q = special.ndtri((1 + self.confidence) / 2)
        fewest = np.minimum(np.floor(low - q * np.sqrt(low_variance) + 0.5), false)
        most = np.maximum(np.ceil(high + q * np.sqrt(high_variance) - 0.5), false)
        share = normal.share_of_list
        return share(false, listed), share(fewest, listed), share(most, listed)

    def _terms(self) -> list[Floats]:
        low, high = self.lfdr_low, self.lfdr_high
        return [np.ones(len(low)), self.lfdr, low, high, low * (1 - low), high * (1 - high)]

    def share_of(self, listed: Flags) -> tuple[float, float, float]:
        """Return the estimate and the interval's ends for the false share of any list."""
        estimate, low, high = self._share(np.array([term[listed].sum() for term in self._terms()]))
        return float(estimate), float(low), float(high)

    def share_beyond(
        self, z: Floats, alternative: Alternative = "two-sided", u: Floats = normal.THRESHOLDS
    ) -> tuple[Floats, Floats, Floats]:
        """Return the same for the list that `z` gives at each threshold."""
        return self._share(
            np.array([normal.tail_totals(z, alternative, t, u) for t in self._terms()])
        )


def _excess_p(width: float, stand_ins: Floats, df: int) -> float:
    """Return the chance that one more stand-in is as wide, by a t prediction on the log scale."""
    logs = np.log(stand_ins)
    excess = (np.log(max(width, 1e-12)) - logs.mean()) / max(logs.std(), _SMALLEST_SPREAD)
    return float(special.stdtr(df - 1, -excess))


def _ramp(p: float, none: float, full: float) -> float:
    """Rise from 0 to 1 as p goes from `none` to `full`, linearly in its logarithm."""
    return float(np.clip(np.log(max(p, 1e-300) / none) / np.log(full / none), 0, 1))


def _dense_p(fit: Decorrelation) -> float:
    after = _excess_p(fit.left / _SPARSE_WIDENING, fit.stand_in_left, fit.df)
    return min(
        1.0, after / 0.98, fit.removed_p / 0.02
    )  # Bonferroni, with most weight on the sharper test


def _trust(fit: Decorrelation, doubt: float = 1.0) -> float:
    """Return how far the removal can be trusted; a larger `doubt` gives up on it sooner.

    It is trusted when null genes are the majority, form a band no wider than correlation explains,
    and have lost no more than correlation could have given them.
    """
    return min(
        float(np.clip((fit.null_share - 0.4 - 0.02 * np.log10(doubt)) / 0.15, 0, 1)),
        _ramp(_excess_p(fit.null_sd, fit.stand_in_left, fit.df) / doubt, 0.025, 0.08),
        _ramp(fit.removed_p / doubt**3, 1e-6, 1e-4),
    )


def _blend(fit: Decorrelation, trust: float, errors: float = 0.0) -> Floats:
    """Mix the two z, and scale their null to sd 1, or to some standard `errors` from it."""
    overlap = min(fit.stand_in_left.mean() / fit.stand_in_width.mean(), 1)
    sd = np.sqrt(trust**2 + (1 - trust) ** 2 + 2 * trust * (1 - trust) * overlap)
    spread = max(np.log(fit.stand_in_width).std(), _SMALLEST_SPREAD)
    left = min(_SCALE_ERROR + 1 / fit.df**2, spread)
    sd *= np.exp(errors * (trust * left + (1 - trust) * spread))
    if errors > 0 and _dense_p(fit) >= DENSE_LEVEL:
        # A few far-out genes may be a heavy tail that a handful of residuals did not show.
        sd *= np.exp(errors * _UNSEEN_TAIL / fit.df**3)
    return (trust * fit.z + (1 - trust) * fit.z_moderated) / sd


def _sharpening(fit: Decorrelation, trust: float) -> float:
    """Return 1 if the removal lengthens the list, falling to 0 as it shortens it by a fifth."""
    after, before = ((np.abs(_blend(fit, t)) >= _LISTED).sum() for t in (trust, 0.0))
    return float(np.clip((after / max(before, 1) - 0.8) / 0.2, 0, 1))


def _combine(contrasts: list[Floats], signed: bool) -> Floats:
    """Return one contrast's z, or the |z| that matches the chi-square of several."""
    if signed:
        return contrasts[0]
    squares = np.square(contrasts).sum(axis=0)
    return normal.z_from_f(squares / len(contrasts), len(contrasts), 1e6)


def fit_false_share(
    values: Floats,
    design: Design,
    *,
    alternative: Alternative = "two-sided",
    confidence: float = 0.9,
    signed: bool = True,
    seed: int = 0,
) -> FalseShareModel:
    """Fit the model that estimates the false share of any list of these genes (rows).

    The estimate and its interval rest on a model, and carry no guarantee. They take a real effect
    that looks like the noise shared between genes for noise, unless the signal is dense enough
    to show. Raises `CannotFitError` with under 300 genes or 3 residual degrees of freedom.
    """
    values = np.ascontiguousarray(values, dtype=float)
    orders = shuffled(design, _STAND_INS, stream(seed, "stand-ins"))
    fits = [
        decorrelate(values, c, design.residual_basis, c[orders]) for c in design.contrast_basis.T
    ]
    signed = signed and len(fits) == 1

    def reading(trust: float, errors: float = 0.0) -> tuple[Floats, Floats, float]:
        z = _combine([_blend(fit, trust, errors) for fit in fits], signed)
        weights = mixture.fit_weights(z if signed else np.r_[z, -z])
        return z, mixture.local_fdr(z, weights, alternative), float(weights[0])

    dense_p = min(1.0, len(fits) * min(map(_dense_p, fits)))
    trust, wary, hopeful = (min(_trust(fit, doubt) for fit in fits) for doubt in (1, 0.02, 2.5))
    if dense_p < DENSE_LEVEL:  # taking out noise uncovers real effects; it does not hide them
        trust *= min(_sharpening(fit, trust) for fit in fits)
    z, lfdr, null_share = reading(trust)
    # Dense signal bends the regression towards itself, so that even a trusted fit reads high.
    dense = _ramp(dense_p, DENSE_LEVEL, DENSE_LEVEL / 10)
    if dense:
        lfdr += dense / 2 * (reading(0.0)[1] - lfdr)
    q = special.ndtri((1 + confidence) / 2)
    perhaps_dense = dense_p < _PERHAPS_DENSE_P or null_share < _PERHAPS_DENSE_NULL_SHARE
    low = min((reading(t, -q)[1] for t in {trust, 0.0 if perhaps_dense else hopeful}), key=np.sum)
    high = max((reading(t, q)[1] for t in {trust, wary}), key=np.sum)
    # The test keeps a margin for the error in the null's sd, which few samples make large.
    z = z / (1 + trust * (0.01 + 2 / design.df**2))
    return FalseShareModel(z, lfdr, low, high, dense_p, trust, null_share, confidence)
