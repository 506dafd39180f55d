"""Put an interval around the FDR estimate."""

from corrfdr_steps.steps.declaration import Alternative, Step, StepOptions


class Options(StepOptions):
    """The settings that this step sees."""

    alternative: Alternative
    confidence: float


STEP = Step(
    options=Options,
    place=70,
    takes=("statistics", "bootstrap"),
    thresholds=("reliability_low", "reliability_high", "reliability_hurst"),
)
