"""How much the usual FDR estimate moves by chance alone, under this study's correlation."""

import numpy as np
from scipy import special

from corrfdr_steps.methods import schwartzman_lin as theory
from corrfdr_steps.numerics.arrays import Floats
from corrfdr_steps.numerics.correlation import CorrelationDistribution
from corrfdr_steps.numerics.normal import THRESHOLDS
from corrfdr_steps.numerics.permutation import list_sizes
from corrfdr_steps.results.findings import Findings
from corrfdr_steps.steps.correlation.run import Correlations, correlations_of
from corrfdr_steps.steps.permute.run import Permutations
from corrfdr_steps.steps.schwartzman_lin import Options
from corrfdr_steps.steps.statistics.run import Tests

_REFERENCE = THRESHOLDS.searchsorted(2.5)
_INCONSISTENT = 0.25


def _overdispersion(settings: Options, tests: Tests, genes: CorrelationDistribution) -> Floats:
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
    settings: Options,
    statistics: Tests,
    correlation: Correlations | None = None,
    permute: Permutations | None = None,
) -> Findings:
    """Describe the estimator under the complete null."""
    tests, found = statistics, Findings()
    with found.unless_unfit():
        tests.require_standard_null()
        low, high = theory.NullEstimator.fit(tests.m, tests.alpha).band(settings.confidence)
        found.add_detail_columns("thresholds", independent_low=low, independent_high=high)
        psi = _overdispersion(settings, tests, correlations_of(correlation))
        estimator = theory.NullEstimator.fit(tests.m, tests.alpha, psi)
        columns = (estimator.mean, estimator.sd, *estimator.band(settings.confidence))
        names = [f"schwartzman_lin_{name}" for name in ("mean", "sd", "low", "high")]
        found.thresholds = dict(zip(names, columns, strict=True))
        found.add_detail_columns("thresholds", overdispersion=np.maximum(psi, 0))
        if permute:
            sizes = list_sizes(permute.counts.residual_tails[1:], settings.alternative, tests.m)
            if len(sizes):
                low, high = theory.permutation_band(
                    tests.m * tests.alpha, sizes, settings.confidence
                )
                found.add_detail_columns("thresholds", permutation_low=low, permutation_high=high)
        variation = float(theory.limiting_variation(tests.alpha, psi)[_REFERENCE])
        found.summary["schwartzman_lin"] = {"limiting_variation": variation}
        if variation > _INCONSISTENT:
            found.notes.add(
                "More genes would not steady the usual FDR estimate: at a threshold of 2.5, "
                f"correlation alone gives the number of false genes an sd of {variation:.0%} of "
                "its mean."
            )
    return found
