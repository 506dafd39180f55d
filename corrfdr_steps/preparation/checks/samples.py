"""Checks of the samples. Each names what it found, and the key that mends it."""

from collections.abc import Iterable

import numpy as np
from scipy import special

from corrfdr_steps.basics.errors import listing
from corrfdr_steps.basics.notes import Note
from corrfdr_steps.numerics.anchoring import FEWEST_ANCHORS
from corrfdr_steps.numerics.arrays import Floats
from corrfdr_steps.numerics.precision import inflation, modelled_variances, own_inflation
from corrfdr_steps.numerics.residual_noise import sample_distances
from corrfdr_steps.numerics.swaps import likeliest_swap
from corrfdr_steps.preparation.study import Study
from corrfdr_steps.readers.tables.cells import as_yaml

_FAILED_DEPTH, _FAILED_GAPS = 1 / 20, 0.2
_OUTLYING_VARIANCE, _OUTLYING_SDS = 5, 4
_COPY_DISTANCE, _PARTNER_DISTANCE = 0.1, 0.01
_SPREAD_LEVEL, _SPREAD_RATIO, _GROSS_SPREAD_RATIO = 0.001, 1.5, 3
_SUSPECT_LEVEL, _FEW_DF = 0.05, 8
_DEPTH_RATIO, _FEWEST_SHARED = 2.5, 20
_SWAP_GENES, _SWAP_PLACE, _SWAP_SCATTER = 20, 2 / 3, 0.15
_OWN_INFLATION = 0.35  # the sd of its log over genes
MATTERS = 1.1  # a contrast's variance, over what the test assumes


def _flag(study: Study, check: str, samples: np.ndarray, finding: str, advice: str) -> Note:
    ids = study.sheet[study.id_column].iloc[samples].unique()
    key = f"`exclude: {as_yaml(study.model.spec.excluding(study.id_column, ids))}`"
    note = study.notes.caution(f"{finding} {advice} {key}.", check)
    note.samples = list(study.sheet.index[samples])
    return note


def _each(study: Study, samples: np.ndarray, figures: Iterable[str]) -> str:
    told = [f"{study.sheet.index[i]!r} ({x})" for i, x in zip(samples, figures, strict=True)]
    return ", ".join(told[:8]) + (f" and {len(told) - 8} more" if len(told) > 8 else "")


def _extremes(study: Study, logs: Floats) -> tuple[int, int, float]:
    """Return the groups with the highest and the lowest mean, and the ratio of the two."""
    means = np.bincount(study.design.groups, logs) / np.bincount(study.design.groups)
    return int(means.argmax()), int(means.argmin()), float(np.exp(np.ptp(means)))


def _members(study: Study, group: int) -> str:
    members = (study.sheet.index[i] for i in np.flatnonzero(study.design.groups == group))
    return f"{study.model.cells[group]} ({listing(members, 4)})"


def _usual(study: Study, figures: Floats) -> Floats:
    """Return, for each sample, the median of its group."""
    groups = study.design.groups
    return np.array([np.median(figures[groups == g]) for g in range(groups.max() + 1)])[groups]


def check_reads(study: Study, totals: Floats, depths: Floats) -> None:
    """Look for a library that failed, and for a group that was read less deeply.

    `depths` are the reads of the rows that are normalised on, which real changes do not swell.
    """
    failed = np.flatnonzero(totals < _FAILED_DEPTH * _usual(study, totals))
    if len(failed):
        each = _each(study, failed, (f"{total:,.0f} reads" for total in totals[failed]))
        typical = f"{np.median(totals):,.0f}"
        finding = f"These samples seem to have failed: {each}, where {typical} is usual."
        _flag(study, "failed", failed, finding, "Leave them out with")
    deep, shallow, ratio = _extremes(study, np.log(np.maximum(_usual(study, depths), 1e-9)))
    if ratio >= _DEPTH_RATIO:
        study.notes.caution(
            f"Group {_members(study, shallow)} has {ratio:.1f} times fewer reads a sample than "
            f"{study.model.cells[deep]}, which alone makes weakly expressed genes differ.",
            "depth",
        )


def check_gaps(study: Study) -> None:
    """Look for a sample that lacks far more genes than the others do."""
    missing, genes = np.isnan(study.values).sum(axis=0), len(study.values)
    usual = np.median(missing)
    failed = np.flatnonzero(missing > 2 * usual + _FAILED_GAPS * genes)
    if len(failed) and "failed" not in study.notes:
        each = _each(study, failed, (f"{count:,} of {genes:,}" for count in missing[failed]))
        finding = f"These samples lack many genes: {each}, where {usual:,.0f} is usual."
        advice = "If they failed, leave them out with"
        _flag(study, "failed", failed, finding, advice).allowed_for = True


