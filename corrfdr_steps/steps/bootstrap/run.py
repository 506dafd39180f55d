"""List sizes in resampled studies: bootstrap samples, and smaller subsamples on request."""

from dataclasses import dataclass
from functools import partial

from corrfdr_steps.numerics import resampling
from corrfdr_steps.numerics.arrays import Ints
from corrfdr_steps.results.findings import Findings
from corrfdr_steps.steps.bootstrap import Options
from corrfdr_steps.steps.preprocess.run import Preprocessed


@dataclass(kw_only=True)
class Resamples(Findings):
    """List sizes, as resamples x thresholds, and the study's residual degrees of freedom."""

    bootstrap: Ints
    subsample: Ints | None = None
    df: int


def run(settings: Options, preprocess: Preprocessed) -> Resamples:
    """Repeat the study's test on each resample."""
    test, count, seed = preprocess.matrix.test, settings.bootstraps, settings.seed
    sizes = partial(resampling.resampled_list_sizes, test, alternative=settings.alternative)
    found = Resamples(
        bootstrap=sizes(resampling.bootstrap_weights(test.design, count, seed)), df=test.design.df
    )
    if settings.subsample:
        with found.optional("The smaller study"):
            found.subsample = sizes(
                resampling.subsample_weights(test.design, settings.subsample, count, seed)
            )
    return found
