"""How many genes surely differ in both of two studies."""

import numpy as np

from corrfdr_steps.numerics.arrays import Ints

_MOST_LEVELS = 1000


def _levels(allowances: Ints) -> Ints:
    """Return the distinct allowances; of very many, a choice that is finest among the least."""
    levels = np.unique(allowances)
    if len(levels) <= _MOST_LEVELS:
        return levels
    return levels[np.unique(np.geomspace(1, len(levels), _MOST_LEVELS).round().astype(int)) - 1]


def true_in_both(first: Ints, second: Ints) -> int:
    """Return the least number of these genes that truly differ in both studies.

    The arguments are the genes' `Judge.allowances` in each study. Among the genes with allowances
    of at most a and b, at most a are false in the first study and b in the second. That holds for
    all a and b whenever both envelopes do, so the best pair may be taken, and no other set of genes
    proves more. The two studies' chances of error add, whether or not they share samples.

    >>> true_in_both(np.array([0, 0, 1, 1, 1, 9]), np.array([0, 1, 0, 0, 1, 0]))
    3
    """
    useful = first.astype(int) + second < len(first)
    if not useful.any():
        return 0
    rows, columns = _levels(first[useful]), _levels(second[useful])
    counts = np.zeros((len(rows), len(columns)), int)
    np.add.at(counts, (rows.searchsorted(first[useful]), columns.searchsorted(second[useful])), 1)
    return max(int((counts.cumsum(axis=0).cumsum(axis=1) - rows[:, None] - columns).max()), 0)
