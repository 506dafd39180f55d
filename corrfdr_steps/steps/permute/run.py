"""One shard of the permutations, reduced to counts that merge."""

from dataclasses import dataclass, replace

from corrfdr_steps.basics.messages import progress
from corrfdr_steps.numerics import permutation
from corrfdr_steps.numerics.labellings import Labellings
from corrfdr_steps.numerics.permutation import (
    PermutationCounts,
    count_permutations,
    threshold_scores,
)
from corrfdr_steps.results.findings import Findings
from corrfdr_steps.steps.permute import Options
from corrfdr_steps.steps.preprocess.run import Preprocessed
from corrfdr_steps.steps.statistics.run import Tests

_FEW_LABELLINGS = 100


@dataclass(kw_only=True)
class Permutations(Findings):
    """The counts, the number of distinct labellings among all shards', and if they give a p."""

    counts: PermutationCounts
    usable: int
    against_zero: bool


def merge(shards: list[Permutations]) -> Permutations:
    """Join the shards' counts, and give each gene its pooled p-value."""
    counts = permutation.merge([shard.counts for shard in shards])
    genes = {"p_permutation": counts.p} if shards[0].against_zero else {}
    return replace(shards[0], counts=counts, genes=genes)


def run(
    settings: Options, preprocess: Preprocessed, shard: int, statistics: Tests | None = None
) -> Permutations:
    """Count this shard's labellings. `statistics` is given when its z use the permutation G0."""
    test, observed, grid = preprocess.matrix.test, preprocess.matrix.observed, None
    if statistics is not None:
        grid = threshold_scores(test, replace(observed, z=statistics.z))
    signed = settings.alternative != "two-sided"
    labellings = Labellings(test.design, settings.permutations, settings.seed, signed=signed)
    counts = count_permutations(
        test,
        observed.score,
        labellings,
        alternative=settings.alternative,
        batches=labellings.batches(shard, settings.shards),
        grid=grid,
        data_tails=settings.data_tails,
        residual_tails=settings.residual_tails,
        progress=progress(labellings.count // settings.shards, "permutations"),
    )
    found = Permutations(
        counts=counts,
        usable=min(labellings.distinct, labellings.count),
        against_zero=settings.against_zero,
    )
    found.summary = {
        "permutations": labellings.count,
        "labellings": {
            "enumerated": labellings.enumerated,
            "distinct": str(labellings.distinct) if labellings.distinct < 10**300 else "over 1e300",
            "usable": found.usable,
            "smallest_p": labellings.smallest_p,
        },
    }
    if labellings.enumerated and labellings.distinct < _FEW_LABELLINGS:
        found.notes.add(
            f"The design has only {labellings.distinct} distinct labellings, and all were used. "
            "The smallest permutation p-value that one gene can reach is "
            f"{labellings.smallest_p:.3g}; `p_permutation` goes lower only by pooling genes."
        )
    return found
