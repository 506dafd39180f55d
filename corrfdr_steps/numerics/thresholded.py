"""The test of an effect against a threshold (McCarthy and Smyth 2009)."""

import numpy as np
from scipy import special

from corrfdr_steps.numerics import normal
from corrfdr_steps.numerics.arrays import Alternative, Floats


def treat(
    effect: Floats, error: Floats, df: Floats | None, least: float, alternative: Alternative
) -> tuple[Floats, Floats]:
    """Return the statistic and z for the null that the effect is no more extreme than `least`.

    Two-sided, p = P(T > (|b| - least) / se) + P(T > (|b| + least) / se), and the statistic is 0
    within the threshold. Without `df`, T is normal.

    >>> t, z = treat(np.array([-3.0, 0.5]), np.ones(2), None, 1, "two-sided")
    >>> t.tolist(), normal.p_from_z(z).round(3).tolist()
    ([-2.0, 0.0], [0.023, 0.758])
    """

    def z_of(t: Floats) -> Floats:
        return t if df is None else normal.z_from_t(t, df)

    if alternative != "two-sided":
        t = (effect - (least if alternative == "greater" else -least)) / error
        return t, z_of(t)
    near, far = (np.abs(effect) - least) / error, (np.abs(effect) + least) / error
    log_p = np.logaddexp(special.log_ndtr(-z_of(near)), special.log_ndtr(-z_of(far)))
    z = np.abs(special.ndtri_exp(np.minimum(log_p, 0) - np.log(2)))
    return np.sign(effect) * np.maximum(near, 0), np.sign(effect) * z
