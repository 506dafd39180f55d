"""The false share of the list at each threshold: its estimate, its bound and its forecast."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from corrfdr_steps.basics.errors import CannotFitError
from corrfdr_steps.basics.notes import Notes
from corrfdr_steps.methods.fdp.estimate import DENSE_LEVEL, FalseShareModel
from corrfdr_steps.methods.fdp.rarity import CHANCE_LEVEL
from corrfdr_steps.numerics import normal
from corrfdr_steps.numerics.arrays import Flags
from corrfdr_steps.numerics.multiplicity import benjamini_hochberg
from corrfdr_steps.results.findings import Findings
from corrfdr_steps.results.judging import ALL_CHANCE, CONFIRMED, ESTIMATE, Judge
from corrfdr_steps.steps.bound.run import Bound
from corrfdr_steps.steps.decorrelate.run import Decorrelated
from corrfdr_steps.steps.fdp import Options
from corrfdr_steps.steps.statistics.run import Tests

MOST = 0.8
"""The share of a list that counts as most of it."""

_MAY_BE_FALSE = 0.5
_SIZES = ("samples_for_most", "samples_for_most_low", "samples_for_most_high")


@dataclass(kw_only=True)
class FalseShare(Findings):
    """What any list of the tested genes is judged by."""

    judge: Judge | None = None


def _samples_for_most(decorrelate: Decorrelated, listed: Flags, by_chance: bool) -> dict[str, Any]:
    """Return the samples a group that would confirm most of a list, or why none is named."""
    model, design = decorrelate.require(decorrelate.model), decorrelate.require(decorrelate.design)
    sizes: list[int | None] = [None] * 3
    if not listed.any():
        why = "the list is empty"
    elif by_chance:
        why = "the list could be chance"
    elif decorrelate.distrust:
        why = "the estimate cannot be trusted"
    elif model.share_of(listed)[2] > _MAY_BE_FALSE:
        why = (
            "at the low end of the estimate's range, under half of the list has an effect large "
            "enough to matter"
        )
    else:
        sizes = model.forecast.samples_for(MOST, listed, design, model.confidence)
        why = f"even 1,000 samples a group are not expected to confirm {MOST:.0%} of the list"
    if sizes[0] is None:
        return dict.fromkeys(_SIZES) | {"most": MOST, "samples_withheld": why}
    return dict(zip(_SIZES, sizes, strict=True)) | {"most": MOST}


def _add_estimate(
    settings: Options, tests: Tests, decorrelate: Decorrelated | None, found: FalseShare
) -> FalseShareModel:
    if decorrelate is None:
        raise CannotFitError("it needs the samples; give `expression` too")
    model = decorrelate.require(decorrelate.model)
    if not tests.min_effect:  # the decorrelated test is one against 0
        own = benjamini_hochberg(normal.p_from_z(model.z, settings.alternative))
        found.genes = {"z_decorrelated": model.z, "q_decorrelated": own}
        if settings.recommend == "decorrelated" or tests.liberal:
            found.summary["recommended"] = "decorrelated"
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
    if decorrelate.distrust:
        found.summary["fdp"]["distrusted"] = decorrelate.distrust
    return model


def _weigh_chance(
    settings: Options,
    tests: Tests,
    bound: Bound,
    decorrelate: Decorrelated | None,
    found: FalseShare,
) -> bool:
    """Return whether the recommended list could be chance, and let the estimate allow for that."""
    q = (tests.genes | found.genes)[f"q_{found.summary.get('recommended', 'bh')}"]
    listed = q <= settings.fdr
    by_chance = bool(listed.any() and (bound.chance_p or 0) > CHANCE_LEVEL)
    found.summary |= {"chance_p": bound.chance_p, "could_be_chance": by_chance}
    if decorrelate and decorrelate.model:
        found.summary["repeat"] = _samples_for_most(decorrelate, listed, by_chance)
        for name, end in ALL_CHANCE.items() if by_chance else ():
            found.thresholds[name] = np.where(tests.discoveries > 0, end, 0.0)
    return by_chance


def run(
    settings: Options, statistics: Tests, bound: Bound, decorrelate: Decorrelated | None = None
) -> FalseShare:
    """Give the estimate and the bound, or whichever of them these data allow."""
    tests, found, model = statistics, FalseShare(summary={"fdp": {}}), None
    with found.unless_unfit():
        tests.require_whole()
        with found.optional("The estimate"):
            model = _add_estimate(settings, tests, decorrelate, found)
        by_chance = _weigh_chance(settings, tests, bound, decorrelate, found)
        with found.optional("The guarantee"):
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
            reasons, found.notes = " ".join(found.notes.texts), Notes()
            raise CannotFitError(reasons.rstrip("."))
        found.judge = Judge(
            normal.extremity(tests.z, settings.alternative)
            if bound.extremity is None
            else bound.extremity,
            settings.confidence,
            bound.envelope,
            model.false if model else None,
            model.confirmed if model else None,
            model.false_reversed if model else None,
            model.confirmed_reversed if model else None,
            could_be_chance=by_chance,
            distrusted="distrusted" in found.summary["fdp"],
        )
        found.thresholds["distrusted"] = np.full(len(normal.THRESHOLDS), found.judge.distrusted)
    if settings.recommend == "decorrelated" and "recommended" not in found.summary:
        found.notes.add("This study has no decorrelated list, so BH's is recommended.")
    return found
