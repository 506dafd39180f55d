"""The false share of the list at each threshold: its estimate, its interval and its bound."""

from typing import TYPE_CHECKING

import numpy as np
from anndata import AnnData

from corrfdr_steps.basics.errors import CannotFitError
from corrfdr_steps.findings import Findings
from corrfdr_steps.methods import fdp
from corrfdr_steps.methods.fdp.estimate import DENSE_LEVEL
from corrfdr_steps.numerics import normal
from corrfdr_steps.numerics.multiplicity import benjamini_hochberg
from corrfdr_steps.numerics.permutation import list_sizes
from corrfdr_steps.steps._inputs import Tests, as_arrays, counts_of
from corrfdr_steps.steps._job import run_job

if TYPE_CHECKING:
    from corrfdr_steps.configuration.settings import Settings


def _add_estimate(
    settings: "Settings", tests: Tests, decorrelate: AnnData | None, found: Findings
) -> None:
    if decorrelate is None:
        raise CannotFitError("it needs statistics computed here from the samples")
    fitted = Findings.of(decorrelate)
    if fitted.status != "ok":
        raise CannotFitError(fitted.status)
    model = fdp.FalseShareModel(**fitted.arrays)
    found.arrays["model"] = fitted.arrays
    found.genes = {
        "z_decorrelated": model.z,
        "q_decorrelated": benjamini_hochberg(normal.p_from_z(model.z, settings.alternative)),
    }
    found.add_detail_columns("genes", lfdr_decorrelated=model.lfdr)
    shares = model.share_beyond(tests.z, settings.alternative)
    found.thresholds |= dict(zip(("fdp", "fdp_low", "fdp_high"), shares, strict=True))
    dense = model.dense_p < DENSE_LEVEL
    found.summary["fdp"] |= {
        "dense": dense,
        "dense_p": model.dense_p,
        "trust": model.trust,
        "null_share": model.null_share,
    }
    # Where the data allow two readings, the bound rules out those that lie above it.
    found.summary["fdp"]["capped"] = dense or model.trust < 1
    if dense:
        found.warnings.append(
            f"The signal is denser than correlation can explain (p = {model.dense_p:.1g}): many "
            "genes differ. A hidden batch effect that follows the groups would look the same."
        )
    if model.trust < 1:
        found.warnings.append(
            "Shared noise could not be told cleanly from real effects, so the decorrelated "
            f"columns lean {1 - model.trust:.0%} on the moderated t, and the interval of `fdp` "
            "spans both readings."
        )


def _add_bound(
    settings: "Settings", tests: Tests, permute: list[AnnData] | None, found: Findings
) -> None:
    alternative, confidence = settings.alternative, settings.confidence
    if permute:
        sizes = list_sizes(counts_of(permute).data_tails, alternative, tests.m)
        usable = Findings.of(permute[0]).summary["labellings"]["usable"]
        envelope = fdp.permutation_envelope(
            sizes, tests.m, confidence=confidence, alternative=alternative, distinct=usable
        )
    else:
        envelope = fdp.simes_envelope(tests.p, confidence=confidence, alternative=alternative)
        found.warnings.append(
            "Statistics made elsewhere cannot be permuted, so `fdp_bound` is the Simes bound. It "
            "assumes that the p-values are valid, and independent or positively dependent."
        )
    found.arrays["envelope"] = as_arrays(envelope)
    found.thresholds["fdp_bound"] = tests.share(
        envelope.false_beyond(normal.extremity(tests.z, alternative))
    )
    found.summary["fdp"]["bound"] = "permutation" if permute else "simes"


def run(
    settings: "Settings",
    statistics: AnnData,
    decorrelate: AnnData | None = None,
    permute: list[AnnData] | None = None,
) -> AnnData:
    """Give the estimate and the bound, or whichever of them these data allow."""
    tests, found = Tests.of(statistics, settings.alternative), Findings(summary={"fdp": {}})
    with found.unless_unfit():
        tests.require_whole()
        with found.optional("The estimate of the false share"):
            _add_estimate(settings, tests, decorrelate, found)
        with found.optional("The bound on the false share"):
            _add_bound(settings, tests, permute, found)
        if {"fdp", "fdp_bound"} <= {*found.thresholds} and found.summary["fdp"]["capped"]:
            for name in ("fdp", "fdp_low", "fdp_high"):
                found.thresholds[name] = np.minimum(
                    found.thresholds[name], found.thresholds["fdp_bound"]
                )
        if not found.thresholds:
            reasons, found.warnings = " ".join(found.warnings), []
            raise CannotFitError(reasons.rstrip("."))
    return found.pack()


if __name__ == "__main__":
    run_job(run, globals()["snakemake"])
