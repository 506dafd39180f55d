"""A study's linear model: what is tested, what is adjusted for, and which samples may swap."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from corrfdr_steps.numerics.arrays import Flags, Floats, Ints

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


def independent(columns: Floats, given: Floats | None = None) -> Flags:
    """Flag the columns that do not follow from `given` and the columns before them."""
    basis, kept = extend_basis(columns[:, :0], columns[:, :0] if given is None else given), []
    for column in columns.T:
        new = extend_basis(basis, column[:, None])
        basis = np.hstack([basis, new])
        kept.append(bool(new.size))
    return np.array(kept)


def indicators(codes: Ints) -> Floats:
    """Return a 0/1 column for each distinct code, in ascending order."""
    return (codes[:, None] == np.unique(codes)).astype(float)


def _codes(labels: ArrayLike) -> Ints:
    return np.unique(np.asarray(labels), return_inverse=True)[1]


def row_codes(*columns: np.ndarray) -> Ints:
    """Number the distinct rows of these columns from 0."""
    return np.unique(np.column_stack(columns), axis=0, return_inverse=True)[1].ravel()


def _pivoted(columns: Floats, contrasts: Floats) -> tuple[Floats, Floats]:
    """Reparametrise a model: return the columns whose coefficients are C'b, and the others.

    Elimination leaves alone each column that no contrast names, so indicators stay exact.
    """
    both, pivots = np.vstack([contrasts.T, columns]), list[int]()
    for row in range(contrasts.shape[1]):
        weights = both[row].copy()
        weights[pivots] = 0
        pivots.append(pivot := int(np.argmax(np.abs(weights) * (1 + 1e-9 * np.sign(weights)))))
        unit = both[:, pivot] / weights[pivot]
        named = np.flatnonzero(both[row])
        taken = np.outer(unit, both[row, named])
        left = both[:, named] - taken
        both[:, named] = np.where(np.abs(left) > 1e-13 * np.abs(taken), left, 0)
        both[:, pivot] = unit
    both = both[contrasts.shape[1] :]
    return both[:, pivots], np.delete(both, pivots, axis=1)


def _varies(columns: Floats) -> Flags:
    """Flag the columns that differ between samples by more than rounding."""
    return np.ptp(columns, axis=0) > 1e-14 * np.abs(columns).max(axis=0)


@dataclass(frozen=True)
class Design:
    """The model `gene = blocks + covariates + tested + noise`, with a row for each sample.

    Build one with `of_contrasts`, or with `of_groups` or `of_slope`.

    groups
        Numbers the cells of the factors in the test from 0, and is all 0 if there are none.
    compared
        Flags the samples of the cells that the contrasts touch; None if that is all of them.
    interaction
        Whether the contrasts compare effects within the levels of another factor.
    intercept
        Whether the null model holds the constant. If not, it has no blocks either, and samples
        change sign where they would otherwise swap.
    subjects
        Numbers the subjects whose samples are correlated; None if all samples are independent.
    whitened
        Whether the rows under this design were whitened for that correlation.
    curve
        Whether the tested columns are a spline's, whose coefficients mean nothing singly.
    """

    tested: Floats
    covariates: Floats
    blocks: Ints
    groups: Ints
    compared: Flags | None = None
    interaction: bool = False
    intercept: bool = True
    subjects: Ints | None = None
    whitened: bool = False
    curve: bool = False

    @classmethod
    def of_contrasts(
        cls, columns: Floats, contrasts: Floats, groups: ArrayLike, blocks: ArrayLike | None = None
    ) -> Self:
        """Test C'b = 0 in the model Xb plus blocks, for independent columns of C.

        The coefficients of `tested` are C'b, and `covariates` span what the null leaves of X.

        >>> means, difference = np.eye(3).repeat(2, axis=0), np.array([[0.5], [0.5], [-1]])
        >>> design = Design.of_contrasts(means, difference, [0, 0, 1, 1, 2, 2])
        >>> design.df, design.intercept
        (3, True)
        """
        tested, others = _pivoted(columns, contrasts)
        design = cls._build(tested, others[:, _varies(others)], blocks, _codes(groups))
        if blocks is not None or others[:, ~_varies(others)].any():
            return design
        return replace(design, intercept=not independent(np.ones((len(others), 1)), others)[0])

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

    def take(self, samples: Ints | Flags, blocks: Ints | None = None) -> Self:
        """Return the design of these samples, optionally in new blocks. Codes are renumbered."""
        compared = None if self.compared is None else self.compared[samples]
        return replace(
            self,
            tested=self.tested[samples],
            covariates=self.covariates[samples],
            blocks=_codes(self.blocks[samples] if blocks is None else blocks),
            groups=_codes(self.groups[samples]),
            compared=None if compared is None or compared.all() else compared,
            subjects=None if self.subjects is None else _codes(self.subjects[samples]),
        )

    @property
    def among_compared(self) -> tuple[Flags | slice, Self]:
        """The compared samples and their design, if it can be fitted alone; or else all."""
        if self.compared is not None and (among := self.take(self.compared)).estimable:
            return self.compared, among
        return slice(None), self

    def averaged(self, cells: Ints) -> Self:
        """Return the design of the means of cells, which lie within the blocks and the groups."""
        first = self.take(np.unique(cells, return_index=True)[1])
        means = (indicators(cells) / np.bincount(cells)).T @ self.covariates
        return replace(first, covariates=means)

    def adjusted_for(self, columns: Floats) -> Self:
        """Return the design with these further covariates."""
        return replace(self, covariates=np.column_stack([self.covariates, columns]))

    @property
    def null(self) -> Self:
        """The model under the null hypothesis, in which nothing is tested."""
        return replace(self, tested=self.tested[:, :0], groups=np.zeros(self.samples, int))

    @property
    def samples(self) -> int:
        """The number of samples, n."""
        return len(self.tested)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """Pickle no basis, since a copy's strides would change the last digit of a product."""
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    @cached_property
    def block_basis(self) -> Floats:
        """Orthonormal columns for the block means; one constant column without blocks."""
        members = indicators(self.blocks) if self.intercept else np.empty((self.samples, 0))
        return members / np.sqrt(members.sum(axis=0))

    def _shifted(self, columns: Floats) -> Floats:
        """Take a large offset out of columns, where the intercept stands for it."""
        return (columns - columns[:1])[:, _varies(columns)] if self.intercept else columns

    @cached_property
    def covariate_basis(self) -> Floats:
        """Orthonormal columns for what the covariates add to the blocks."""
        return extend_basis(self.block_basis, self._shifted(self.covariates))

    @cached_property
    def nuisance_basis(self) -> Floats:
        """Orthonormal columns for the model under the null hypothesis."""
        return np.column_stack([self.block_basis, self.covariate_basis])

    @cached_property
    def contrast_basis(self) -> Floats:
        """Orthonormal columns for what the tested variable adds; fewer if it is confounded."""
        return extend_basis(self.nuisance_basis, self._shifted(self.tested))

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

    @property
    def has_slope(self) -> bool:
        """Whether a number is tested, and not only differences between the groups."""
        first = np.unique(self.groups, return_index=True)[1]
        return bool((self.tested != self.tested[first][self.groups]).any())

    def effect(self, slopes: np.ndarray) -> Floats:
        """Return the one coefficient of each gene; of several, the widest gap that they span."""
        if len(slopes) == 1:
            return slopes[0]
        fitted = np.unique(self.tested, axis=0) @ slopes if self.curve else slopes
        return np.maximum(fitted.max(axis=0), 0) - np.minimum(fitted.min(axis=0), 0)

    def relabelled(self, rows: Floats, orders: Ints) -> Floats:
        """Give sample j the entry `order[j]` of each row; n + j stands for entry j negated."""
        return (rows if self.intercept else np.concatenate([rows, -rows], axis=-1))[..., orders]

    def adjusted(self, values: Floats) -> Floats:
        """Return genes x samples values with the blocks and covariates taken out."""
        centred = values - (values.mean(axis=1, keepdims=True) if self.intercept else 0.0)
        if self.nuisance_basis.shape[1] > self.intercept:
            centred -= (centred @ self.nuisance_basis) @ self.nuisance_basis.T
        return centred

    def residuals(self, values: Floats) -> Floats:
        """Return what the whole model leaves: group-centred values, for two plain groups."""
        left = self.adjusted(values)
        left -= (left @ self.contrast_basis) @ self.contrast_basis.T
        return left
