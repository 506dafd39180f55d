"""The decorrelated test: a blend of each gene's moderated statistic with its remainder's."""

import numpy as np
from scipy import special

from corrfdr_steps.methods.fdp.decorrelation import Decorrelation
from corrfdr_steps.methods.fdp.shared_noise import SharedNoise
from corrfdr_steps.numerics import normal
from corrfdr_steps.numerics.arrays import Floats, row_squares

_CAUTION = 8  # removing a real fit loses far more genes than keeping a chance one adds
_TAIL_MARGIN = 2.5  # in errors of the tail's reach


def unit_rows(rows: Floats) -> Floats:
    """Return the direction of each row."""
    return (rows + 1e-150) / np.sqrt(row_squares(rows + 1e-150))[:, None]


def _as_normal(z: Floats, pointing: Floats) -> Floats:
    """Return vectors that point as given, and are standard normal where z is null."""
    if pointing.shape[1] == 1:
        return np.copysign(z[:, None], pointing)
    squares = special.chdtri(pointing.shape[1], normal.p_from_z(z))
    return unit_rows(pointing) * np.sqrt(np.maximum(squares, z**2))[:, None]


def decorrelated_z(
    noise: SharedNoise, fitted: Decorrelation, real: Floats, z: Floats, contrasts: Floats
) -> tuple[Floats, float]:
    """Return the blend's z, and the remainder's weight in it, given the expected `real` slopes.

    The weight is near 0 unless nearly all of the fit is expected to be chance.
    """
    weighed, k = noise.factors.spread[:, None] * fitted.slopes, contrasts.shape[1]
    real_share = np.vdot(weighed, real) / (np.vdot(weighed, fitted.slopes) + 1e-300)
    trust = float(np.clip(1 - real_share, 0, 1) ** _CAUTION)
    # Read as a t, so that a short list does not rest on a tail that is not well known.
    wary = normal.quick_z_from_t(fitted.z, max(0.5 / (_TAIL_MARGIN * noise.tail_error) ** 2, 3))
    blend = (1 - trust) * _as_normal(z, contrasts) + trust * _as_normal(wary, fitted.remainder)
    overlap = np.sqrt(max(1 - noise.chance.sum(), 0))
    blend /= np.sqrt(trust**2 + (1 - trust) ** 2 + 2 * trust * (1 - trust) * overlap)
    return blend[:, 0] if k == 1 else normal.z_from_f(row_squares(blend) / k, k, 1e6), trust
