"""Run the papers' further procedures."""

from corrfdr_steps.steps.declaration import Alternative, Step, StepOptions, refits, tested_here


class Options(StepOptions):
    """The settings that this step sees."""

    alternative: Alternative
    permutations: int
    seed: int
    confidence: float


STEP = Step(
    options=Options,
    place=90,
    takes=("preprocess", "statistics", "correlation", "permute"),
    wanted=lambda s: s.extended,
    applies=tested_here,
    passes=lambda s, genes: 20 * s.permutations * refits(s),
    bytes_per_cell=42,
)
