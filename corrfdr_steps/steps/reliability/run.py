"""The reliability paper's range for the usual FDR estimate, which is wider than real repeats."""

import numpy as np

from corrfdr_steps.methods import reliability
from corrfdr_steps.results.findings import Findings
from corrfdr_steps.steps.bootstrap.run import Resamples
from corrfdr_steps.steps.reliability import Options
from corrfdr_steps.steps.statistics.run import Tests

_FEW_DF = 8


def run(settings: Options, statistics: Tests, bootstrap: Resamples | None = None) -> Findings:
    """Use the bootstrap where there are samples, and else a Hurst exponent of 0.7."""
    tests, confidence = statistics, settings.confidence
    found = Findings()
    with found.unless_unfit():
        tests.require_standard_null()
        result = rough = reliability.from_hurst(
            tests.alpha, tests.discoveries / tests.m, tests.m, confidence=confidence
        )
        found.add_detail_columns("thresholds", hurst_07_low=rough.low, hurst_07_high=rough.high)
        if bootstrap is None:
            found.notes.add(
                "Statistics made elsewhere cannot be resampled, so the reliability intervals "
                "assume a Hurst exponent of 0.7, and `subsample` has no effect."
            )
        else:
            sizes = bootstrap.bootstrap
            result = reliability.from_bootstrap(
                tests.alpha, tests.discoveries, sizes, tests.m, confidence=confidence
            )
            if bootstrap.df < _FEW_DF:
                found.notes.add(
                    "With so few samples, the bootstrap's reliability intervals are very rough."
                )
        listed = tests.discoveries > 0
        found.thresholds = {
            "reliability_low": np.where(listed, result.low, 0.0),
            "reliability_high": np.where(listed, result.high, 0.0),
            "reliability_hurst": result.hurst,
        }
        if bootstrap and bootstrap.subsample is not None:
            with found.optional("The smaller study"):
                small = reliability.from_subsamples(
                    tests.alpha, bootstrap.subsample, tests.m, confidence=confidence
                )
                found.add_detail_columns(
                    "thresholds", **{f"subsample_{k}": v for k, v in vars(small).items()}
                )
    return found
