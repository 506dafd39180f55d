"""Remove shared noise from each gene's contrast, and test whether the signal is dense."""

from dataclasses import dataclass

from corrfdr_steps.methods.fdp import FalseShareModel, fit_false_share
from corrfdr_steps.results.findings import Findings
from corrfdr_steps.steps.decorrelate import Options
from corrfdr_steps.steps.preprocess.run import Study


@dataclass(kw_only=True)
class Decorrelated(Findings):
    """The model of the false share, unless `status` says why there is none."""

    model: FalseShareModel | None = None


def run(settings: Options, preprocess: Study) -> Decorrelated:
    """Fit the model of the false share, which `fdp` reports and which qualifies `efron`."""
    found, matrix = Decorrelated(), preprocess.matrix
    with found.unless_unfit():
        found.model = fit_false_share(
            matrix.values,
            matrix.design,
            alternative=settings.alternative,
            confidence=settings.confidence,
            signed=matrix.statistic not in ("f", "moderated_f"),
            seed=settings.seed,
        )
    return found
