"""The rows that `controls` or `exclude_genes` names."""

import fnmatch
import re
from pathlib import Path

import numpy as np
import pandas as pd

from corrfdr_steps.basics.errors import InputError, listing
from corrfdr_steps.basics.notes import Notes
from corrfdr_steps.numerics.arrays import Flags
from corrfdr_steps.readers.gene_lists import read_ids


def find_rows(
    key: str, entries: list[str], ids: np.ndarray, names: np.ndarray | None, notes: Notes
) -> Flags:
    """Flag the rows whose id or name is an entry, matches one as a pattern, or is in its file."""
    columns = [pd.Series(own, dtype=object) for own in (ids, names) if own is not None]
    found = np.zeros(len(ids), bool)
    for entry in entries:
        own = np.any([column == entry for column in columns], axis=0)
        if not own.any() and Path(entry).is_file():
            listed = pd.Series(read_ids(entry), dtype=object)
            own = np.any([column.isin(listed) for column in columns], axis=0)
            if len(absent := listed[~listed.isin(pd.concat(columns))]):
                notes.add(f"{entry} lists rows that are not there: {listing(absent, 4)}.")
        elif not own.any():
            pattern = re.compile(fnmatch.translate(entry))
            own = np.any([[bool(pattern.match(str(x))) for x in c] for c in columns], axis=0)
        if not own.any():
            raise InputError(
                f"`{key}` has {entry!r}, which names no row. It takes ids or names, patterns "
                f"such as `ERCC-*`, or a file of ids. The ids look like {listing(ids[:3])}."
            )
        found |= own
    return found
