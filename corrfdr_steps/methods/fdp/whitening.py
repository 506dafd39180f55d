"""What the residuals say about shared noise, before the contrast is looked at."""

from dataclasses import dataclass

import numpy as np

from corrfdr_steps.numerics.arrays import Floats, row_squares

GENES_PER_PREDICTOR = 40
_MOST_PREDICTORS = 40
_SMALLEST_EIGENVALUE = 1e-6


@dataclass(frozen=True)
class Scatter:
    """The shape of the genes' cloud in residual space, scaled to a mean eigenvalue of 1.

    `spread` holds the eigenvalues, largest first. `modelled` equals it on the first `predictors`
    axes, and is flat on the rest, which too few genes would estimate badly.
    """

    axes: Floats
    spread: Floats
    modelled: Floats
    predictors: int

    @property
    def whitener(self) -> Floats:
        """The matrix that takes residual coordinates to whitened ones."""
        return self.axes / np.sqrt(self.modelled)


def fit_scatter(residuals: Floats) -> Scatter:
    """Run Tyler's (1987) iteration, in which every gene counts alike whatever its variance."""
    genes, df = residuals.shape
    predictors = min(df, genes // GENES_PER_PREDICTOR, _MOST_PREDICTORS)
    distance = row_squares(residuals)
    for _ in range(12 if predictors == df else 5):
        unit = residuals / np.sqrt(distance)[:, None]
        spread, axes = np.linalg.eigh(unit.T @ unit)
        spread = np.maximum(spread[::-1] * df / spread.sum(), _SMALLEST_EIGENVALUE)
        modelled = spread.copy()
        if predictors < df:
            modelled[predictors:] = spread[predictors:].mean()
        scatter = Scatter(axes[:, ::-1], spread, modelled, predictors)
        distance = row_squares(residuals @ scatter.whitener)
    return scatter


@dataclass(frozen=True)
class StandIns:
    """Residual directions that play the contrast, to show what correlation alone does to it.

    Each has a null sd before (`width`) and after (`left`) shared noise is taken out.
    `gain` is the length of its weights on the samples afterwards: subtracting noisy predictors
    amplifies a gene's own noise by that factor. `directions` holds, in whitened space, the
    vectors that give what is left.
    """

    width: Floats
    left: Floats
    gain: Floats
    directions: Floats


def stand_ins(scatter: Scatter, contrasts: Floats) -> StandIns:
    """Decorrelate each unit row of `contrasts` on the other residual directions, in closed form."""
    rotated = contrasts @ scatter.axes
    directions = rotated / np.sqrt(scatter.modelled)
    length = np.sqrt(row_squares(directions))
    directions /= length[:, None]
    own = np.sqrt(directions**2 @ (scatter.spread / scatter.modelled))
    gain = np.sqrt(directions**2 @ (1 / scatter.modelled)) / length
    width = np.sqrt(rotated**2 @ scatter.spread)
    return StandIns(width, own / length, gain, directions / own[:, None])
