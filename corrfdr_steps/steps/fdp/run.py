"""The false share of the list at each threshold: its estimate, its bound and its forecast."""

from dataclasses import dataclass

import numpy as np

from corrfdr_steps.basics.errors import CannotFitError
from corrfdr_steps.methods.fdp.estimate import DENSE_LEVEL, FalseShareModel, repeat_of
from corrfdr_steps.numerics import normal
from corrfdr_steps.numerics.arrays import Flags
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.multiplicity import benjamini_hochberg
from corrfdr_steps.results.findings import Findings
from corrfdr_steps.results.judging import CONFIRMED, ESTIMATE, Judge
from corrfdr_steps.steps.bound.run import Bound
from corrfdr_steps.steps.decorrelate.run import Decorrelated
from corrfdr_steps.steps.fdp import Options
from corrfdr_steps.steps.statistics.run import Tests

MOST = 0.8
"""The share of a list that counts as most of it."""

_REPEAT_SIZES = np.unique(np.r_[2:20, np.geomspace(20, 1000, 35).round(-1)]).astype(int)


@dataclass(kw_only=True)
class FalseShare(Findings):
    """What any list of the tested genes is judged by."""

    judge: Judge | None = None


def _samples_for_most(model: FalseShareModel, design: Design, listed: Flags) -> int | None:
    genes = np.flatnonzero(listed)
    genes = genes[:: 1 + len(genes) // 5000]
    sizes = (int(n) for n in _REPEAT_SIZES if len(genes))
    return next(
        (n for n in sizes if model.effects.confirmed(genes, repeat_of(design, n)) >= MOST), None
    )


def _add_estimate(
    settings: Options, tests: Tests, decorrelate: Decorrelated | None, found: FalseShare
) -> FalseShareModel:
    if decorrelate is None:
        raise CannotFitError("it needs the samples; give `expression` too")
    model = decorrelate.require(decorrelate.model)
    q = benjamini_hochberg(normal.p_from_z(model.z, settings.alternative))
    found.genes = {"z_decorrelated": model.z, "q_decorrelated": q}
    found.add_detail_columns("genes", lfdr_decorrelated=model.lfdr)
    extremity = normal.extremity(tests.z, settings.alternative)
    for names, chances in ((ESTIMATE, model.false), (CONFIRMED, model.confirmed)):
        shares = chances.share_beyond(extremity, normal.THRESHOLDS, settings.confidence)
        found.thresholds |= dict(zip(names, shares, strict=True))
    found.summary["fdp"] |= {
        "dense": model.dense_p < DENSE_LEVEL,
        "dense_p": model.dense_p,
        "trust": model.trust,
        "null_share": model.null_share,
        "capped": False,
    }
    if settings.tested_here:
        found.summary["recommended"] = "decorrelated"
    listed = (q if settings.tested_here else tests.genes["q_bh"]) <= settings.fdr
    needed = _samples_for_most(model, decorrelate.require(decorrelate.design), listed)
    found.summary["repeat"] = {"most": MOST, "samples_for_most": needed}
    return model


def run(
    settings: Options, statistics: Tests, bound: Bound, decorrelate: Decorrelated | None = None
) -> FalseShare:
    """Give the estimate and the bound, or whichever of them these data allow."""
    tests, found, model = statistics, FalseShare(summary={"fdp": {}}), None
    with found.unless_unfit():
        tests.require_whole()
        with found.optional("The estimate of the false share"):
            model = _add_estimate(settings, tests, decorrelate, found)
        with found.optional("The bound on the false share"):
            envelope, own = (
                bound.require(bound.envelope),
                normal.extremity(tests.z, settings.alternative),
            )
            found.thresholds["fdp_bound"] = tests.share(
                envelope.false_beyond(own)
                if bound.extremity is None
                else envelope.false_ranked_by(own, bound.extremity)
            )
        if not found.thresholds:
            reasons, found.warnings = " ".join(found.warnings), []
            raise CannotFitError(reasons.rstrip("."))
        found.judge = Judge(
            normal.extremity(tests.z, settings.alternative)
            if bound.extremity is None
            else bound.extremity,
            settings.confidence,
            bound.envelope,
            model.false if model else None,
            model.confirmed if model else None,
        )
    return found
