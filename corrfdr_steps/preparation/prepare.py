"""From a study as read to the rows that are tested: normalised, checked, weighted and complete."""

import numpy as np

from corrfdr_steps.basics import checks
from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.numerics.anchoring import evenly_chosen
from corrfdr_steps.numerics.arrays import Floats
from corrfdr_steps.numerics.residual_noise import filled
from corrfdr_steps.numerics.statistics import Statistic
from corrfdr_steps.preparation.checks import rivals, samples
from corrfdr_steps.preparation.checks.independence import check_independence
from corrfdr_steps.preparation.study import Study
from corrfdr_steps.preparation.values import aside, normalizing, weights

_CHECKED_CELLS, _CHECKED_GENES = 2_000_000, 5000


def _choose_statistic(study: Study) -> Statistic:
    """Return the statistic to use, or refuse one that does not suit the design.

    With `standardize` given, as in the papers, the default for values is their plain t.
    """
    settings, design = study.settings, study.design
    moderated = study.transform == "counts" or settings.standardize is None
    statistic = settings.statistic or ("moderated_t" if moderated else "t")
    every_level = design.tested.shape[1] > 1 or not (study.model.spec.directed or design.has_slope)
    if statistic in ("welch", "wilcoxon"):
        if settings.target is None or design.groups.max() > 1 or design.subjects is not None:
            raise InputError(
                f"`statistic: {statistic}` compares two groups. Set `target` and `reference`, "
                "with no `interaction`, `contrast` or `(1 | subject)`."
            )
        if design.covariate_basis.size or (statistic == "welch" and design.blocks.any()):
            extra = "covariates" if design.covariate_basis.size else "pair"
            raise InputError(
                f"`statistic: {statistic}` cannot adjust for `{extra}`. Remove `statistic`."
            )
        if settings.weights == "samples":
            raise InputError(f"`statistic: {statistic}` takes no weights. Remove `weights`.")
    if (every_level or statistic == "f") and settings.alternative != "two-sided":
        raise InputError(
            "An F test has no direction. Remove `alternative`, or set `target` and `reference` "
            "or a single `contrast`."
        )
    if settings.min_effect and (every_level or statistic in ("f", "wilcoxon")):
        raise InputError(
            "`min_effect` takes a t test of one effect. Set `target` and `reference` or a single "
            "`contrast`, and no `statistic: f` or `wilcoxon`."
        )
    if every_level or statistic == "f":
        return "moderated_f" if statistic == "moderated_t" else "f"
    return statistic


def _log_counts(study: Study) -> Floats:
    seen = np.maximum((~np.isnan(study.values)).sum(axis=0), 1)
    totals = np.nansum(study.values, axis=0) / seen * len(study.values)
    controls = study.controls if study.normalization == "controls" else None
    samples.check_reads(study, totals, totals if controls is None else np.nansum(controls, axis=0))
    offsets, failed = normalizing.to_log_cpm(study), study.flagged("failed")
    if failed.any() and weights.may_weigh(study.settings) and study.design.df > failed.sum() + 1:
        study.values[:, failed] = np.nan
        study.notes["failed"].text += " Until then, their values count as missing."
    return offsets


def _normalize(study: Study) -> None:
    counts, standardize = study.transform == "counts", study.settings.standardize
    study.normalization = normalizing.choose_normalization(study)
    if counts:
        offsets = _log_counts(study)
    aside.drop_untestable(study)
    if standardize:
        normalizing.standardize(study)
    if not counts:
        offsets = normalizing.shift_values(study)
    shifted = not counts and study.normalization in ("anchored", "controls")
    if standardize or shifted or "detection" in study.notes:
        aside.drop_unseen(study)
        aside.drop_untestable(study)
    rivals.check_normalization(study, offsets)


def prepare(study: Study) -> None:
    """Prepare a study's counts or values in place, and note what the checks find."""
    design, study.statistic = study.design, _choose_statistic(study)
    samples.check_gaps(study)
    aside.drop_unseen(study)
    _normalize(study)
    rows = evenly_chosen(study.values, min(_CHECKED_GENES, _CHECKED_CELLS // design.samples))
    samples.check_copies(study, rows)
    gaps = np.isnan(rows).sum(axis=1)
    rows = rows[gaps <= max(np.median(gaps), design.samples // 10)]
    variances = weights.weigh(study, rows)
    rows = filled(rows, design)
    check_independence(rows, study)
    samples.check_own_variances(study, rows)
    samples.check_swaps(study, rows)
    study.values = np.ascontiguousarray(study.values)
    weights.stand_in(study, variances)
    checks.conclude(study.notes)
