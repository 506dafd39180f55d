"""A result as the report needs it: everything but the matrix."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import anndata
import h5py
import numpy as np
import pandas as pd

from corrfdr_steps.results.h5ad import strict


@dataclass(frozen=True)
class Result:
    """The gene table, the other tables, the summary, and the samples with their components."""

    genes: pd.DataFrame
    thresholds: pd.DataFrame
    details: dict[str, pd.DataFrame]
    summary: dict[str, Any]
    samples: pd.DataFrame
    components: np.ndarray | None

    @classmethod
    def read(cls, path: str | Path) -> Self:
        """Read a result.h5ad."""
        with h5py.File(path) as file:
            var, uns, obs, obsm = (
                anndata.io.read_elem(file[key]) for key in ("var", "uns", "obs", "obsm")
            )
        genes = var.reset_index(drop=True)
        return cls(
            genes, uns["thresholds"], uns["details"], strict(uns["summary"]), obs, obsm.get("X_pca")
        )

    def column(self, name: str) -> np.ndarray | None:
        """Return a column of either threshold table, or None if it is absent or empty."""
        for table in (self.thresholds, self.details.get("thresholds", pd.DataFrame())):
            if name in table and table[name].notna().any():
                return table[name].to_numpy()
        return None
