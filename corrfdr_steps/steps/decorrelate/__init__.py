"""Fit the model of shared noise and real effects."""

from corrfdr_steps.steps.declaration import Alternative, Step, StepOptions, has_matrix


class Options(StepOptions):
    """The settings that this step sees."""

    alternative: Alternative
    confidence: float
    min_effect: float
    repeat_samples: int | None


STEP = Step(
    options=Options,
    place=74,
    takes=("preprocess",),
    applies=has_matrix,
    genes=("effect_shrunk",),
    bytes_per_cell=34,
)
