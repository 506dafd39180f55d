"""A table of statistics made elsewhere: from its file to a z and a p for each gene."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from corrfdr_steps.basics.notes import Notes
from corrfdr_steps.basics.provenance import fingerprint
from corrfdr_steps.configuration.study import StudySettings
from corrfdr_steps.preparation.summary_statistics.reader import read_statistics
from corrfdr_steps.preparation.summary_statistics.z_scores import Given, convert
from corrfdr_steps.readers.guesses.gene_ids import note_odd_ids


@dataclass
class Statistics:
    """A table of statistics as read, with a row for each of `ids`."""

    ids: pd.Index
    names: np.ndarray | None
    table: Given
    inputs: dict[str, Any]


def load_statistics(
    settings: StudySettings, source: pd.DataFrame | str, alternative: str, notes: Notes
) -> Statistics:
    """Read a table of statistics made elsewhere."""
    results = read_statistics(source, settings, notes)
    table = convert(results, settings, alternative, notes)
    ids = pd.Index(results.ids, dtype=object, copy=False)
    note_odd_ids(ids[table.status == 0] if results.set_aside else ids, notes)
    read = fingerprint(source, table.columns["z"]) | {"columns": list(results.titles.values())}
    return Statistics(ids, results.names, table, {"statistics": read})
