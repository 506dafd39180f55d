"""Put the samples on one scale."""

import numpy as np

from corrfdr_steps.basics.errors import Caution, InputError, listing
from corrfdr_steps.numerics import counts
from corrfdr_steps.numerics.anchoring import anchored_offsets, evenly_chosen
from corrfdr_steps.numerics.arrays import Floats, row_squares, row_tiles
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.preparation.checks import Checks
from corrfdr_steps.preparation.choices import Chosen
from corrfdr_steps.preparation.matrix import Matrix

FEWEST_ANCHORS = 100
_LOOKED_AT = 5000
_LEAST_EXPRESSING = 5


def _mostly_tied(values: Floats) -> bool:
    """Whether the values take few levels, as scores, genotypes and logs of a few reads do."""
    cells = evenly_chosen(values, _LOOKED_AT)
    cells = cells[cells > np.nanmin(cells)]
    sizes = np.sort(np.unique(cells, return_counts=True)[1])
    return bool(sizes[-10:].sum() >= cells.size / 2)


def choose_normalization(matrix: Matrix, settings: Chosen, transform: str) -> str:
    """Return `anchored`, `tmm` or `none`, and note why."""
    is_counts, chosen = transform == "counts", str(settings.normalize)
    usual = "tmm" if is_counts else "none"
    if settings.standardize and chosen != "auto":
        matrix.notes.append("`normalize` was not applied, since `standardize` is true.")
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
    if transform == "beta":
        chosen, why = usual, "methylation levels are on one scale as they are"
    elif len(matrix.values) < FEWEST_ANCHORS:
        chosen, why = usual, f"under {FEWEST_ANCHORS} genes are too few to anchor on"
    elif not is_counts and _mostly_tied(matrix.values):
        chosen, why = usual, "the values are mostly tied, and shifting samples would part them"
    matrix.notes.append(f"`normalize: auto` chose `{chosen}`: {why}.")
    return chosen


def _floor_of(values: Floats) -> float:
    """Return the least value if many genes share it, as a zero or a detection limit; else NaN."""
    least = np.nanmin(values)
    return float(least) if np.mean(evenly_chosen(values, _LOOKED_AT) == least) > 0.002 else np.nan


def _anchors(values: Floats, floor: float) -> Floats:
    """Return the genes that are never at the floor, where a sample's level does not show."""
    clear = ~(values == floor).any(axis=1)
    return values if clear.all() or clear.sum() < FEWEST_ANCHORS else values[clear]


def anchor(matrix: Matrix, design: Design, checks: Checks) -> None:
    """Shift each sample so that the unchanged genes agree. Values at the floor stay there."""
    floor = _floor_of(matrix.values)
    offsets, _, rival = anchored_offsets(_anchors(matrix.values, floor), design)
    checks.peaks(rival)
    for part in row_tiles(matrix.values):
        matrix.values[part] -= np.where(matrix.values[part] == floor, 0, offsets)


def off_centre(matrix: Matrix, design: Design) -> float:
    """Return how far the densest band of genes lies from no change, in standard errors."""
    return anchored_offsets(_anchors(matrix.values, _floor_of(matrix.values)), design).shift


def _require_reads(matrix: Matrix) -> None:
    if empty := [matrix.samples[i] for i in np.flatnonzero(matrix.values.sum(axis=0) == 0)]:
        raise InputError(f"Samples {listing(empty)} have no reads. Take them out of the sheet.")


def to_log_cpm(matrix: Matrix, design: Design, normalization: str, checks: Checks) -> Floats:
    """Filter counts, turn them into log2 counts per million, and return the libraries' sizes."""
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
    factors = np.ones(design.samples) if normalization == "none" else counts.tmm_factors(reads)
    if normalization == "anchored":  # on the better-read half, where the prior count bends least
        level = reads.sum(axis=1)
        anchors = (level >= np.median(level)) | (len(level) < 2 * FEWEST_ANCHORS)
        for _ in range(2):
            offsets, _, rival = anchored_offsets(counts.log_cpm(reads, factors)[anchors], design)
            factors *= 2**offsets
        checks.peaks(rival)
    matrix.values = counts.log_cpm(reads, factors)
    matrix.values[gaps] = np.nan
    return reads.sum(axis=0) * factors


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
    if len(values) < FEWEST_ANCHORS:
        matrix.notes.append(
            Caution("Standardising over so few genes spreads true effects to the others.")
        )
    if np.isnan(values).any():
        values -= np.nanmean(values, axis=0)
        values /= np.nanstd(values, axis=0, ddof=1)
    else:
        values -= values.mean(axis=0)
        values /= np.sqrt(row_squares(values.T) / (len(values) - 1))
