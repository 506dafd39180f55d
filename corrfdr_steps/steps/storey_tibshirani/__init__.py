"""Estimate the null share, the FDR and q-values."""

from corrfdr_steps.steps.declaration import (
    Alternative,
    Step,
    StepOptions,
    refits,
    reranks,
    tested_here,
)


class Options(StepOptions):
    """The settings that this step sees."""

    alternative: Alternative
    fdr: float
    storey_lambda: float | None


STEP = Step(
    options=Options,
    place=40,
    takes=("statistics", "permute"),
    takes_if={"preprocess": tested_here},
    genes=("q_storey_tibshirani",),
    thresholds=("fdr_storey_tibshirani", "pfdr_storey_tibshirani"),
    summary=("pi0",),
    lists={"storey_tibshirani": "Storey-Tibshirani"},
    passes=lambda s, genes: 100 * refits(s) * reranks(s),
    bytes_per_cell=28,
)
