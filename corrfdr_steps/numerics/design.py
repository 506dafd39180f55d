"""A study's linear model: what is tested, what is adjusted for, and which samples may swap."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from corrfdr_steps.numerics.arrays import Floats, Ints

_RANK_TOLERANCE = 1e-8


def extend_basis(basis: Floats, columns: Floats) -> Floats:
    """Return orthonormal vectors for what `columns` add to `basis`, skipping redundant ones."""
    full = basis
    for column in columns.T:
        new = column
        for _ in range(2):  # a second pass restores orthogonality lost to rounding
            new = new - full @ (new @ full)
        length = np.linalg.norm(new)
        if length > _RANK_TOLERANCE * np.linalg.norm(column):
            full = np.column_stack([full, new / length])
    return full[:, basis.shape[1] :]


def indicators(codes: Ints) -> Floats:
    """Return a 0/1 column for each distinct code, in ascending order."""
    return (codes[:, None] == np.unique(codes)).astype(float)


def _codes(labels: ArrayLike) -> Ints:
    return np.unique(np.asarray(labels), return_inverse=True)[1]


@dataclass(frozen=True)
class Design:
    """The model `gene = blocks + covariates + tested + noise`, with a row for each sample.

    `groups` numbers the levels under test from 0 (the reference), and is all 0 for a slope.
    Build one with `of_groups` or `of_slope`.
    """

    tested: Floats
    covariates: Floats
    blocks: Ints
    groups: Ints

    @classmethod
    def of_groups(
        cls, groups: ArrayLike, covariates: ArrayLike | None = None, blocks: ArrayLike | None = None
    ) -> Self:
        """Compare groups; the label that sorts first is the reference.

        >>> Design.of_groups(["a", "b"] * 3, blocks=[1, 1, 2, 2, 3, 3]).df
        2
        """
        codes = _codes(groups)
        return cls._build(indicators(codes)[:, 1:], covariates, blocks, codes)

    @classmethod
    def of_slope(
        cls, x: ArrayLike, covariates: ArrayLike | None = None, blocks: ArrayLike | None = None
    ) -> Self:
        """Test the slope on a numeric variable."""
        column = np.asarray(x, float)[:, None]
        return cls._build(column, covariates, blocks, np.zeros(len(column), int))

    @classmethod
    def _build(
        cls, tested: Floats, covariates: ArrayLike | None, blocks: ArrayLike | None, groups: Ints
    ) -> Self:
        n = len(tested)
        adjust = np.empty((n, 0)) if covariates is None else np.asarray(covariates, float)
        within = np.zeros(n, int) if blocks is None else _codes(blocks)
        return cls(tested, adjust[:, None] if adjust.ndim == 1 else adjust, within, groups)

    def take(self, samples: Ints, blocks: Ints | None = None) -> Self:
        """Return the design of these samples, optionally with their blocks renumbered."""
        within = self.blocks[samples] if blocks is None else blocks
        return type(self)(
            self.tested[samples], self.covariates[samples], _codes(within), self.groups[samples]
        )

    @property
    def samples(self) -> int:
        """The number of samples, n."""
        return len(self.tested)

    @cached_property
    def block_basis(self) -> Floats:
        """Orthonormal columns for the block means; one constant column without blocks."""
        members = indicators(self.blocks)
        return members / np.sqrt(members.sum(axis=0))

    @cached_property
    def covariate_basis(self) -> Floats:
        """Orthonormal columns for what the covariates add to the blocks."""
        return extend_basis(self.block_basis, self.covariates - self.covariates[:1])

    @cached_property
    def nuisance_basis(self) -> Floats:
        """Orthonormal columns for the model under the null hypothesis."""
        return np.column_stack([self.block_basis, self.covariate_basis])

    @cached_property
    def contrast_basis(self) -> Floats:
        """Orthonormal columns for what the tested variable adds; fewer if it is confounded."""
        return extend_basis(self.nuisance_basis, self.tested - self.tested[:1])

    @cached_property
    def residual_basis(self) -> Floats:
        """Orthonormal columns for the d dimensions that the whole model leaves."""
        model = np.column_stack([self.nuisance_basis, self.contrast_basis])
        return np.ascontiguousarray(np.linalg.qr(model, "complete")[0][:, model.shape[1] :])

    @property
    def df(self) -> int:
        """The residual degrees of freedom, d."""
        return self.samples - self.nuisance_basis.shape[1] - self.contrast_basis.shape[1]

    @property
    def estimable(self) -> bool:
        """Whether the variable can be told from the covariates, with a residual left over."""
        return 0 < self.contrast_basis.shape[1] == self.tested.shape[1] and self.df > 0

    @property
    def paired(self) -> bool:
        """Whether each block holds at most one sample of each group, or a whole slope."""
        count = self.block_basis.shape[1]
        if not self.groups.any():
            return count > 1 and count >= self.samples / count
        return count > 1 and len(np.unique(np.c_[self.blocks, self.groups], axis=0)) == self.samples

    def adjusted(self, values: Floats) -> Floats:
        """Return genes x samples values with the blocks and covariates taken out."""
        centred = values - values.mean(axis=1, keepdims=True)
        if self.nuisance_basis.shape[1] > 1:
            centred -= (centred @ self.nuisance_basis) @ self.nuisance_basis.T
        return centred

    def residuals(self, values: Floats) -> Floats:
        """Return what the whole model leaves: group-centred values, for two plain groups."""
        left = self.adjusted(values)
        left -= (left @ self.contrast_basis) @ self.contrast_basis.T
        return left
