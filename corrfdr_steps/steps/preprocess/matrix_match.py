"""Tie a table of statistics to the matrix beside it, and check that they tell of one test."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from corrfdr_steps.basics.errors import listing
from corrfdr_steps.basics.notes import Notes
from corrfdr_steps.numerics.arrays import Alternative, Flags, Floats, Ints
from corrfdr_steps.numerics.ranks import midranks
from corrfdr_steps.preparation.summary_statistics.z_scores import Given

_SAME_TEST = 0.7  # the least rank correlation between two tests of one question


@dataclass(frozen=True)
class Match:
    """For each tested row of the table, the matrix's row that speaks for it.

    That is its own gene where it is `found`, and else the found gene whose z in the table is
    nearest. `signs` gives each of the matrix's rows the direction in which the table lists it,
    and the table's contrast may be the matrix's `reversed`.
    `disagreement` says why the matrix cannot judge the table's lists, if so.
    """

    rows: Ints
    found: Flags
    signs: Floats
    reversed: bool
    disagreement: str

    def side(self, alternative: Alternative) -> Alternative:
        """Return the matrix's alternative that is the table's."""
        other: dict[Alternative, Alternative] = {"greater": "less", "less": "greater"}
        return other.get(alternative, alternative) if self.reversed else alternative


def match_table(
    ids: np.ndarray,
    table: Given,
    own_ids: np.ndarray,
    own_z: Floats,
    signed: bool,
    notes: Notes,
) -> Match | None:
    """Match by id; one that repeats on either side is not matched. None if under two match."""
    theirs, ours = pd.Index(ids), pd.Index(own_ids)
    single = np.flatnonzero(~ours.duplicated(keep=False))
    places = ours[single].get_indexer(theirs)
    found = (places >= 0) & ~theirs.duplicated(keep=False)
    if found.sum() < 2:
        return None
    rows, z = single[places], table.columns["z"]
    signed = signed and table.signed
    pair = np.array([z[found], own_z[rows[found]]])
    with np.errstate(invalid="ignore", divide="ignore"):
        agreement = np.corrcoef(midranks(pair if signed else np.abs(pair))).flat[1]
    agreement = np.nan_to_num(agreement)
    signs, reverse = np.sign(own_z), signed and agreement < 0
    if signed:
        signs[rows[found]] = np.where(
            z[found] == 0, signs[rows[found]], np.sign(z[found]) * (-1) ** reverse
        )

    order = np.flatnonzero(found)[np.argsort(z[found], kind="stable")]
    nearest = ((z[order][1:] + z[order][:-1]) / 2).searchsorted(z[~found])
    rows[~found] = rows[order[nearest]]
    notes.add(
        f"Correlation was measured on the matrix, which has {found.sum():,} of the table's "
        f"{len(z):,} tested genes. Signs and effects are the table's own"
        + (", and are the reverse of the contrast here." if reverse else ".")
    )
    disagreement = ""
    if (-agreement if reverse else agreement) < _SAME_TEST:
        disagreement = (
            f"The table's statistics and the matrix's agree poorly (rank correlation "
            f"{agreement:.2f}), so the matrix cannot judge the table's lists. Set `variable`, "
            "`target`, `reference`, `covariates` and `pair`, or `formula` and `contrast`, as they "
            "were for the table."
        )
        notes.caution(disagreement, "same_test")
    elif not found.all():
        strongest = ids[~found][np.argsort(-np.abs(z[~found]), kind="stable")]
        notes.add(
            f"{len(strongest):,} of the table's genes are not among the matrix's tested ones: "
            f"{listing(strongest, 5)}. The bound counts them as possibly false, and the estimate "
            "takes each to be like the gene with the nearest z (see `in_matrix` in "
            "details/genes.tsv)."
        )
    return Match(rows, found, signs, bool(reverse), disagreement)
