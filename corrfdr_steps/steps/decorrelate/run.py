"""Fit the model of the false share to the samples."""

from dataclasses import dataclass, replace

import numpy as np

from corrfdr_steps.basics.checks import CHECKS
from corrfdr_steps.basics.errors import CannotFitError
from corrfdr_steps.methods.fdp import FalseShareModel, fit_false_share
from corrfdr_steps.methods.fdp.forecast import group_size
from corrfdr_steps.numerics import precision, weighted
from corrfdr_steps.numerics.arrays import Floats
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.statistics import GeneTest
from corrfdr_steps.results.findings import Findings
from corrfdr_steps.steps.decorrelate import Options
from corrfdr_steps.steps.preprocess.run import Measured, Preprocessed

_RATIOS_DIFFER = 0.5  # in the variance of their logs; heavy tails alone give about half of this


@dataclass(kw_only=True)
class Decorrelated(Findings):
    """The model of the tested genes, with its design, unless `status` says why there is none.

    `distrust` says why its figures cannot be trusted, if a check has found a reason.
    """

    model: FalseShareModel | None = None
    design: Design | None = None
    distrust: str = ""


def _modelled(matrix: Measured) -> Floats:
    """Return rows that assume no more than the user's statistic does."""
    values, design = matrix.values, matrix.design
    if matrix.named == "wilcoxon":
        return matrix.test.rows() if matrix.statistic == "wilcoxon" else values
    if matrix.named == "welch":
        factors, spread = precision.own_ratios(values, design)
        if spread > _RATIOS_DIFFER:
            raise CannotFitError(
                "the groups' ratio of variances differs from gene to gene, which Welch's test "
                "allows and the model does not"
            )
        if matrix.statistic == "welch":
            variances = factors * precision.sample_variances(values, design)[1]
            return weighted.moderated_rows(values, design, variances)
    if matrix.unweighed is None:
        return values
    return weighted.moderated_rows(matrix.shown, design, matrix.unweighed)


def _standard_errors(matrix: Measured) -> Floats:
    """Return those of the effects, moderated as the model's are; NaN for a joint test."""
    if matrix.exact or matrix.test.prior:
        return matrix.observed.error
    return GeneTest.fit(matrix.values, matrix.design, "moderated_t").observe().error


def _shrunk(
    settings: Options, preprocess: Preprocessed, expected: Floats, errors: Floats
) -> Floats:
    """Turn effects in standard errors, and in the listed direction, into the table's effects."""
    effect: Floats | float = preprocess.matrix.observed.effect
    if (given := preprocess.given) and (match := preprocess.match):
        effect, z = given.columns.get("effect", np.nan), given.columns["z"]
        errors = np.abs(effect / np.where(z == 0, np.nan, z)) if given.se is None else given.se
        errors = np.where(
            match.found & given.signed & preprocess.matrix.test.signed, errors, np.nan
        )
    down = (
        np.less(effect, 0)
        if settings.alternative == "two-sided"
        else settings.alternative == "less"
    )
    return np.where(down, -1, 1) * expected * errors


def run(settings: Options, preprocess: Preprocessed) -> Decorrelated:
    """Fit the model, which `fdp` reports and which qualifies `efron`."""
    matrix, match = preprocess.matrix, preprocess.match
    found = Decorrelated(design=matrix.design, distrust=" and ".join(matrix.distrust))
    with found.unless_unfit():
        if match and match.disagreement:
            raise CannotFitError("the table and the matrix do not seem to tell of the same test")
        if preprocess.summary.get("checks", {}).get("copies", "ok") != "ok":
            raise CannotFitError(CHECKS["copies"].reason)
        errors, design = _standard_errors(matrix), matrix.design
        if (subjects := matrix.exact and matrix.exact.subjects) and subjects.lie_along(design):
            design = subjects.comparable(design)  # only those residuals show the contrast's noise
        model = fit_false_share(
            _modelled(matrix),
            design,
            alternative=match.side(settings.alternative) if match else settings.alternative,
            confidence=settings.confidence,
            signed=matrix.statistic not in ("f", "moderated_f"),
            repeat_samples=settings.repeat_samples,
            listed_signs=match.signs if match and matrix.test.signed else None,
            least=np.fmax(settings.min_effect / errors, 1),
        )
        if match:
            model = model.take(match.rows)
            model = replace(model, z=model.z * match.found * (-1) ** match.reversed)
            found.add_detail_columns("genes", in_matrix=match.found)
        found.model = model
        found.genes["effect_shrunk"] = _shrunk(settings, preprocess, model.shrunk, errors)
        found.summary["repeat"] = {
            "samples": settings.repeat_samples or round(group_size(matrix.design)),
            "same_size": not settings.repeat_samples,
        }
    return found
