"""How much the usual FDR estimate moves by chance alone, under this study's correlation."""

from typing import TYPE_CHECKING

import numpy as np
from anndata import AnnData
from scipy import special

from corrfdr_steps.findings import Findings
from corrfdr_steps.methods import schwartzman_lin as theory
from corrfdr_steps.numerics.arrays import Floats
from corrfdr_steps.numerics.correlation import CorrelationDistribution
from corrfdr_steps.numerics.normal import THRESHOLDS
from corrfdr_steps.numerics.permutation import list_sizes
from corrfdr_steps.steps._inputs import Tests, correlations_of, counts_of
from corrfdr_steps.steps._job import run_job

if TYPE_CHECKING:
    from corrfdr_steps.configuration.settings import Settings

_REFERENCE = THRESHOLDS.searchsorted(2.5)
_INCONSISTENT = 0.25


def _overdispersion(settings: "Settings", tests: Tests, genes: CorrelationDistribution) -> Floats:
    if tests.contrasts == 1:
        moments = theory.series_moments(genes, settings.series_terms)
        return theory.overdispersion(
            THRESHOLDS, moments, two_sided=settings.alternative == "two-sided"
        )
    moments = theory.series_moments(
        CorrelationDistribution(genes.rho**2, genes.share), settings.series_terms
    )
    return theory.chi_square_overdispersion(
        special.chdtri(tests.contrasts, tests.alpha), tests.contrasts, moments
    )


def run(
    settings: "Settings",
    statistics: AnnData,
    correlation: AnnData | None = None,
    permute: list[AnnData] | None = None,
) -> AnnData:
    """Describe the estimator under the complete null."""
    tests, found = Tests.of(statistics, settings.alternative), Findings()
    with found.unless_unfit():
        tests.require_whole()
        low, high = theory.NullEstimator.fit(tests.m, tests.alpha).band(settings.confidence)
        found.add_detail_columns("thresholds", independent_low=low, independent_high=high)
        psi = _overdispersion(settings, tests, correlations_of(correlation))
        estimator = theory.NullEstimator.fit(tests.m, tests.alpha, psi)
        columns = (estimator.mean, estimator.sd, *estimator.band(settings.confidence))
        names = [f"schwartzman_lin_{name}" for name in ("mean", "sd", "low", "high")]
        found.thresholds = dict(zip(names, columns, strict=True))
        found.add_detail_columns("thresholds", overdispersion=np.maximum(psi, 0))
        if permute:
            sizes = list_sizes(counts_of(permute).residual_tails[1:], settings.alternative, tests.m)
            if len(sizes):
                low, high = theory.permutation_band(
                    tests.m * tests.alpha, sizes, settings.confidence
                )
                found.add_detail_columns("thresholds", permutation_low=low, permutation_high=high)
        variation = float(theory.limiting_variation(tests.alpha, psi)[_REFERENCE])
        found.summary["schwartzman_lin"] = {"limiting_variation": variation}
        if variation > _INCONSISTENT:
            found.warnings.append(
                "More genes would not steady the usual FDR estimate: at a threshold of 2.5, "
                f"correlation alone gives the number of false genes an sd of {variation:.0%} of "
                "its mean."
            )
    return found.pack()


if __name__ == "__main__":
    run_job(run, globals()["snakemake"])
