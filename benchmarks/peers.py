"""Time one more permutation in a Python peer. Runs in the peers' own environment."""

import json
import sys

import numpy as np
from measure import SAMPLES, best_of, matrix

VALUES = matrix()
HALF = SAMPLES // 2


def mne(permutations: int) -> None:
    """Run MNE's sign-flip t test, the nearest that it has to a two-group one."""
    from mne.stats import permutation_t_test

    permutation_t_test(VALUES, permutations, verbose=False)


def nilearn(permutations: int) -> None:
    """Run nilearn's permuted least squares."""
    from nilearn.mass_univariate import permuted_ols

    permuted_ols(np.repeat([0.0, 1.0], HALF)[:, None], VALUES, n_perm=permutations, verbose=0)


def scipy(permutations: int) -> None:
    """Run SciPy's general permutation test, on the difference of means."""
    from scipy.stats import permutation_test

    def difference(a: np.ndarray, b: np.ndarray, axis: int) -> np.ndarray:
        return a.mean(axis) - b.mean(axis)

    permutation_test((VALUES[:HALF], VALUES[HALF:]), difference, n_resamples=permutations, batch=10)


if __name__ == "__main__":
    peer, count = globals()[sys.argv[1]], int(sys.argv[2])
    peer(5 * count)  # so that imports, and the first touch of memory, are not timed
    few, many = (best_of(3, lambda b=b: peer(b)) for b in (count, 5 * count))
    print(json.dumps({"seconds": (many - few) / (4 * count)}))
