"""The samples' leading principal components."""

import numpy as np

from corrfdr_steps.numerics.arrays import Floats, row_tiles

_GENES, _COMPONENTS = 2000, 5


def principal_components(values: Floats) -> tuple[Floats, Floats]:
    """Return the samples' scores and each component's share, on the most variable genes."""
    variances = np.concatenate([values[part].var(axis=1) for part in row_tiles(values)])
    rows = values[np.argsort(-variances, kind="stable")[:_GENES]]
    rows -= rows.mean(axis=1, keepdims=True)
    scores, spread, _ = np.linalg.svd(rows.T, full_matrices=False)
    scores = (scores * spread)[:, :_COMPONENTS]
    scores *= np.where(
        scores.max(axis=0) < -scores.min(axis=0), -1, 1
    )  # a sign that LAPACK cannot flip
    return scores, (spread**2 / (spread @ spread))[:_COMPONENTS]
