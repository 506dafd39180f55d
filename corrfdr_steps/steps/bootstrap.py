"""List sizes in resampled studies: bootstrap samples, and smaller subsamples on request."""

from typing import TYPE_CHECKING

from anndata import AnnData

from corrfdr_steps.findings import Findings
from corrfdr_steps.numerics import resampling
from corrfdr_steps.steps._inputs import test_of
from corrfdr_steps.steps._job import run_job

if TYPE_CHECKING:
    from corrfdr_steps.configuration.settings import Settings


def run(settings: "Settings", preprocess: AnnData) -> AnnData:
    """Repeat the study's test on each resample."""
    test, found = test_of(preprocess), Findings()
    weights = {
        "bootstrap": resampling.bootstrap_weights(test.design, settings.bootstraps, settings.seed)
    }
    if settings.subsample:
        with found.optional("The smaller study"):
            weights["subsample"] = resampling.subsample_weights(
                test.design, settings.subsample, settings.bootstraps, settings.seed
            )
    for name, draws in weights.items():
        found.arrays[name] = resampling.resampled_list_sizes(
            test, draws, alternative=settings.alternative
        )
    found.summary["residual_df"] = test.design.df
    return found.pack()


if __name__ == "__main__":
    run_job(run, globals()["snakemake"])
