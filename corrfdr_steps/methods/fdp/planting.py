"""Mock studies with a known truth, built from a real study's own residuals."""

import numpy as np

from corrfdr_steps.basics.errors import CannotFitError
from corrfdr_steps.numerics.arrays import Alternative, Flags, Floats, row_squares
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.labellings import shuffled


def null_study(values: Floats, design: Design, rng: np.random.Generator) -> tuple[Floats, Design]:
    """Return a study with these genes' noise and correlation, and no effects.

    Group-centred residuals will not do as they stand: they have lost the direction of the
    contrast, so relabelling them gives too narrow a null. Instead a sample (or pair) is dropped
    for each contrast, and the d residual dimensions are turned, as little as possible, to fill the
    smaller study. Its labels are then drawn anew.
    """
    kept = np.arange(design.samples)
    small = design
    while small.samples - small.nuisance_basis.shape[1] > design.df:
        largest = np.flatnonzero(small.groups == np.bincount(small.groups).argmax())
        dropped = rng.choice(largest)
        two_samples = design.paired and (small.blocks == small.blocks[dropped]).sum() == 2
        kept = (
            kept[small.blocks != small.blocks[dropped]] if two_samples else np.delete(kept, dropped)
        )
        small = design.take(kept)
    if not small.estimable or (design.groups.any() and np.bincount(small.groups).min() < 2):
        raise CannotFitError("the study is too small to spare a sample for the self-check")
    space = np.column_stack([small.contrast_basis, small.residual_basis])
    left, _, right = np.linalg.svd(design.residual_basis[kept].T @ space, full_matrices=False)
    turn = design.residual_basis @ left @ right @ space.T
    turn += design.intercept / design.samples  # each gene keeps its mean level
    return values @ small.relabelled(turn, shuffled(small, 1, rng)[0]), small


def plant(
    values: Floats,
    design: Design,
    share: float,
    size: float,
    rng: np.random.Generator,
    alternative: Alternative = "two-sided",
) -> Flags:
    """Add effects of about `size` standard errors to random genes, in place, and flag them."""
    genes = rng.choice(len(values), round(share * len(values)), replace=False)
    direction = rng.normal(size=(len(genes), design.contrast_basis.shape[1]))
    if alternative != "two-sided":
        direction = np.abs(direction) * (1 if alternative == "greater" else -1)
    sd = np.sqrt(row_squares(design.adjusted(values[genes])) / (design.df + direction.shape[1]))
    length = sd * np.abs(rng.normal(size, size / 5, len(genes))) / np.sqrt(row_squares(direction))
    values[genes] += (direction * length[:, None]) @ design.contrast_basis.T
    return np.isin(np.arange(len(values)), genes)
