"""Local false discovery rates from a mixture: a point null, and effects at least 2 from it."""

import numpy as np

from corrfdr_steps.numerics.arrays import Alternative, Floats

_REACH, _STEP = 12.0, 0.1
_GRID = np.linspace(-_REACH, _REACH, 241)
_EFFECTS = np.r_[np.arange(2, 6, 0.5), np.arange(6, _REACH + 1)]
_MEANS = np.r_[0, _EFFECTS, -_EFFECTS]
_COMPONENTS = np.exp(-0.5 * (_GRID[:, None] - _MEANS) ** 2)
_COMPONENTS /= _COMPONENTS.sum(axis=0)


def _place(z: Floats) -> tuple[np.ndarray, Floats]:
    """Return the grid point below each z, and how far z lies towards the next one."""
    position = (np.clip(z, -_REACH, _REACH - 1e-9) + _REACH) / _STEP
    below = position.astype(np.intp)
    return below, position - below


def fit_weights(z: Floats, *, start: Floats | None = None, rounds: int = 200) -> Floats:
    """Fit the mixture's weights by EM on the binned z. The first is the null share."""
    below, onward = _place(z)
    size = len(_GRID)
    shares = (np.bincount(below, 1 - onward, size) + np.bincount(below + 1, onward, size)) / len(z)
    weights = np.r_[0.8, np.full(len(_MEANS) - 1, 0.2 / (len(_MEANS) - 1))]
    if start is not None:
        weights = start
    for _ in range(rounds):  # the floor lets a component that has died come back
        weights = weights * ((shares / (_COMPONENTS @ weights)) @ _COMPONENTS) + 1e-12
    return weights / weights.sum()


def local_fdr(z: Floats, weights: Floats, alternative: Alternative = "two-sided") -> Floats:
    """Return each gene's chance of having no effect (one-sided: none in the tested direction)."""
    false = {"two-sided": _MEANS == 0, "greater": _MEANS <= 0, "less": _MEANS >= 0}[alternative]
    curve = (_COMPONENTS @ (weights * false)) / (_COMPONENTS @ weights)
    below, onward = _place(z)
    return curve[below] * (1 - onward) + curve[below + 1] * onward
