"""Fit the empirical null and the conditional Fdr."""

from corrfdr_steps.steps.declaration import Alternative, Step, StepOptions


class Options(StepOptions):
    """The settings that this step sees."""

    alternative: Alternative
    fdr: float


STEP = Step(
    options=Options,
    place=30,
    takes=("statistics", "decorrelate"),
    takes_if_run=("permute",),
    genes=("q_efron",),
    thresholds=("fdr_efron", "fdr_efron_a"),
    summary=("a", "null_mean", "null_sd", "p0"),
    lists={"efron": "Efron's empirical null"},
)
