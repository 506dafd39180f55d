"""Weights for samples whose precision differs, and the rows that stand for weighted tests."""

from dataclasses import replace

import numpy as np

from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.configuration.study import StudySettings
from corrfdr_steps.numerics import precision, weighted
from corrfdr_steps.numerics.anchoring import FEWEST_ANCHORS
from corrfdr_steps.numerics.arrays import Floats, row_squares
from corrfdr_steps.numerics.repeated import Repeated, consensus_correlation
from corrfdr_steps.numerics.statistics import Statistic
from corrfdr_steps.preparation.checks.samples import check_variances
from corrfdr_steps.preparation.study import Exact, Study

_MENDED_BY_WEIGHTS = {"outliers", "spread", "depth"}


def may_weigh(settings: StudySettings) -> bool:
    """Whether weights may be chosen: not if the user has named the test, whose numbers stay."""
    return settings.weights == "auto" and settings.statistic is settings.standardize is None


def weigh(study: Study, rows: Floats) -> Floats | None:
    """Check the noise in some rows. Return the variances of the samples or cells, if they weigh."""
    settings, notes = study.settings, study.notes
    if len(rows) < FEWEST_ANCHORS and settings.weights != "samples":
        return None
    own, variances = precision.sample_variances(rows, study.design)
    matters, found = check_variances(study, own), _MENDED_BY_WEIGHTS & notes.codes
    study.weighted = settings.weights == "samples" or (
        may_weigh(settings) and bool(found or matters)
    )
    study.variances = variances if study.weighted or matters else None
    fix = " in place of `statistic`" * (settings.statistic in ("welch", "wilcoxon"))
    for code in found - {"outliers"}:
        notes[code].text += (
            " The test allows for that; `weights: none` would not."
            if study.weighted
            else f" Set `weights: samples`{fix} to allow for that."
        )
    if not study.weighted:
        return None
    notes.add("Samples were weighted by their precision, which differs.")
    if "depth" in found:
        notes["depth"].allowed_for = True
        assert study.libraries is not None
        return weighted.allow_for_depth(study.values, study.design, study.libraries)
    return variances


def _repeated(study: Study, variances: Floats | None) -> Repeated | None:
    """Estimate the correlation within subjects, if the design has them and it can be told."""
    if (subjects := study.design.subjects) is None:
        return None
    correlation = consensus_correlation(study.values, study.design, variances)
    return None if correlation is None else Repeated(subjects, correlation)


def _rows(study: Study, weights: Floats | None, repeated: Repeated | None) -> tuple[Floats, Exact]:
    values, design, named = study.values, study.design, study.statistic
    fit = weighted.fit_weighted(values, design, weights, repeated)
    statistic: Statistic = "t" if named in ("welch", "wilcoxon") else named
    observed, variance, prior_df = weighted.observe_weighted(fit, statistic)
    if statistic != named:
        observed = weighted.observe_by_pattern(values, design, named)
    rows = weighted.working_rows(values, design, fit, variance, observed.z, statistic)
    return rows, Exact(observed, prior_df, values, statistic)


def stand_in(study: Study, weights: Floats | None) -> None:
    """Test genes that have gaps, weights or correlated samples, and put rows in their place."""
    repeated = _repeated(study, None if weights is None else study.variances)
    if study.design.subjects is not None and not repeated:
        raise InputError(
            "The correlation in `(1 | ...)` cannot be estimated: too few subjects have several "
            "samples, or the formula's other terms already tell the subjects apart. Remove it."
        )
    study.correlation = repeated.correlation if repeated else None
    if gapped := int(np.isnan(row_squares(study.values)).sum()):
        study.notes.add(
            f"{gapped:,} genes have missing values, and were tested on the samples they have."
        )
    if not (gapped or repeated or study.weighted):
        return
    (rows, exact), plain = _rows(study, weights, repeated), None
    if study.weighted and weights is study.variances:  # those of depth follow from the reads
        plain = study.values
        if gapped or repeated:
            plain = _rows(study, None, repeated := _repeated(study, None))[0]
    subjects = weighted.subject_effects(study.design, repeated) if repeated else None
    study.values, study.exact = rows, replace(exact, unweighted=plain, subjects=subjects)
