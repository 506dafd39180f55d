"""Rotations (Langsrud 2005), which stand in for relabellings where those run out."""

import numpy as np

from corrfdr_steps.numerics.arrays import Floats, stream
from corrfdr_steps.numerics.labellings import BATCH
from corrfdr_steps.numerics.statistics import GeneTest


class Rotations:
    """Contrasts drawn evenly from the sphere that the real ones and the residuals span.

    They give the exact null of a t or F statistic for normal samples, under any correlation
    between genes and with any covariates. The first is the observed one.
    """

    def __init__(self, count: int, seed: int = 0) -> None:
        self.count, self.seed = count, seed

    def batches(self) -> range:
        """Return the numbers of the batches."""
        return range(-(-self.count // BATCH))

    def frames(self, test: GeneTest, number: int) -> Floats:
        """Return one batch of orthonormal contrasts, as contrasts x rotations x samples."""
        if test.statistic in ("welch", "wilcoxon"):
            raise ValueError("Only a t or F statistic can be rotated.")
        space = np.column_stack([test.design.contrast_basis, test.design.residual_basis])
        shape = min(BATCH, self.count - number * BATCH), space.shape[1], test.contrasts
        turns, steps = np.linalg.qr(stream(self.seed, "rotations", number).normal(size=shape))
        turns *= np.sign(np.diagonal(steps, 0, 1, 2))[:, None]
        if number == 0:
            turns[0] = np.eye(*shape[1:])
        return np.ascontiguousarray((space @ turns).transpose(2, 0, 1))
