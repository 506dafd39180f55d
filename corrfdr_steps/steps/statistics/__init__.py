"""Test each gene, and adjust by BH and BY."""

from typing import Self

from corrfdr_steps.configuration.settings import Settings
from corrfdr_steps.steps.declaration import Alternative, Step, StepOptions, always, refits


class Options(StepOptions):
    """The settings that this step sees."""

    alternative: Alternative
    confidence: float
    min_effect: float
    null_cdf: str
    permutations: int
    seed: int

    @classmethod
    def of(cls, settings: Settings) -> Self:
        """Ignore the labellings unless they turn the statistic into z."""
        unused = {"permutations": 0, "seed": 0} if settings.null_cdf == "theoretical" else {}
        return super().of(settings).model_copy(update=unused)


STEP = Step(
    options=Options,
    place=10,
    takes=("preprocess",),
    wanted=always,
    genes=(
        *("mean", "effect", "effect_low", "effect_high"),
        "statistic",
        "z",
        "p",
        "p_permutation",
        "q_bh",
        "q_by",
    ),
    thresholds=("discoveries", "fdr_independent"),
    lists={"bh": "Benjamini-Hochberg", "by": "Benjamini-Yekutieli"},
    passes=lambda s, genes: s.permutations * refits(s) * (s.null_cdf == "permutation"),
    threaded=True,
    bytes_per_cell=28,
)
