"""One shard of the permutations, reduced to counts that merge."""

from dataclasses import replace
from typing import Any

from anndata import AnnData

from corrfdr_steps.basics.messages import progress
from corrfdr_steps.findings import Findings
from corrfdr_steps.numerics.labellings import Labellings
from corrfdr_steps.numerics.permutation import count_permutations, threshold_scores
from corrfdr_steps.steps._inputs import as_arrays, test_of
from corrfdr_steps.steps._job import run_job

_FEW_LABELLINGS = 100


def run(
    settings: Any, preprocess: AnnData, shard: int, statistics: AnnData | None = None
) -> AnnData:
    """Count this shard's labellings. `statistics` is given when its z use the permutation G0."""
    test = test_of(preprocess)
    observed, grid = test.observe(), None
    if statistics is not None:
        grid = threshold_scores(test, replace(observed, z=Findings.of(statistics).genes["z"]))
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
    found = Findings(arrays=as_arrays(counts))
    found.summary = {
        "permutations": labellings.count,
        "labellings": {
            "enumerated": labellings.enumerated,
            "distinct": str(labellings.distinct) if labellings.distinct < 10**300 else "over 1e300",
            "usable": min(labellings.distinct, labellings.count),
            "smallest_p": labellings.smallest_p,
        },
    }
    if labellings.enumerated and labellings.distinct < _FEW_LABELLINGS:
        found.warnings.append(
            f"The design has only {labellings.distinct} distinct labellings, and all were used. "
            "The smallest permutation p-value that one gene can reach is "
            f"{labellings.smallest_p:.3g}; `p_permutation` goes lower only by pooling genes."
        )
    return found.pack()


if __name__ == "__main__":
    run_job(run, globals()["snakemake"])
