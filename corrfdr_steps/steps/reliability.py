"""How far the usual FDR estimate would move if the study were repeated."""

from typing import TYPE_CHECKING

import numpy as np
from anndata import AnnData

from corrfdr_steps.findings import Findings
from corrfdr_steps.methods import reliability
from corrfdr_steps.steps._inputs import Tests
from corrfdr_steps.steps._job import run_job

if TYPE_CHECKING:
    from corrfdr_steps.configuration.settings import Settings

_FEW_DF = 8


def run(settings: "Settings", statistics: AnnData, bootstrap: AnnData | None = None) -> AnnData:
    """Use the bootstrap where there are samples, and else a Hurst exponent of 0.7."""
    tests, confidence = Tests.of(statistics, settings.alternative), settings.confidence
    draws = Findings() if bootstrap is None else Findings.of(bootstrap)
    found = Findings(warnings=draws.warnings)
    with found.unless_unfit():
        tests.require_whole()
        result = rough = reliability.from_hurst(
            tests.alpha, tests.discoveries / tests.m, tests.m, confidence=confidence
        )
        found.add_detail_columns("thresholds", hurst_07_low=rough.low, hurst_07_high=rough.high)
        if bootstrap is None:
            found.warnings.append(
                "Statistics made elsewhere cannot be resampled, so the reliability intervals "
                "assume a Hurst exponent of 0.7, and `subsample` has no effect."
            )
        else:
            sizes = draws.arrays["bootstrap"]
            result = reliability.from_bootstrap(
                tests.alpha, tests.discoveries, sizes, tests.m, confidence=confidence
            )
            if draws.summary["residual_df"] < _FEW_DF:
                found.warnings.append(
                    "With so few samples, the bootstrap's reliability intervals are very rough."
                )
        listed = tests.discoveries > 0
        found.thresholds = {
            "reliability_low": np.where(listed, result.low, 0.0),
            "reliability_high": np.where(listed, result.high, 0.0),
            "reliability_hurst": result.hurst,
        }
        if "subsample" in draws.arrays:
            with found.optional("The smaller study"):
                small = reliability.from_subsamples(
                    tests.alpha, draws.arrays["subsample"], tests.m, confidence=confidence
                )
                found.add_detail_columns(
                    "thresholds", **{f"subsample_{k}": v for k, v in vars(small).items()}
                )
    return found.pack()


if __name__ == "__main__":
    run_job(run, globals()["snakemake"])
