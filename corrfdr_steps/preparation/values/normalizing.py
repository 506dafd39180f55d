"""Put the samples on one scale."""

import numpy as np

from corrfdr_steps.basics.errors import InputError, listing
from corrfdr_steps.configuration.study import StudySettings
from corrfdr_steps.numerics import counts
from corrfdr_steps.numerics.anchoring import FEWEST_ANCHORS, anchored_offsets, evenly_chosen
from corrfdr_steps.numerics.arrays import Flags, Floats, row_squares
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.floors import Floor
from corrfdr_steps.preparation.checks.samples import Checks
from corrfdr_steps.preparation.matrix import Matrix
from corrfdr_steps.preparation.values import floors

_LOOKED_AT = 5000
_LEAST_EXPRESSING = 5
_NEARLY_ALL = 0.95
_ROUNDS = 50
_FEW_CONTROL_READS = 100  # counting alone then moves a sample by 10%


def _mostly_tied(values: Floats) -> bool:
    """Whether the values take few levels, as scores, genotypes and logs of a few reads do."""
    cells = evenly_chosen(values, _LOOKED_AT)
    cells = cells[cells > np.nanmin(cells)]
    sizes = np.sort(np.unique(cells, return_counts=True)[1])
    return bool(sizes[-10:].sum() >= cells.size / 2)


def _against_zero(matrix: Matrix, settings: StudySettings, transform: str) -> None:
    """Refuse or doubt a test against 0 of values that are no ratios."""
    advice = "If samples were to be compared with each other, make the contrast's weights sum to 0."
    if transform == "counts":
        raise InputError(
            f"The contrast tests a level of expression against 0, which suits log ratios but not "
            f"counts. {advice}"
        )
    if settings.normalize == "anchored" and matrix.controls is None:
        raise InputError(
            "`normalize: anchored` compares samples with each other, and cannot say where 0 lies. "
            "Remove it, or set `controls`."
        )
    if np.mean(np.nanmean(matrix.values, axis=1) > 0) > _NEARLY_ALL:
        matrix.notes.caution(
            "The contrast tests the values against 0, but nearly all genes are above it, so "
            f"they may not be centred log ratios. {advice}"
        )


def choose_normalization(
    matrix: Matrix, design: Design, settings: StudySettings, transform: str
) -> str:
    """Return the value of `normalize` to use, and note why."""
    is_counts, chosen = transform == "counts", str(settings.normalize)
    usual = "tmm" if is_counts else "none"
    if not design.intercept:
        _against_zero(matrix, settings, transform)
    if matrix.controls is not None:
        if not settings.standardize and chosen not in ("none", "prescaled"):
            matrix.notes.add(f"Samples were normalised on {len(matrix.controls):,} `controls`.")
            return "controls"
        key = "standardize: true" if settings.standardize else f"normalize: {chosen}"
        matrix.notes.caution(f"With `{key}`, samples are not normalised on `controls`.")
    if is_counts and chosen == "none":
        matrix.notes.add(
            "With `normalize: none`, counts are still divided by their library's size. For counts "
            "that are scaled already, as to spike-ins, set `normalize: prescaled`."
        )
    if settings.standardize and chosen != "auto":
        matrix.notes.add("`normalize` was not applied, since `standardize` is true.")
    if settings.standardize or (settings.standardize is not None and chosen == "auto"):
        return usual
    if chosen == "tmm" and not is_counts:
        raise InputError(
            "`normalize: tmm` takes read counts, and these values were not read as such. Use "
            "`normalize: anchored`, or set `transform: counts`."
        )
    if chosen != "auto":
        return chosen
    chosen, why = (
        "anchored",
        "most genes are taken to be unchanged, and samples are aligned on them",
    )
    if not design.intercept:
        chosen, why = usual, "values are tested against 0, and shifting them would move that"
    elif transform == "beta":
        chosen, why = usual, "methylation levels are on one scale as they are"
    elif len(matrix.values) < FEWEST_ANCHORS:
        chosen, why = usual, f"under {FEWEST_ANCHORS} genes are too few to anchor on"
    elif not is_counts and _mostly_tied(matrix.values):
        chosen, why = usual, "the values are mostly tied, and shifting samples would part them"
    matrix.notes.add(f"`normalize: auto` chose `{chosen}`: {why}.")
    return chosen


def _require_controls(matrix: Matrix, seen: Flags) -> None:
    if lacking := [matrix.samples[i] for i in np.flatnonzero(~seen.any(axis=0))]:
        raise InputError(
            f"Samples {listing(lacking)} show none of the `controls`, and cannot be normalised on "
            "them. Name further controls, or take those samples out of the sheet."
        )


