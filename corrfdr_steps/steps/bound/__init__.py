"""Calibrate the bound on the false genes of any list."""

from corrfdr_steps.steps.declaration import Alternative, Step, StepOptions, has_matrix, refits


class Options(StepOptions):
    """The settings that this step sees."""

    alternative: Alternative
    confidence: float
    null_cdf: str
    permutations: int
    seed: int


STEP = Step(
    options=Options,
    place=77,
    takes=("statistics", "permute"),
    takes_if={"preprocess": has_matrix},
    passes=lambda s, genes: s.permutations * refits(s),
    threaded=True,
    bytes_per_cell=28,
)
