"""Remove shared noise from each gene's contrast, and test whether the signal is dense."""

from typing import TYPE_CHECKING

from anndata import AnnData

from corrfdr_steps.findings import Findings
from corrfdr_steps.methods.fdp import fit_false_share
from corrfdr_steps.steps._inputs import as_arrays, study_of
from corrfdr_steps.steps._job import run_job

if TYPE_CHECKING:
    from corrfdr_steps.configuration.settings import Settings


def run(settings: "Settings", preprocess: AnnData) -> AnnData:
    """Fit the model of the false share, which `fdp` reports and which qualifies `efron`."""
    found = Findings()
    statistic = Findings.of(preprocess).summary["settings"]["statistic"]
    with found.unless_unfit():
        model = fit_false_share(
            *study_of(preprocess),
            alternative=settings.alternative,
            confidence=settings.confidence,
            signed=statistic not in ("f", "moderated_f"),
            seed=settings.seed,
        )
        found.arrays = as_arrays(model)
    return found.pack()


if __name__ == "__main__":
    run_job(run, globals()["snakemake"])
