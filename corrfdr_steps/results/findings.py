"""What a step adds to the result."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

import pandas as pd
from numpy.typing import NDArray

from corrfdr_steps.basics.errors import CannotFitError
from corrfdr_steps.basics.notes import Notes

_Held = TypeVar("_Held")


@dataclass(kw_only=True)
class Findings:
    """One step's contribution to the results. A subclass adds the fields that later steps need.

    genes, thresholds
        Columns for the two main tables: a value for each tested gene, or for each threshold.
    details
        Further tables by name. Those named "thresholds" and "genes" are joined across steps.
    status
        "ok", or why the method could not run.
    """

    genes: dict[str, NDArray[Any]] = field(default_factory=dict)
    thresholds: dict[str, NDArray[Any]] = field(default_factory=dict)
    details: dict[str, pd.DataFrame] = field(default_factory=dict)
    summary: dict[str, Any] = field(default_factory=dict)
    notes: Notes = field(default_factory=Notes)
    status: str = "ok"

    def require(self, held: _Held | None) -> _Held:
        """Return one of this record's fields, or pass on the reason why the step left it empty."""
        if held is None:
            raise CannotFitError(self.status)
        return held

    def add_detail_columns(self, table: str, **columns: Any) -> None:
        """Add columns to one of the further tables."""
        self.details[table] = self.details.get(table, pd.DataFrame()).assign(**columns)

    @contextmanager
    def unless_unfit(self) -> Iterator[None]:
        """Run a method; if it cannot fit these data, record why and let the others finish."""
        try:
            yield
        except CannotFitError as error:
            self.status = str(error)

    @contextmanager
    def optional(self, what: str) -> Iterator[None]:
        """Run part of a method; if it cannot fit these data, warn and keep the rest."""
        try:
            yield
        except CannotFitError as error:
            self.notes.add(f"{what} is withheld: {error}.")
