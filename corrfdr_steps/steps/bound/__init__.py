"""Calibrate the bound on the false genes of any list."""

from corrfdr_steps.steps.declaration import Alternative, Step, StepOptions, has_matrix, refits

MOST_LABELLINGS = 2048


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
    passes=lambda s, genes: min(s.permutations, MOST_LABELLINGS) * refits(s),
    threaded=True,
    bytes_per_cell=28,
)
