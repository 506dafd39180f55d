"""Apply the marginal plug-in rule."""

from corrfdr_steps.steps.declaration import Alternative, Step, StepOptions


class Options(StepOptions):
    """The settings that this step sees."""

    alternative: Alternative
    xie_null: str


STEP = Step(
    options=Options,
    place=50,
    takes=("statistics", "correlation"),
    genes=("lfdr_xie", "q_xie"),
    thresholds=("fdr_xie",),
    summary=("nonnull_share",),
    lists={"xie": "Xie's rule"},
)
