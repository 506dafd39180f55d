"""Put the samples on one scale."""

from functools import partial

import numpy as np

from corrfdr_steps.basics.errors import InputError, listing
from corrfdr_steps.numerics import counts
from corrfdr_steps.numerics.anchoring import FEWEST_ANCHORS, anchored_offsets, evenly_chosen
from corrfdr_steps.numerics.arrays import Flags, Floats, row_squares
from corrfdr_steps.numerics.floors import Floor, anchors, offsets_above, shared_floor
from corrfdr_steps.preparation.checks import rivals
from corrfdr_steps.preparation.study import Study
from corrfdr_steps.preparation.values import floors

_LEAST_EXPRESSING = 5
_NEARLY_ALL = 0.95
_ROUNDS = 50
_FEW_CONTROL_READS = 100  # counting alone then moves a sample by 10%


def _mostly_tied(values: Floats) -> bool:
    """Whether the values take few levels, as scores, genotypes and logs of a few reads do."""
    cells = evenly_chosen(values)
    cells = cells[cells > np.nanmin(cells)]
    sizes = np.sort(np.unique(cells, return_counts=True)[1])
    return bool(sizes[-10:].sum() >= cells.size / 2)


def _against_zero(study: Study) -> None:
    """Refuse or doubt a test against 0 of values that are no ratios."""
    advice = "If samples were to be compared with each other, make the contrast's weights sum to 0."
    if study.transform == "counts":
        raise InputError(
            f"The contrast tests a level of expression against 0, which suits log ratios but not "
            f"counts. {advice}"
        )
    if study.settings.normalize == "anchored" and study.controls is None:
        raise InputError(
            "`normalize: anchored` compares samples with each other, and cannot say where 0 lies. "
            "Remove it, or set `controls`."
        )
    if np.mean(np.nanmean(study.values, axis=1) > 0) > _NEARLY_ALL:
        study.notes.caution(
            "The contrast tests the values against 0, but nearly all genes are above it, so "
            f"they may not be centred log ratios. {advice}"
        )


def choose_normalization(study: Study) -> str:
    """Return the value of `normalize` to use, and note why."""
    design, settings, transform = study.design, study.settings, study.transform
    is_counts, chosen = transform == "counts", str(settings.normalize)
    usual = "tmm" if is_counts else "none"
    if not design.intercept:
        _against_zero(study)
    if study.controls is not None:
        if not settings.standardize and chosen not in ("none", "prescaled"):
            study.notes.add(f"Samples were normalised on {len(study.controls):,} `controls`.")
            return "controls"
        key = "standardize: true" if settings.standardize else f"normalize: {chosen}"
        study.notes.caution(f"With `{key}`, samples are not normalised on `controls`.")
    if is_counts and chosen == "none":
        study.notes.add(
            "With `normalize: none`, counts are still divided by their library's size. For counts "
            "that are scaled already, as to spike-ins, set `normalize: prescaled`."
        )
    if settings.standardize and chosen != "auto":
        study.notes.add("`normalize` was not applied, since `standardize` is true.")
    if settings.standardize or (settings.standardize is not None and chosen == "auto"):
        return usual
    if chosen == "tmm" and not is_counts:
        raise InputError(
            "`normalize: tmm` takes read counts, and these values were not read as such. Remove "
            "`normalize`, or set `transform: counts`."
        )
    if chosen != "auto":
        return chosen
    chosen = "anchored"
    why = "most genes are taken to be unchanged, and samples are aligned on them"
    if not design.intercept:
        chosen, why = usual, "values are tested against 0, and shifting them would move that"
    elif transform == "beta":
        chosen, why = usual, "methylation levels are on one scale as they are"
    elif len(study.values) < FEWEST_ANCHORS:
        chosen, why = usual, f"under {FEWEST_ANCHORS} genes are too few to anchor on"
    elif not is_counts and _mostly_tied(study.values):
        chosen, why = usual, "the values are mostly tied, and shifting samples would part them"
    study.notes.add(f"`normalize: auto` chose `{chosen}`: {why}.")
    return chosen


def _require_controls(study: Study, seen: Flags) -> None:
    if lacking := [study.samples[i] for i in np.flatnonzero(~seen.any(axis=0))]:
        raise InputError(
            f"Samples {listing(lacking)} show none of the `controls`, and cannot be normalised on "
            "them. Name further controls, or take those samples out of the sheet."
        )


def _align_on_controls(study: Study, floor: Floor) -> None:
    """Shift each sample by its part in `control = row's + sample's`, fitted by least squares.

    A value at the floor counts as missing, and stays there. Ratios are shifted so that the
    controls' mean is 0.
    """

    def aligning(rows: Floats) -> Floats:
        offsets = np.zeros(1)
        for _ in range(_ROUNDS):
            levels = np.nanmean(rows - offsets, axis=1, keepdims=True)
            offsets = np.nanmean(rows - levels, axis=0)
        return offsets + (-offsets.mean() if study.design.intercept else levels.mean())

    assert study.controls is not None
    seen = ~np.isnan(study.controls) & (study.controls != floor.value)
    _require_controls(study, seen)
    rows = np.where(seen, study.controls, np.nan)[seen.any(axis=1)]
    floors.shift(study, offsets_above(floor, rows, aligning), floor)


