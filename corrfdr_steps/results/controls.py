"""Listed rows that look like spike-ins or control probes."""

import pandas as pd

from corrfdr_steps.basics.errors import listing
from corrfdr_steps.basics.notes import Notes

_CONTROL = (
    r"(?i)^(?:ERCC[-_.]\d{5}|SIRV\d|AFFX[-_]|(?:POS|NEG)_[A-H]\b|Neg(?:Prb|Probe|Control)"
    r"|(?:g?spike[-_ ]?in|gspike|spike[-_]))"
)


def note_listed_controls(genes: pd.DataFrame, fdr: float, notes: Notes) -> None:
    """Give a caution if rows that are named as controls are in BH's list."""
    listed = genes[genes["q_bh"] <= fdr]
    columns = [listed[name].astype(str) for name in ("gene", "gene_name") if name in listed]
    names = pd.concat([column[column.str.contains(_CONTROL)] for column in columns]).unique()
    if len(names):
        notes.caution(
            f"{len(names):,} of the listed rows look like spike-ins or control probes: "
            f"{listing(names, 4)}. If they should not differ, the samples are not on one scale, "
            "as when most genes change one way; or they do not follow the samples' amounts, as "
            "probes of background or of the assay do not. Name them under `controls` to normalise "
            "on them, or under `exclude_genes` to leave them out."
        )
