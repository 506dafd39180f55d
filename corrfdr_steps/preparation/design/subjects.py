"""Samples, runs or cells of one subject, combined into one sample for each group."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from corrfdr_steps.configuration.design_spec import DesignSpec
from corrfdr_steps.numerics.arrays import Floats, Ints
from corrfdr_steps.numerics.pooling import members


@dataclass(frozen=True)
class Units:
    """The independent units of a study. `of` numbers each sample's unit, in order of appearance."""

    of: Ints

    @classmethod
    def in_sheet(cls, sheet: pd.DataFrame, spec: DesignSpec) -> Self:
        """Group a sheet's rows by subject and group. Without `subject`, each row is a unit."""
        if not spec.subject:
            return cls(np.arange(len(sheet)))
        return cls(sheet.groupby(spec.unit_columns, sort=False).ngroup().to_numpy())

    @property
    def sizes(self) -> Ints:
        """The number of samples in each unit."""
        return np.bincount(self.of)

    @property
    def first(self) -> Ints:
        """Each unit's first sample."""
        return np.unique(self.of, return_index=True)[1]

    def differ(self, column: pd.Series) -> np.ndarray:
        """Flag the units whose samples disagree on a column."""
        codes = pd.factorize(column)[0]
        return np.bincount(self.of, codes != codes[self.first][self.of]) > 0

    def mean_of(self, columns: Floats) -> Floats:
        """Average a samples x columns matrix within units."""
        return members(self.of) @ columns / self.sizes[:, None]

    def sheet(self, sheet: pd.DataFrame, spec: DesignSpec) -> pd.DataFrame:
        """Return a row for each unit, named for its subject. Cells that disagree are left empty."""
        rows = sheet.iloc[self.first].astype(object)
        for name in sheet:
            rows.loc[self.differ(sheet[name]), name] = ""
        names = rows[spec.subject]
        if not names.is_unique:
            names = rows[spec.unit_columns].agg(" ".join, axis=1)
        return rows.set_axis(pd.Index(list(names), dtype=object))
