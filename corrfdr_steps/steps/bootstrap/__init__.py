"""Repeat the test on resampled studies."""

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
    bootstraps: int
    subsample: int | None
    seed: int


STEP = Step(
    options=Options,
    place=65,
    takes=("preprocess",),
    applies=lambda s: tested_here(s) and not s.min_effect,
    passes=lambda s, genes: 2 * s.bootstraps * refits(s) * reranks(s),
    threaded=True,
    bytes_per_cell=28,
)