def check_copies(study: Study, values: Floats) -> None:
    """Look for samples that lie far closer together than others of one group do."""
    distance, shared = sample_distances(values)
    groups, blocks = study.design.groups, study.design.blocks
    pairs = np.tri(len(groups), k=-1, dtype=bool) & (shared >= _FEWEST_SHARED)
    alike = pairs & (groups[:, None] == groups)
    if not alike.any():
        return
    partners = (blocks[:, None] == blocks) & study.design.paired
    if (subjects := study.design.subjects) is not None:
        partners |= subjects[:, None] == subjects
    limit = np.median(distance[alike]) * np.where(partners, _PARTNER_DISTANCE, _COPY_DISTANCE)
    copied = pairs & (distance < np.maximum(limit, 1e-7))
    if len(later := np.flatnonzero(copied.any(axis=1))):
        each = _each(
            study, later, (f"of {study.sheet.index[i]!r}" for i in copied[later].argmax(axis=1))
        )
        advice = "Name their source with `subject`, or leave them out with"
        _flag(study, "copies", later, f"These samples are copies: {each}.", advice)


def check_variances(study: Study, own: Floats) -> bool:
    """Look for a sample far noisier than its group, and for a group noisier than another.

    Return whether the groups' spread seems to make an unweighted test find too much. That takes
    some evidence, since weights that follow chance differences do harm of their own.
    """
    groups, logs = study.design.groups, np.log(own)
    medians = np.array([np.median(logs[groups == g]) for g in range(groups.max() + 1)])
    excess = logs - medians[groups]
    sd = np.median(np.abs(excess)) / special.ndtri(0.75)
    excess = logs - np.maximum(medians, np.median(logs))[groups]
    outlying = excess > max(np.log(_OUTLYING_VARIANCE), _OUTLYING_SDS * sd)
    known = study.flagged("failed")
    if len(new := np.flatnonzero(outlying & ~known)):
        each = _each(study, new, (f"{np.exp(x / 2):.1f} times" for x in excess[new]))
        finding = f"These samples lie much further from their group than others do: {each}."
        _flag(study, "outliers", new, finding, "Check their labels, or leave them out with")
    if "depth" in study.notes:
        return True
    logs = np.where(outlying, medians[groups], logs)
    modelled, p = modelled_variances(np.exp(logs), study.design)
    if p < _SUSPECT_LEVEL and study.design.subjects is None:
        study.safeguards.variances = modelled
    if not groups.any():
        return False
    noisy, quiet, ratio = _extremes(study, logs)
    within = logs - (np.bincount(groups, logs) / np.bincount(groups))[groups]
    k, d = len(medians) - 1, len(logs) - len(medians)
    f = (logs.var() - within.var()) / k / (within.var() / max(d, 1) + 1e-12)
    p, inflated = special.fdtrc(k, d, max(f, 0)), inflation(np.exp(logs - within), study.design)
    least = _GROSS_SPREAD_RATIO if 1 / MATTERS < inflated < MATTERS else _SPREAD_RATIO
    least = _GROSS_SPREAD_RATIO**2 if d < _FEW_DF else least  # p is rough there
    clear = ratio > least and p < _SPREAD_LEVEL
    matters = inflated > MATTERS and (clear or (d >= _FEW_DF and p < _SUSPECT_LEVEL))
    if clear or (matters and ratio > _SPREAD_RATIO):
        study.notes.caution(
            f"Across genes, group {_members(study, noisy)} varies {np.sqrt(ratio):.1f} times as "
            f"much as {study.model.cells[quiet]}.",
            "spread",
        )
        study.safeguards.unweighted = True
        compared, among = study.design.among_compared  # the bound uses only those
        inflated = inflation(np.exp(logs - within)[compared], among)
        # Weights mend each p, but not the shared noise, seen in so few samples.
        study.notes["spread"].allowed_for = not (matters and inflated > MATTERS)
    return bool(matters)


def check_own_variances(study: Study, values: Floats) -> None:
    """Look for a ratio of the groups' variances that differs between genes, and matters."""
    compared, design = study.design.among_compared
    if design.subjects is not None or len(values) < FEWEST_ANCHORS or "depth" in study.notes:
        return  # unequal depth makes the ratio differ too, and has weights of its own
    if own_inflation(values[:, compared], design)[1] > _OWN_INFLATION:
        enough = study.safeguards.own_variances = bool(np.bincount(design.groups).min() > _FEW_DF)
        advice = (
            ""
            if enough
            else " Groups of equal size would not suffer: add samples, or `exclude` some."
        )
        study.notes.caution(
            "The groups differ in size or weight, and their ratio of variances differs from gene "
            "to gene. A gene that is noisier in the smaller group gets too small a p, so the list "
            "may be more false than its FDR." + advice,
            "gene_spread",
        ).allowed_for = enough


def check_swaps(study: Study, values: Floats) -> None:
    """Look for two samples that each lie with the other's group, if groups lie well apart."""
    if len(values) < FEWEST_ANCHORS or {"copies", "replicates"} & study.notes.codes:
        return
    swap = likeliest_swap(values, study.design)
    if (
        swap
        and swap.listed >= _SWAP_GENES
        and swap.places.min() > _SWAP_PLACE
        and swap.scatter < _SWAP_SCATTER
    ):
        pair = np.array(swap.samples)
        each = _each(
            study, pair, (f"labelled {study.model.cells[g]}" for g in study.design.groups[pair])
        )
        finding = (
            f"Two samples may have been swapped: {each}. In the genes that set the other "
            "samples apart, each looks like the other's group."
        )
        advice = "If your records bear that out, mend the sheet; or leave them out with"
        _flag(study, "swapped", pair, finding, advice)
