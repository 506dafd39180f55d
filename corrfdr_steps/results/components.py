"""The samples' leading principal components, and the sheet's columns that follow them."""

import numpy as np
import pandas as pd
from scipy import special

from corrfdr_steps.numerics.anchoring import evenly_chosen
from corrfdr_steps.numerics.arrays import Floats, row_squares, row_tiles
from corrfdr_steps.numerics.design import Design, extend_basis, indicators

_GENES, _COMPONENTS = 2000, 5
_LEVEL, _LEAST_SHARE = 0.01, 0.05


def principal_components(values: Floats) -> tuple[Floats, Floats]:
    """Return the samples' scores and each component's share, on the most variable genes."""
    whole = ~np.isnan(row_squares(values))  # gaps would draw samples to the centre
    values = values[whole] if _GENES / 10 <= whole.sum() < len(whole) else values
    variances = np.concatenate([np.nanvar(values[part], axis=1) for part in row_tiles(values)])
    rows = values[np.argsort(-variances, kind="stable")[:_GENES]]
    rows = np.nan_to_num(rows - np.nanmean(rows, axis=1, keepdims=True))
    scores, spread, _ = np.linalg.svd(rows.T, full_matrices=False)
    scores = (scores * spread)[:, :_COMPONENTS]
    scores *= np.where(
        scores.max(axis=0) < -scores.min(axis=0), -1, 1
    )  # a sign that LAPACK cannot flip
    return scores, (spread**2 / (spread @ spread))[:_COMPONENTS]


def _as_columns(cells: pd.Series) -> Floats | None:
    """Return a sheet's column as a number or as indicators; None for one that names samples."""
    numbers = pd.to_numeric(cells, errors="coerce").to_numpy(float)
    if cells.nunique() > 5 and np.isfinite(numbers).mean() > 0.7:
        return np.where(np.isfinite(numbers), numbers, np.median(numbers[np.isfinite(numbers)]))[
            :, None
        ]
    return indicators(pd.factorize(cells)[0]) if cells.nunique() <= len(cells) / 2 else None


def noise_columns(values: Floats, design: Design, sheet: pd.DataFrame) -> dict[str, float]:
    """Return the columns that follow the residuals, with the share of them that each explains.

    The share is beyond what any column would explain. It is tested by the beta distribution with
    the mean and variance that a randomly turned column would give, and Bonferroni's correction.
    """
    rows, d = evenly_chosen(values, _GENES) @ design.residual_basis, design.df
    rows /= np.sqrt(row_squares(rows) * len(rows) + 1e-300)[:, None]
    unevenness = d * np.square(rows.T @ rows).sum() - 1
    shares, p = {}, {}
    for name, cells in sheet.drop(columns="flagged", errors="ignore").items():
        if (columns := _as_columns(cells)) is None:
            continue
        model = np.column_stack([design.nuisance_basis, design.contrast_basis])
        basis = design.residual_basis.T @ extend_basis(model, columns - columns[:1])
        if 0 < basis.shape[1] < d and unevenness > 1e-9:
            seen, mean = min(np.square(rows @ basis).sum(), 1), basis.shape[1] / d
            size = max((d - 1) * (d + 2) / (2 * unevenness) - 1, 1e-6)
            shares[str(name)] = float((seen - mean) / (1 - mean))
            p[str(name)] = special.betaincc(mean * size, (1 - mean) * size, seen)
    found = [name for name in shares if p[name] * len(p) < _LEVEL and shares[name] > _LEAST_SHARE]
    return {name: shares[name] for name in sorted(found, key=lambda name: -shares[name])}
