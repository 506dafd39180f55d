"""Calibrate the bound on the false genes of any list."""

from corrfdr_steps.steps.declaration import Alternative, Step, StepOptions, has_matrix, refits


def labellings_for(permutations: int) -> int:
    """Return the number to use. A far quantile takes more of them than a pooled p-value does."""
    return min(2 * permutations, 2048)


class Options(StepOptions):
    """The settings that this step sees."""

    alternative: Alternative
    confidence: float
    min_effect: float
    permutations: int
    seed: int


STEP = Step(
    options=Options,
    place=77,
    takes=("statistics",),
    takes_if={"preprocess": has_matrix},
    passes=lambda s, genes: labellings_for(s.permutations) * refits(s),
    threaded=True,
    bytes_per_cell=28,
)
