"""A study while it is prepared: one record, which the steps of `prepare` fill in."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.basics.notes import Notes
from corrfdr_steps.basics.statuses import STATUSES
from corrfdr_steps.configuration.study import StudySettings
from corrfdr_steps.numerics.arrays import Flags, Floats, Ints, row_tiles
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.repeated import SubjectEffects
from corrfdr_steps.numerics.statistics import Observed, Statistic
from corrfdr_steps.preparation.design.model import Model


@dataclass
class Safeguards:
    """How the bound allows for what the checks found, where the test itself does not.

    design, cells
        The bound's own design. With `cells`, which numbers the replicates, it is of their means.
    rivals
        What each other reasonable normalisation would add to the samples, a row for each.
    variances
        The samples' variances, where these follow the groups or the covariates.
    unweighted, own_variances
        Whether the groups differ in spread, which any weights would learn; and whether each gene's
        standard error must allow for its own groups' variances.
    """

    design: Design | None = None
    cells: Ints | None = None
    rivals: Floats | None = None
    variances: Floats | None = None
    unweighted: bool = False
    own_variances: bool = False


@dataclass(frozen=True)
class Exact:
    """The genes' own tests, and their values, where rows tested by `statistic` stand for them.

    `unweighted` holds complete rows for the bound, if the test's weights were learnt from the
    labels. Such weights suit the real labels alone, and would break the guarantee. With correlated
    samples, `subjects` says what their subjects add to the bound's rows.
    """

    observed: Observed
    prior_df: float
    values: Floats
    statistic: Statistic
    unweighted: Floats | None = None
    subjects: SubjectEffects | None = None


@dataclass
class Study:
    """Genes x samples `values` with NaN in their gaps, worked on in place, and each gene's status.

    id_column
        The column by which `exclude` can leave a sample out.
    log2, scaled_before
        Whether differences are in log2 units; and a pseudocount that normalising allowed for.
    controls, libraries
        The rows that were set aside to normalise on, and the libraries' sizes.
    variances, weighted, correlation
        The samples' variances, if they matter to the test, and whether it allows for them; and the
        correlation within subjects, if the rows were whitened for one.
    exact
        Set where `values` have given way to complete rows that only stand for them.
    """

    values: Floats
    genes: np.ndarray
    sheet: pd.DataFrame
    model: Model
    settings: StudySettings
    names: np.ndarray | None = None
    notes: Notes = field(default_factory=Notes)
    id_column: str = ""
    transform: str = "none"
    log2: bool = True
    scaled_before: float | None = None
    controls: Floats | None = None
    normalization: str = ""
    libraries: Floats | None = None
    statistic: Statistic = "t"
    variances: Floats | None = None
    weighted: bool = False
    correlation: float | None = None
    exact: Exact | None = None
    safeguards: Safeguards = field(default_factory=Safeguards)

    def __post_init__(self) -> None:
        self.status: Ints = np.zeros(len(self.values), np.int8)

    @property
    def design(self) -> Design:
        """The model's design."""
        return self.model.design

    @property
    def samples(self) -> list[str]:
        """The samples' ids."""
        return list(self.sheet.index)

    @property
    def adjusting_key(self) -> str:
        """The key that takes a further covariate."""
        return self.model.spec.words.adjusting_key

    def flagged(self, check: str) -> Flags:
        """Return which samples a check has flagged."""
        return self.sheet.index.isin(self.notes[check].samples if check in self.notes else [])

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
        note = f"{unusable.sum():,} of {len(self.status):,} genes were not tested: {status}."
        self.notes.add(note + advice, caution=bool(advice))

    def first(self, flagged: Flags) -> str:
        """Name the first of these cells, for a message."""
        row, column = np.unravel_index(flagged.argmax(), flagged.shape)
        gene = self.genes[self.status == 0][row]
        return f"gene {gene!r} in sample {self.samples[column]!r} is {self.values[row, column]:.6g}"
