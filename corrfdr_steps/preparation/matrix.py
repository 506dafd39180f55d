"""A study's matrix while it is prepared, and the status of each of its genes."""

import numpy as np

from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.basics.notes import Notes
from corrfdr_steps.numerics.arrays import Flags, Floats, Ints, row_tiles

STATUSES = (
    "tested",
    "missing values",
    "low counts",
    "constant",
    "no residual variance",
    "missing statistic",
    "covariate row",
    "seen in one group",
    "decoy",
    "contaminant",
    "only identified by site",
    "not tested by the tool",
    "another test",
    "control",
    "excluded",
)


class Matrix:
    """A genes x samples matrix that is worked on in place, and each input gene's status.

    `controls` holds the rows that were set aside to normalise on, if any were. `pseudocount` was
    added before the log, and `scaled_before` is the one that normalising allowed for.
    """

    def __init__(self, values: Floats, genes: np.ndarray, samples: list[str], notes: Notes) -> None:
        self.values, self.genes, self.samples, self.notes = values, genes, samples, notes
        self.status: Ints = np.zeros(len(values), np.int8)
        self.controls: Floats | None = None
        self.pseudocount = 0.0
        self.scaled_before: float | None = None

    def set_aside(self, unusable: Flags, status: str, advice: str = "") -> None:
        """Give these of the remaining genes a status, and take out their rows."""
        if not unusable.any():
            return
        self.status[np.flatnonzero(self.status == 0)[unusable]] = STATUSES.index(status)
        kept = np.flatnonzero(~unusable)
        if not len(kept):
            raise InputError(
                f"No gene is left to test: the last {len(unusable):,} have the status "
                f"{status!r}.{advice}"
            )
        for part in row_tiles(self.values[: len(kept)]):  # in place: a kept row only moves up
            self.values[part] = self.values[kept[part]]
        self.values = self.values[: len(kept)]
        note = (
            f"{unusable.sum():,} of {len(self.status):,} genes were not tested: {status}.{advice}"
        )
        self.notes.add(note, caution=bool(advice))

    def set_controls_aside(self, controls: Flags) -> None:
        """Take out those of the input's genes that are controls, and keep their rows."""
        own = controls[self.status == 0]
        self.controls = self.values[own]
        self.set_aside(own, "control")

    def first(self, flagged: Flags) -> str:
        """Name the first of these cells, for a message."""
        row, column = np.unravel_index(flagged.argmax(), flagged.shape)
        gene = self.genes[self.status == 0][row]
        return f"gene {gene!r} in sample {self.samples[column]!r} is {self.values[row, column]:.6g}"
