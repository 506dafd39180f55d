"""Fit the model of shared noise and real effects."""

from corrfdr_steps.steps.declaration import Alternative, Step, StepOptions, has_matrix


class Options(StepOptions):
    """The settings that this step sees."""

    alternative: Alternative
    confidence: float
    repeat_samples: int | None
    seed: int


STEP = Step(
    options=Options,
    place=74,
    takes=("preprocess",),
    applies=has_matrix,
    bytes_per_cell=34,
)
