"""How the genes' noise is shared out among the directions that a design leaves free."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from corrfdr_steps.numerics.arrays import Floats, Ints, row_squares
from corrfdr_steps.numerics.design import Design, extend_basis, indicators

_FILLING_ROUNDS = 10


class Share(NamedTuple):
    """The share of the residuals that lies along some columns, and the share `expected` there.

    `p_high` and `p_low` are the chances of so much, and of so little, along random columns.
    """

    seen: float
    expected: float
    p_high: float
    p_low: float

    @property
    def excess(self) -> float:
        """The share beyond what any columns would explain."""
        return (self.seen - self.expected) / (1 - self.expected)

    @property
    def ratio(self) -> float:
        """The variance along the columns over that across them: an F, pooled over genes."""
        return self.seen * (1 - self.expected) / (self.expected * max(1 - self.seen, 1e-12))


def filled(values: Floats, design: Design) -> Floats:
    """Return the values with about the design's fitted ones in their gaps."""
    if not (gaps := np.isnan(values)).any():
        return values
    values = np.where(gaps, np.nanmean(values, axis=1, keepdims=True), values)
    for _ in range(_FILLING_ROUNDS):
        values -= design.residuals(values) * gaps
    return values


@dataclass(frozen=True)
class ResidualNoise:
    """The d x d products of the genes' residuals, to which each gene adds the same total."""

    design: Design
    products: Floats

    @classmethod
    def of(cls, values: Floats, design: Design) -> Self:
        """Pool complete genes x samples values."""
        rows = values @ design.residual_basis
        rows /= np.sqrt(row_squares(rows) * len(rows) + 1e-300)[:, None]
        return cls(design, rows.T @ rows)

    def distances(self) -> Floats:
        """Return the squared distance between each two samples' residuals; NaN from itself."""
        products = self.design.residual_basis @ self.products
        own = np.einsum("ij,ij->i", products, self.design.residual_basis)
        distance = own[:, None] + own - 2 * products @ self.design.residual_basis.T
        np.fill_diagonal(distance, np.nan)
        return distance

    def along(self, columns: Floats) -> Share | None:
        """Return the share along what these columns add to the model; None if that is 0 or all.

        It is tested by the beta distribution with the mean and the variance that randomly turned
        columns would give, which allows for the correlation between genes.
        """
        design, d = self.design, self.design.df
        model = np.column_stack([design.nuisance_basis, design.contrast_basis])
        basis = design.residual_basis.T @ extend_basis(model, columns)
        unevenness = d * np.square(self.products).sum() - 1
        if not 0 < basis.shape[1] < d or unevenness <= 1e-9:
            return None
        seen, mean = np.clip(np.sum(self.products @ basis * basis), 0, 1), basis.shape[1] / d
        size = max((d - 1) * (d + 2) / (2 * unevenness) - 1, 1e-6)
        shape = mean * size, (1 - mean) * size
        return Share(seen, mean, special.betaincc(*shape, seen), special.betainc(*shape, seen))

    def inflation(self, levels: Ints, share: Share) -> float:
        """Return the contrasts' variance over that assumed, if each level has a random effect."""
        members, d = indicators(levels), self.design.df
        in_residuals = np.square(members.T @ self.design.residual_basis).sum() / d
        in_contrasts = np.square(members.T @ self.design.contrast_basis).sum(axis=0).mean()
        variance = max(share.ratio - 1, 0) * share.expected / in_residuals
        return float((1 + variance * in_contrasts) / (1 + variance * in_residuals))


def sample_distances(values: Floats) -> tuple[Floats, Floats]:
    """Return the rms distance between each two samples, and the genes that both have."""
    seen = ~np.isnan(values)
    rows = np.where(seen, values - np.nanmean(values, axis=1, keepdims=True), 0)
    rows /= np.sqrt(row_squares(rows) + 1e-300)[:, None]
    squares, weights = np.square(rows).T @ seen, seen.T.astype(float) @ seen
    distance = (squares + squares.T - 2 * rows.T @ rows) / np.maximum(weights, 1)
    return np.sqrt(np.maximum(distance, 0)), weights
