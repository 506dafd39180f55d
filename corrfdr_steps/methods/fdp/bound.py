"""A bound on the false genes that holds for every list at once, however the list was chosen.

It is the post hoc bound of Blanchard, Neuvial and Roquain (2020), with a template shaped for
correlated genes. The template is fixed in advance, which is what keeps the guarantee exact.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from corrfdr_steps.basics.errors import CannotFitError
from corrfdr_steps.numerics import normal
from corrfdr_steps.numerics.arrays import Alternative, Floats, Ints, finite_vector

_LOWEST_CUT = 1.5
_POISSON_SLACK = 0.02
CUTS = np.r_[normal.THRESHOLDS[normal.THRESHOLDS >= _LOWEST_CUT], np.geomspace(8, 37, 31)[1:]]
"""The usual thresholds, and further ones out to where p underflows, for huge effects."""

_STEP_DOWN_AT = np.r_[5:71:4, 76 : len(CUTS) : 12]  # places in CUTS: each 0.2 to 5, then fewer


@dataclass(frozen=True)
class Envelope:
    """With the stated confidence, at most `allowed[j]` null genes reach `cuts[j]`, for all j.

    Cuts ascend, on the scale of |z| (or z, or -z, for a one-sided test).
    """

    cuts: Floats
    allowed: Ints

    def _true_beyond(self, extremity: Floats) -> Ints:
        beyond = np.sort(extremity[extremity >= self.cuts.min(initial=np.inf)])
        return len(beyond) - beyond.searchsorted(self.cuts) - self.allowed

    def false_in(self, extremity: ArrayLike) -> int:
        """Return the most false genes that a set with these |z| can hold."""
        extremity = np.asarray(extremity, float)
        return len(extremity) - int(self._true_beyond(extremity).max(initial=0))

    def false_beyond(self, extremity: Floats, u: Floats = normal.THRESHOLDS) -> Ints:
        """Return `false_in` for the list at each threshold, given every gene's |z|."""
        listed = normal.tail_totals(extremity, "greater", u=u).astype(int)
        true = np.maximum.accumulate(np.r_[self._true_beyond(extremity), 0][::-1])[::-1]
        next_cut = self.cuts.searchsorted(u)
        return np.minimum(listed - true[next_cut], np.r_[len(extremity), self.allowed][next_cut])

    def false_ranked_by(self, other: Floats, extremity: Floats) -> Ints:
        """Return the same where each threshold cuts an `other` statistic than the envelope's."""
        return np.array([self.false_in(extremity[other >= u]) for u in normal.THRESHOLDS])


def permutation_envelope(
    list_sizes: ArrayLike,
    m: int,
    *,
    u: Floats = normal.THRESHOLDS,
    confidence: float = 0.9,
    alternative: Alternative = "two-sided",
    distinct: int | None = None,
    power: float = 0.5,
) -> Envelope:
    """Calibrate an envelope on the list sizes of the relabelled data, labellings x thresholds.

    The labellings must include the observed one. The guarantee needs only that the null genes'
    samples are exchangeable, and holds under any correlation. `distinct` is the number of distinct
    labellings, where that is fewer than the rows.

    Independent null genes would put their k-th largest |z| below z_k with probability 0.98. A list
    of k genes at u has the excess (u - z_k) u^power. The envelope allows the excess that the share
    `confidence` of labellings never pass, at any u from 1.5 up.
    """
    sizes, error = np.asarray(list_sizes), round(1 - confidence, 12)
    usable = min(len(sizes), distinct or len(sizes))
    if round(usable * error, 9) <= 1:
        raise CannotFitError(
            f"{100 * confidence:g}% confidence is out of reach with {usable} distinct labellings; "
            f"it takes more than {1 / error:.4g}"
        )
    cuts, sizes = u[u >= _LOWEST_CUT], sizes[:, u >= _LOWEST_CUT]
    tail = special.gammaincinv(np.arange(1, sizes.max() + 2), _POISSON_SLACK) / m
    z_k = np.r_[
        np.inf, -special.ndtri(np.minimum(tail, 1) / (2 if alternative == "two-sided" else 1))
    ]
    worst = ((cuts - z_k[sizes]) * cuts**power).max(axis=1)
    limit = np.sort(worst)[::-1][int(error * len(sizes) + 1e-9)]
    allowed = np.searchsorted(-z_k[1:], limit / cuts**power - cuts + 1e-12, side="right")
    allowed[allowed > sizes.max()] = m  # the table ends there, and claims nothing beyond
    return Envelope(cuts, np.minimum.accumulate(allowed))


def _running_total(counts: Ints) -> Ints:
    """Sum along the first axis in place, which is several times faster than `cumsum` there."""
    for earlier, later in pairwise(counts):
        later += earlier
    return counts


def step_down_envelope(
    nulls: Sequence[tuple[Callable[[Ints, Floats], Ints], float]],
    extremity: Floats,
    *,
    alternative: Alternative = "two-sided",
    power: float = 0.5,
) -> Envelope:
    """Calibrate again and again, each time on fewer of the genes that the last proved true.

    If an envelope holds, at most `allowed[j]` null genes were seen beyond cut j. So under any
    relabelling the null genes' count is at most that among the genes seen below the cut, plus
    `allowed[j]`. The least of those over j is still no less than the null genes' own count, and
    the guarantee stays as it was.

    The envelope keeps a confidence under each of the `nulls`. Given a number for each gene, and
    thresholds, a null's function returns the counts as numbers x labellings x thresholds,
    in an array that may be overwritten.
    """
    parts, m = CUTS[_STEP_DOWN_AT].searchsorted(extremity, side="right"), len(extremity)
    counts = [_running_total(count(parts, CUTS)) for count, _ in nulls]
    beyond, places = m - np.bincount(parts).cumsum()[:-1], _STEP_DOWN_AT[: parts.max()]
    allowed, before = np.full(len(CUTS), m), np.array([-1])
    while not np.array_equal(allowed[places], before):
        before, envelopes = allowed[places], []
        for below, (_, level) in zip(counts, nulls, strict=True):
            for j in np.flatnonzero(before < beyond):
                np.minimum(below[-1], below[j] + before[j], out=below[-1])
            envelopes.append(
                permutation_envelope(
                    below[-1], m, u=CUTS, confidence=level, alternative=alternative, power=power
                )
            )
        allowed = np.max([envelope.allowed for envelope in envelopes], axis=0)
    return Envelope(CUTS, allowed)


def simes_envelope(
    p: ArrayLike, *, confidence: float = 0.9, alternative: Alternative = "two-sided"
) -> Envelope:
    """Return the envelope t_k = (1 - confidence) k / m, which needs no samples.

    It holds when the null p-values are valid and independent or positively dependent.
    """
    p = finite_vector(p, "p")
    k = np.arange((p <= 1 - confidence).sum(), 0, -1)
    levels = (1 - confidence) * k / len(p) / (2 if alternative == "two-sided" else 1)
    return Envelope(-special.ndtri(levels), k - 1)
