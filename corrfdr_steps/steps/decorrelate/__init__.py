"""Remove shared noise, and test whether the signal is dense."""

from corrfdr_steps.steps.declaration import Alternative, Step, StepOptions, tested_here


class Options(StepOptions):
    """The settings that this step sees."""

    alternative: Alternative
    confidence: float
    seed: int


STEP = Step(
    options=Options,
    place=74,
    takes=("preprocess",),
    applies=tested_here,
    bytes_per_cell=20,
)
