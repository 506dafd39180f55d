"""From each gene's chance under each posterior draw to a list's share, with its interval."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from corrfdr_steps.numerics import normal
from corrfdr_steps.numerics.arrays import Flags, Floats, Ints

STEPS = 255
_NODES = special.ndtri((np.arange(15) + 0.5) / 15)
_VARIANCES = np.arange(STEPS + 1) * (STEPS - np.arange(STEPS + 1))


def _shares(totals: Floats, variances: Floats, sizes: Ints, confidence: float) -> Floats:
    """Return the mean and two quantiles of a count, given its lists x draws moments in steps."""
    mean, sd = totals / STEPS, np.sqrt(variances) / STEPS
    counts = np.floor(mean[..., None] + sd[..., None] * _NODES + 0.5).reshape(len(sizes), -1)
    low, high = np.quantile(counts, [(1 - confidence) / 2, (1 + confidence) / 2], axis=1)
    estimate = totals.sum(axis=1) / (STEPS * totals.shape[1])
    ends = (
        estimate,
        np.minimum(np.floor(low + 1e-9), estimate),
        np.maximum(np.ceil(high - 1e-9), estimate),
    )
    return normal.share_of_list(np.array(ends), sizes)


@dataclass(frozen=True)
class Chances:
    """A draws x genes matrix of chances, in steps of 1 / 255.

    Given a draw, genes are independent. Their correlation is in the spread between draws.

    >>> Chances(np.array([[0, 255, 255, 255]] * 2, np.uint8)).share_of(np.arange(4), 0.9)
    (0.75, 0.75, 0.75)
    """

    steps: NDArray[np.uint8]

    @staticmethod
    def encode(chances: Floats) -> NDArray[np.uint8]:
        """Round chances to steps."""
        return np.rint(np.clip(chances, 0, 1) * STEPS).astype(np.uint8)

    @property
    def mean(self) -> Floats:
        """Each gene's chance, over all draws."""
        return self.steps.mean(axis=0) / STEPS

    def share_of(self, genes: Ints | Flags, confidence: float) -> tuple[float, float, float]:
        """Return the estimate, and the interval's ends, for one list."""
        listed = self.steps[:, genes]
        totals = listed.sum(axis=1, dtype=float)
        variances = STEPS * totals - np.einsum("kg,kg->k", listed, listed, dtype=float)
        shares = _shares(totals[None], variances[None], np.array([listed.shape[1]]), confidence)
        estimate, low, high = shares[:, 0].tolist()
        return estimate, low, high

    def share_beyond(self, extremity: Floats, u: Floats, confidence: float) -> Floats:
        """Return the same, as three rows, for the list at each ascending threshold."""
        passed = np.searchsorted(u, extremity, side="right")

        def beyond(weights: Ints | None) -> Floats:
            return np.bincount(passed, weights, len(u) + 1)[:0:-1].cumsum()[::-1].astype(float)

        totals = np.column_stack([beyond(draw) for draw in self.steps])
        variances = np.column_stack([beyond(_VARIANCES[draw]) for draw in self.steps])
        return _shares(totals, variances, beyond(None).astype(int), confidence)
