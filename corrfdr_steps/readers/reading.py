"""What every reader of a study returns."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from corrfdr_steps.basics import limits
from corrfdr_steps.basics.errors import InputError

Floats = NDArray[np.float64]
Places = NDArray[np.intp]
Chunks = Callable[[Places], Iterator[tuple[Places, np.ndarray]]]
"""Given an offset for each stored sample, yields entries: their offset + gene, and their value."""
LOGGED_BELOW = 50
"""Logged values stay under this, and counts and intensities seldom all do."""


@dataclass(frozen=True)
class Sums:
    """Genes x groups totals, how many of their terms were gaps, and the least term."""

    totals: Floats
    gaps: Floats | None
    least: float


@dataclass(frozen=True)
class Entries:
    """A matrix that is only ever seen a chunk of entries at a time.

    It has `stored` genes x samples, of which the samples at `places` are wanted, and the `genes`.
    """

    chunks: Chunks
    stored: tuple[int, int]
    places: Places
    where: str
    genes: Places | slice = field(default_factory=lambda: slice(None))

    def summed(self, groups: Places) -> Sums:
        """Sum the wanted samples by group number, in one pass. Group -1 is passed over."""
        width, count = self.stored[0], int(groups.max()) + 1
        if width * count > limits.CELLS:
            raise InputError(
                f"{self.where}: {width:,} genes x {count:,} samples are past the limit of "
                f"{limits.CELLS:,} cells. Use `subject` or `subset` to make it smaller."
            )
        group_of = np.full(self.stored[1], count)
        group_of[self.places] = np.where(groups < 0, count, groups)
        totals, gaps, least = np.zeros((count + 1) * width), None, 0.0
        for at, stored in self.chunks(group_of * width):
            values = stored.astype(np.float64)
            if not (finite := np.isfinite(values)).all():
                gaps = np.zeros_like(totals) if gaps is None else gaps
                np.add.at(gaps, at[~finite], 1.0)
                values[~finite] = 0
            if values.min(initial=0) < least:
                least = values.min(where=at < count * width, initial=least)
            np.add.at(totals, at, values)

        def by_gene(flat: Floats) -> Floats:
            return np.ascontiguousarray(flat.reshape(count + 1, width)[:count, self.genes].T)

        return Sums(by_gene(totals), None if gaps is None else by_gene(gaps), least)

    def dense(self) -> Floats:
        """Return the wanted genes x samples, with NaN in the gaps."""
        sums = self.summed(np.arange(len(self.places)))
        if sums.gaps is not None:
            sums.totals[sums.gaps > 0] = np.nan
        return sums.totals


@dataclass
class Reading:
    """A study's wanted samples: genes x samples values, and a row of `sheet` for each sample.

    `kind` is what the format says that the values are. `log_base` is the base of the `log1p` that
    an AnnData records. `set_aside` flags, by status, the rows that the file marks as no real genes,
    and `other_rows` counts those that were dropped, such as totals. `tpm` and `lengths` are a
    quantifier's, beside its counts.
    """

    values: Floats | Entries
    sheet: pd.DataFrame
    genes: np.ndarray
    names: np.ndarray | None = None
    kind: Literal["", "counts", "intensities", "log1p"] = ""
    log_base: float | None = None
    set_aside: dict[str, NDArray[np.bool_]] = field(default_factory=dict)
    other_rows: int = 0
    tpm: Floats | None = None
    lengths: Floats | None = None

    def dense(self) -> Floats:
        """Return the values as an array."""
        return self.values.dense() if isinstance(self.values, Entries) else self.values

    def only(self, rows: NDArray[np.bool_] | slice) -> Self:
        """Return a plain matrix's reading with only some of its rows."""
        genes, names = self.genes[rows], None if self.names is None else self.names[rows]
        others = self.other_rows + len(self.genes) - len(genes)
        return replace(self, values=self.dense()[rows], genes=genes, names=names, other_rows=others)
