"""Fit the model of the false share to the samples."""

from dataclasses import dataclass, replace

from corrfdr_steps.basics.errors import CannotFitError
from corrfdr_steps.methods.fdp import FalseShareModel, fit_false_share
from corrfdr_steps.methods.fdp.estimate import group_size
from corrfdr_steps.numerics import weighted
from corrfdr_steps.numerics.arrays import Floats
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.results.findings import Findings
from corrfdr_steps.steps.decorrelate import Options
from corrfdr_steps.steps.preprocess.run import Measured, Study


@dataclass(kw_only=True)
class Decorrelated(Findings):
    """The model of the tested genes, with its design, unless `status` says why there is none."""

    model: FalseShareModel | None = None
    design: Design | None = None


def _modelled(matrix: Measured) -> Floats:
    """Return rows that assume no more than the user's statistic does."""
    values, design = matrix.values, matrix.design
    if matrix.statistic == "wilcoxon":
        return matrix.test.rows()
    if matrix.statistic == "welch":
        return weighted.welch_rows(values, design)
    if matrix.unweighed is None or matrix.statistic != matrix.named:
        return values
    fit = weighted.fit_weighted(matrix.shown, design, matrix.unweighed)
    observed, variance, _ = weighted.observe_weighted(fit, "moderated_t")
    return weighted.working_rows(matrix.shown, design, fit, variance, observed.z, "moderated_t")


def run(settings: Options, preprocess: Study) -> Decorrelated:
    """Fit the model, which `fdp` reports and which qualifies `efron`."""
    matrix, match = preprocess.matrix, preprocess.match
    found = Decorrelated(design=matrix.design)
    with found.unless_unfit():
        if match and match.disagreement:
            raise CannotFitError("the table and the matrix do not seem to tell of the same test")
        if preprocess.summary.get("checks", {}).get("copies", "ok") != "ok":
            raise CannotFitError("some samples are copies of others")
        model = fit_false_share(
            _modelled(matrix),
            matrix.design,
            alternative=match.side(settings.alternative) if match else settings.alternative,
            confidence=settings.confidence,
            signed=matrix.statistic not in ("f", "moderated_f"),
            seed=settings.seed,
            repeat_samples=settings.repeat_samples,
            listed_signs=match.signs if match and matrix.test.signed else None,
        )
        if match:
            model = model.take(match.rows)
            model = replace(model, z=model.z * match.found * (-1) ** match.reversed)
            found.add_detail_columns("genes", in_matrix=match.found)
        found.model = model
        found.summary["repeat"] = {
            "samples": settings.repeat_samples or round(group_size(matrix.design)),
            "same_size": not settings.repeat_samples,
        }
    return found
