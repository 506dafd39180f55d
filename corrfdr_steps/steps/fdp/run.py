"""The false share of the list at each threshold: its estimate, its interval and its bound."""

from dataclasses import dataclass

import numpy as np

from corrfdr_steps.basics.errors import CannotFitError
from corrfdr_steps.methods import fdp
from corrfdr_steps.methods.fdp.estimate import DENSE_LEVEL
from corrfdr_steps.numerics import normal
from corrfdr_steps.numerics.multiplicity import benjamini_hochberg
from corrfdr_steps.results.findings import Findings
from corrfdr_steps.steps.bound.run import Bound
from corrfdr_steps.steps.decorrelate.run import Decorrelated
from corrfdr_steps.steps.fdp import Options
from corrfdr_steps.steps.statistics.run import Tests


@dataclass(kw_only=True)
class FalseShare(Findings):
    """The model and the envelope by which any list is judged, or whichever of them exist."""

    model: fdp.FalseShareModel | None = None
    envelope: fdp.Envelope | None = None


def _add_estimate(
    settings: Options, tests: Tests, decorrelate: Decorrelated | None, found: FalseShare
) -> None:
    if decorrelate is None:
        raise CannotFitError("it needs statistics computed here from the samples")
    model = found.model = decorrelate.require(decorrelate.model)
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


def _add_bound(settings: Options, tests: Tests, bound: Bound, found: FalseShare) -> None:
    envelope = found.envelope = bound.require(bound.envelope)
    found.thresholds["fdp_bound"] = tests.share(
        envelope.false_beyond(normal.extremity(tests.z, settings.alternative))
    )


def run(
    settings: Options, statistics: Tests, bound: Bound, decorrelate: Decorrelated | None = None
) -> FalseShare:
    """Give the estimate and the bound, or whichever of them these data allow."""
    tests, found = statistics, FalseShare(summary={"fdp": {}})
    with found.unless_unfit():
        tests.require_whole()
        with found.optional("The estimate of the false share"):
            _add_estimate(settings, tests, decorrelate, found)
        with found.optional("The bound on the false share"):
            _add_bound(settings, tests, bound, found)
        if {"fdp", "fdp_bound"} <= {*found.thresholds} and found.summary["fdp"]["capped"]:
            for name in ("fdp", "fdp_low", "fdp_high"):
                found.thresholds[name] = np.minimum(
                    found.thresholds[name], found.thresholds["fdp_bound"]
                )
        if not found.thresholds:
            reasons, found.warnings = " ".join(found.warnings), []
            raise CannotFitError(reasons.rstrip("."))
    return found
