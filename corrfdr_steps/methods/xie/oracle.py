"""The joint oracle (6) for a banded precision matrix, by a forward and a backward pass."""

import numpy as np
from numpy.typing import ArrayLike

from corrfdr_steps.numerics.arrays import Floats

_WIDEST_BAND = 16


def joint_oracle(x: ArrayLike, bands: ArrayLike, share: float, mean: float) -> Floats:
    """Return P(gene i is null | all of x), in O(2^B m) time and memory for bandwidth B.

    The model is x ~ N(mean * theta, inverse precision), with theta ~ Bernoulli(share) for each
    gene. `bands[k, i]` is the precision between genes i and i + k, as in SciPy's lower banded
    form. `x` may hold several studies, a row each. List genes with `running_mean`.
    """
    studies, bands = np.atleast_2d(np.asarray(x, float)), np.atleast_2d(np.asarray(bands, float))
    m, width = studies.shape[1], max(len(bands) - 1, 1)
    if bands.shape[1] != m or width > _WIDEST_BAND or not 0 < share < 1:
        raise ValueError(
            f"`bands` needs a column for each gene and at most {_WIDEST_BAND + 1} rows, "
            "and `share` must lie strictly between 0 and 1."
        )
    pulled, behind = studies * bands[0], np.zeros((m, width))
    for k, band in enumerate(bands[1:m], 1):
        pulled[:, k:] += band[:-k] * studies[:, :-k]
        pulled[:, :-k] += band[:-k] * studies[:, k:]
        behind[k:, k - 1] = band[:-k]
    # The posterior is an Ising chain. A state holds the last B thetas, the newest in bit 0.
    field = (np.log(share / (1 - share)) + mean * pulled - mean**2 * bands[0] / 2).T[:, :, None]
    states, half = np.arange(2**width), 2 ** (width - 1)
    coupling = -(mean**2) * behind @ ((states >> np.arange(width)[:, None]) & 1)

    forward = np.empty((m, len(studies), 2**width))
    current = np.tile(np.where(states == 0, 0.0, -np.inf), (len(studies), 1))
    for i in range(m):
        for theta, score in enumerate((current, current + field[i] + coupling[i])):
            forward[i, :, theta::2] = np.logaddexp(score[:, :half], score[:, half:])
        current = forward[i] - forward[i].max(axis=1, keepdims=True)

    null, backward = np.empty((m, len(studies))), np.zeros((len(studies), 2**width))
    for i in reversed(range(m)):
        joint = forward[i] + backward
        joint = np.exp(joint - joint.max(axis=1, keepdims=True))
        null[i] = joint[:, 0::2].sum(axis=1) / joint.sum(axis=1)
        off, on = np.tile(backward[:, 0::2], 2), np.tile(backward[:, 1::2], 2)
        backward = np.logaddexp(off, on + field[i] + coupling[i])
        backward -= backward.max(axis=1, keepdims=True)
    return null.T.reshape(np.shape(x))