def _control_depths(study: Study) -> Floats:
    """Return each sample's depth by the controls: their total, corrected by TMM among them."""
    assert study.controls is not None
    reads = study.controls[study.controls.sum(axis=1) > 0]  # nor may one have a missing value
    _require_controls(study, reads > 0)
    if (totals := reads.sum(axis=0)).min() < _FEW_CONTROL_READS:
        study.notes.caution(
            f"The `controls` have only {totals.min():,.0f} reads in sample "
            f"{study.samples[totals.argmin()]!r}, so normalising on them adds much noise."
        )
    return totals * counts.tmm_factors(reads)


def _anchored(study: Study, rows: Floats) -> Floats:
    offsets, _, rival = anchored_offsets(rows, study.design)
    rivals.check_peaks(study, rival)
    return offsets


def _anchor(study: Study, floor: Floor) -> Floats:
    """Shift each sample so that the unchanged genes agree, and return the offsets taken off."""
    aligning = partial(_anchored, study)
    offsets = offsets_above(floor, anchors(study.values, floor), aligning)
    floors.shift(study, offsets, floor)
    return offsets


def shift_values(study: Study) -> Floats:
    """Put values that are no counts on one scale. Return the offsets that anchoring took off."""
    offsets, settings = np.zeros(study.design.samples), study.settings
    shifted = study.normalization in ("anchored", "controls")
    bends = shifted and study.design.intercept and study.transform != "ct"
    floor = floors.floor_of(study) if bends else shared_floor(study.values)
    if study.normalization == "anchored":
        offsets = _anchor(study, floor)
    elif shifted:
        _align_on_controls(study, floor)
    as_given = settings.normalize in ("none", "prescaled") or settings.standardize is not None
    floors.check_limits(study, floor, mend=shifted or not as_given)
    return offsets


def _require_reads(study: Study) -> None:
    if empty := [study.samples[i] for i in np.flatnonzero(study.values.sum(axis=0) == 0)]:
        raise InputError(f"Samples {listing(empty)} have no reads. Take them out of the sheet.")


def to_log_cpm(study: Study) -> Floats:
    """Filter counts, and turn them into log2 counts per million.

    Return the offsets that anchoring took off the samples after TMM.
    """
    design, normalization = study.design, study.normalization
    gaps, before = np.isnan(study.values), study.status == 0
    if gaps.any():  # a gap must not shrink its library, so it holds its expected count for now
        depth = np.nansum(study.values, axis=0) / (
            ~gaps.T @ np.nanmean(study.values, axis=1) + 1e-9
        )
        rates = np.nansum(study.values, axis=1) / (~gaps @ depth + 1e-9)
        study.values[gaps] = np.outer(rates, depth)[gaps]
    _require_reads(study)
    leverage = 1 - row_squares(design.residual_basis)
    smallest = np.bincount(design.groups).min() if design.groups.any() else 1 / leverage.max()
    if normalization == "anchored":  # or one low sample loses a gene that only one group expresses
        smallest = min(smallest, max(smallest / 2, _LEAST_EXPRESSING))
    study.set_aside(~counts.expressed(study.values, smallest), "low counts")
    _require_reads(study)
    reads, gaps = study.values, gaps[study.status[before] == 0]
    if normalization in ("controls", "prescaled"):
        depths = _control_depths(study) if normalization == "controls" else 1
        factors = depths / reads.sum(axis=0)
        factors /= np.exp(np.log(factors).mean())
    else:
        factors = np.ones(design.samples) if normalization == "none" else counts.tmm_factors(reads)
    taken = np.zeros(design.samples)
    if normalization == "anchored":  # on the better-read half, where the prior count bends least
        level = reads.sum(axis=1)
        anchors = (level >= np.median(level)) | (len(level) < 2 * FEWEST_ANCHORS)
        for _ in range(2):
            offsets, _, rival = anchored_offsets(counts.log_cpm(reads, factors)[anchors], design)
            factors *= 2**offsets
            taken += offsets
        rivals.check_peaks(study, rival)
    study.values = counts.log_cpm(reads, factors)
    study.values[gaps] = np.nan
    study.libraries = reads.sum(axis=0) * factors
    return taken


def standardize(study: Study) -> None:
    """Scale each sample to mean 0 and variance 1 over the tested genes, as the papers do."""
    values = study.values
    flat = ~(np.fmax.reduce(values, 0) > np.fmin.reduce(values, 0))
    if flat.any():
        raise InputError(
            f"Samples {listing(study.samples[i] for i in np.flatnonzero(flat))} have one value "
            "for all genes, and cannot be standardised. Take them out of the sheet, or set "
            "`standardize: false`."
        )
    if np.isnan(values).any():
        values -= np.nanmean(values, axis=0)
        values /= np.nanstd(values, axis=0, ddof=1)
    else:
        values -= values.mean(axis=0)
        values /= np.sqrt(row_squares(values.T) / (len(values) - 1))
