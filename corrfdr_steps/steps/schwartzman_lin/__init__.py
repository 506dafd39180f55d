"""Describe the FDR estimate under the complete null."""

from corrfdr_steps.steps.declaration import Alternative, Step, StepOptions


class Options(StepOptions):
    """The settings that this step sees."""

    alternative: Alternative
    confidence: float
    series_terms: int | None


STEP = Step(
    options=Options,
    place=60,
    takes=("statistics", "correlation"),
    takes_if_run=("permute",),
    thresholds=tuple(f"schwartzman_lin_{name}" for name in ("mean", "sd", "low", "high")),
)
