"""Checks of the normalisation: its centre, and others that are as reasonable."""

import numpy as np

from corrfdr_steps.numerics.anchoring import FEWEST_ANCHORS, anchored_offsets, evenly_chosen
from corrfdr_steps.numerics.arrays import Floats, row_squares
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.floors import anchors, shared_floor
from corrfdr_steps.numerics.residual_noise import filled
from corrfdr_steps.numerics.statistics import contrast_p
from corrfdr_steps.preparation.study import Study

_MATTERS, _LEVEL = 1.5, 0.01  # in a typical gene's standard errors; of the shift across samples
_OFF_CENTRE, _RIVAL_PEAK = 0.5, 0.5
_NEARLY_ALL = 0.9
_AS_GIVEN = "`normalize: none` if the values are normalised already"


def _complete(study: Study) -> tuple[Floats, float]:
    """Return the rows with fewest gaps, filled, and a typical one's sd."""
    rows, design = evenly_chosen(study.values), study.design
    gaps = np.isnan(rows).sum(axis=1)
    rows = filled(rows[gaps <= np.median(gaps)], design)
    return rows, float(np.sqrt(np.median(row_squares(design.residuals(rows))) / design.df)) + 1e-300


def _median_offsets(rows: Floats) -> Floats:
    return -np.median(rows - rows.mean(axis=1, keepdims=True), axis=0)


def _were_normalised(rows: Floats, sd: float, offsets: Floats, design: Design) -> bool:
    """Whether samples with these offsets vary less than a gene does, and genes go both ways."""
    scatter = np.sqrt(np.square(design.residuals(offsets[None])).sum() / design.df)
    shift = offsets @ design.contrast_basis
    one_way = np.mean((rows + offsets) @ design.contrast_basis @ shift > 0)
    return bool(scatter < sd and one_way < _NEARLY_ALL)


def _set_beside(sd: float, offsets: Floats, study: Study, both: str, advice: str) -> None:
    """Allow for a rival that adds `offsets` to the samples, if it clearly moves the effects."""
    shift = np.linalg.norm(offsets @ study.design.contrast_basis) / sd
    if shift > _MATTERS and contrast_p(offsets[None], study.design)[0] < _LEVEL:
        study.notes.caution(
            f"The answer depends on the normalisation: {both} differ in every effect by "
            f"{shift:.1f} standard errors of a typical gene. Name genes that do not "
            f"change under `controls`, or set {advice}.",
            "normalization",
        )
        study.safeguards.rivals = offsets[None]


def _check_anchoring(study: Study, offsets: Floats) -> None:
    """Set anchored values beside the usual alternative, which adds `offsets` to the samples.

    That is TMM for counts, and otherwise the values as given. If those were not on one scale, it is
    the median of each sample's deviations.
    """
    rows, sd = _complete(study)
    counts = study.transform == "counts"
    rival, advice = "TMM", "`normalize: anchored` to trust the densest peak of effects"
    if not counts and _were_normalised(rows, sd, offsets, study.design):
        rival, advice = "the values as given", f"{advice}, or {_AS_GIVEN}"
    elif not counts:
        rival, offsets = "aligned medians", _median_offsets(rows)
    _set_beside(sd, offsets, study, f"anchoring and {rival}", advice)


def _check_as_given(study: Study) -> None:
    """Set genes that were too few to normalise on beside their aligned medians."""
    rows, sd = _complete(study)
    few = f"{len(study.values)} genes are too few to normalise on"
    both = f"{few}, and the values as given and aligned medians"
    _set_beside(sd, _median_offsets(rows), study, both, _AS_GIVEN)


def _check_few_genes(study: Study) -> None:
    """Own that a few genes cannot show which of them are unchanged.

    The rivals align the samples on a gene at either quartile of the effects; of very few genes,
    further out, as the 99% interval of a median is.
    """
    design = study.design
    contrasts = _complete(study)[0] @ design.contrast_basis
    share = np.clip(0.5 - 1.3 / np.sqrt(len(contrasts)), 0, 0.25)
    axes = np.linalg.eigh(contrasts.T @ contrasts)[1]
    ends = np.quantile(contrasts @ axes, [share, 1 - share], axis=0)
    study.notes.caution(
        f"{len(study.values)} genes are too few to normalise on themselves: if many change one "
        "way, the others seem to go the other. Name rows that do not change, such as housekeeping "
        "genes, under `controls`.",
        "normalization",
    )
    shifts = (ends[:, :, None] * axes.T).reshape(-1, len(axes))
    study.safeguards.rivals = -shifts @ design.contrast_basis.T


def check_peaks(study: Study, rival: float) -> None:
    """Look at whether another peak of effects might be the unchanged genes."""
    if rival > _RIVAL_PEAK:
        study.notes.caution(
            "The genes' effects have two peaks, and either could be the unchanged genes. "
            f"Samples were aligned on the higher; the other is {rival:.0%} as high. Name rows "
            "that do not change under `controls`, or set `normalize: none` if the values are "
            "normalised already.",
            "centre",
        )


def _check_centre(study: Study, cause: str) -> None:
    """Look at how far a normalisation has left the unchanged genes from no change."""
    rows = anchors(study.values, shared_floor(study.values))
    if (shift := anchored_offsets(rows, study.design).shift) > _OFF_CENTRE:
        study.notes.caution(
            f"After `{cause}`, the genes that look unchanged differ by {shift:.1f} standard "
            "errors, as when real changes go mostly one way. That makes false genes look "
            f"real. Remove `{cause.split(':')[0]}`, so that samples are aligned on them.",
            "centre",
        )


def check_normalization(study: Study, offsets: Floats) -> None:
    """Check a normalisation that the tested genes themselves gave, or could not give."""
    used, settings = study.normalization, study.settings
    if not study.design.intercept or used in ("controls", "prescaled"):
        return
    if len(study.values) < FEWEST_ANCHORS:
        left_to_us = settings.normalize == "auto" and settings.standardize is None
        if study.transform == "counts" or settings.standardize or used == "anchored":
            _check_few_genes(study)
        elif left_to_us and study.transform != "beta":
            _check_as_given(study)
    elif settings.standardize or used == "tmm":
        cause = "normalize: tmm" if settings.standardize is None else "standardize: false"
        _check_centre(study, "standardize: true" if settings.standardize else cause)
    elif used == "anchored" and settings.normalize == "auto":
        _check_anchoring(study, offsets)