def align_on_controls(matrix: Matrix, design: Design, floor: Floor) -> None:
    """Shift each sample by its part in `control = row's + sample's`, fitted by least squares.

    A value at the floor counts as missing, and stays there. Ratios are shifted so that the
    controls' mean is 0.
    """

    def aligning(rows: Floats) -> Floats:
        offsets = np.zeros(1)
        for _ in range(_ROUNDS):
            levels = np.nanmean(rows - offsets, axis=1, keepdims=True)
            offsets = np.nanmean(rows - levels, axis=0)
        return offsets + (-offsets.mean() if design.intercept else levels.mean())

    assert matrix.controls is not None
    seen = ~np.isnan(matrix.controls) & (matrix.controls != floor.value)
    _require_controls(matrix, seen)
    rows = np.where(seen, matrix.controls, np.nan)[seen.any(axis=1)]
    floors.shift(matrix, floors.offsets_above(floor, rows, aligning), floor)


def _control_depths(matrix: Matrix) -> Floats:
    """Return each sample's depth by the controls: their total, corrected by TMM among them."""
    assert matrix.controls is not None
    reads = matrix.controls[matrix.controls.sum(axis=1) > 0]  # nor may one have a missing value
    _require_controls(matrix, reads > 0)
    if (totals := reads.sum(axis=0)).min() < _FEW_CONTROL_READS:
        matrix.notes.caution(
            f"The `controls` have only {totals.min():,.0f} reads in sample "
            f"{matrix.samples[totals.argmin()]!r}, so normalising on them adds much noise."
        )
    return totals * counts.tmm_factors(reads)


def anchor(matrix: Matrix, checks: Checks, floor: Floor) -> Floats:
    """Shift each sample so that the unchanged genes agree, and return the offsets taken off."""

    def aligning(rows: Floats) -> Floats:
        offsets, _, rival = anchored_offsets(rows, checks.design)
        checks.peaks(rival)
        return offsets

    offsets = floors.offsets_above(floor, floors.anchors(matrix.values, floor), aligning)
    floors.shift(matrix, offsets, floor)
    return offsets


def off_centre(matrix: Matrix, design: Design) -> float:
    """Return how far the densest band of genes lies from no change, in standard errors."""
    anchors = floors.anchors(matrix.values, floors.shared_floor(matrix.values))
    return anchored_offsets(anchors, design).shift


def _require_reads(matrix: Matrix) -> None:
    if empty := [matrix.samples[i] for i in np.flatnonzero(matrix.values.sum(axis=0) == 0)]:
        raise InputError(f"Samples {listing(empty)} have no reads. Take them out of the sheet.")


def to_log_cpm(
    matrix: Matrix, design: Design, normalization: str, checks: Checks
) -> tuple[Floats, Floats]:
    """Filter counts, and turn them into log2 counts per million.

    Return the libraries' sizes, and the offsets that anchoring took off the samples after TMM.
    """
    gaps, before = np.isnan(matrix.values), matrix.status == 0
    if gaps.any():  # a gap must not shrink its library, so it holds its expected count for now
        depth = np.nansum(matrix.values, axis=0) / (
            ~gaps.T @ np.nanmean(matrix.values, axis=1) + 1e-9
        )
        rates = np.nansum(matrix.values, axis=1) / (~gaps @ depth + 1e-9)
        matrix.values[gaps] = np.outer(rates, depth)[gaps]
    _require_reads(matrix)
    leverage = 1 - row_squares(design.residual_basis)
    smallest = np.bincount(design.groups).min() if design.groups.any() else 1 / leverage.max()
    if normalization == "anchored":  # or one low sample loses a gene that only one group expresses
        smallest = min(smallest, max(smallest / 2, _LEAST_EXPRESSING))
    matrix.set_aside(~counts.expressed(matrix.values, smallest), "low counts")
    _require_reads(matrix)
    reads, gaps = matrix.values, gaps[matrix.status[before] == 0]
    if normalization in ("controls", "prescaled"):
        factors = (_control_depths(matrix) if normalization == "controls" else 1) / reads.sum(
            axis=0
        )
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
        checks.peaks(rival)
    matrix.values = counts.log_cpm(reads, factors)
    matrix.values[gaps] = np.nan
    return reads.sum(axis=0) * factors, taken


def standardize(matrix: Matrix) -> None:
    """Scale each sample to mean 0 and variance 1 over the tested genes, as the papers do."""
    values = matrix.values
    flat = ~(np.fmax.reduce(values, 0) > np.fmin.reduce(values, 0))
    if flat.any():
        raise InputError(
            f"Samples {listing(matrix.samples[i] for i in np.flatnonzero(flat))} have one value "
            "for all genes, and cannot be standardised. Take them out of the sheet, or set "
            "`standardize: false`."
        )
    if np.isnan(values).any():
        values -= np.nanmean(values, axis=0)
        values /= np.nanstd(values, axis=0, ddof=1)
    else:
        values -= values.mean(axis=0)
        values /= np.sqrt(row_squares(values.T) / (len(values) - 1))
