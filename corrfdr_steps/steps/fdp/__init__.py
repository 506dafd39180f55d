"""Estimate and bound the false share of each list."""

from corrfdr_steps.steps.declaration import Alternative, Step, StepOptions


class Options(StepOptions):
    """The settings that this step sees."""

    alternative: Alternative
    confidence: float


STEP = Step(
    options=Options,
    place=80,
    takes=("statistics", "decorrelate", "bound"),
    genes=("z_decorrelated", "q_decorrelated"),
    thresholds=("fdp", "fdp_low", "fdp_high", "fdp_bound"),
    lists={"decorrelated": "Decorrelated test"},
)
