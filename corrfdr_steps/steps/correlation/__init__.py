"""Measure the correlation between genes' residuals."""

from corrfdr_steps.steps.declaration import Step, StepOptions, has_matrix


class Options(StepOptions):
    """The settings that this step sees."""

    correlation_genes: int
    seed: int


STEP = Step(
    options=Options,
    place=20,
    takes=("preprocess",),
    wanted=lambda s: "efron" in s.methods,  # his dispersion is read beside the rms correlation
    applies=has_matrix,
    passes=lambda s, genes: min(s.correlation_genes, genes) / 2,
    threaded=True,
    bytes_per_cell=28,
)
