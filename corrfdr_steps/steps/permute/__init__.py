"""Count one shard of the permutations."""

from typing import Self

from corrfdr_steps.configuration.settings import Settings
from corrfdr_steps.steps.declaration import Alternative, Step, StepOptions, refits, tested_here


class Options(StepOptions):
    """The settings that this step sees."""

    alternative: Alternative
    permutations: int
    seed: int
    shards: int
    data_tails: bool
    residual_tails: bool
    against_zero: bool

    @classmethod
    def of(cls, settings: Settings) -> Self:
        """Keep each labelling's own counts only if a later step reads them."""
        methods, extended = set(settings.methods), settings.extended
        return cls(
            alternative=settings.alternative,
            permutations=settings.permutations,
            seed=settings.seed,
            shards=settings.shards,
            against_zero=not settings.min_effect,
            data_tails=extended,
            residual_tails=extended or bool(methods & {"efron", "schwartzman_lin"}),
        )


STEP = Step(
    options=Options,
    place=95,
    takes=("preprocess",),
    takes_if={"statistics": lambda s: s.null_cdf == "permutation"},
    wanted=lambda s: "fdp" in s.methods and not s.min_effect,  # for `p_permutation`
    applies=tested_here,
    sharded=True,
    passes=lambda s, genes: s.permutations * refits(s) / s.shards,
    threaded=True,
    bytes_per_cell=28,
)
