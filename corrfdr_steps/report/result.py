"""A result as the report needs it, from memory or from a file of any format."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import anndata
import h5py
import numpy as np
import pandas as pd

from corrfdr_steps.numerics.arrays import row_tiles
from corrfdr_steps.report import verdict
from corrfdr_steps.report.layout import Layout
from corrfdr_steps.steps.stored import Source, part_of, summary_of

_LOG2_FOLD_CHANGE = re.compile(r"(?i)log2.?f(c|old)|^logFC$")  # as DESeq2, edgeR and limma say it


@dataclass(frozen=True)
class Result:
    """The gene table, the other tables, the summary, and the samples with their components."""

    source: Source
    genes: pd.DataFrame
    thresholds: pd.DataFrame
    details: dict[str, pd.DataFrame]
    summary: dict[str, Any]
    samples: pd.DataFrame
    components: np.ndarray | None
    gene_sets: dict[str, np.ndarray] | None
    judge: dict[str, Any]
    judged_anew: bool = False

    @classmethod
    def of(cls, source: Source) -> Self:
        """Take what `analyze` returned, or read a result.h5ad and leave its matrix where it is."""
        var, uns, obs, obsm = (part_of(source, key) for key in ("var", "uns", "obs", "obsm"))
        summary = summary_of(uns)
        genes = var.copy(deep=False)  # ten million rows leave no room for a copy
        genes.index = pd.RangeIndex(len(var))
        return cls(
            source,
            genes,
            uns["thresholds"],
            uns["details"],
            summary,
            obs,
            (obsm or {}).get("X_pca"),
            uns.get("gene_sets"),
            uns.get("judge", {}),
        )

    @cached_property
    def answer(self) -> verdict.Verdict:
        """The list to use, and the sentences about it."""
        return verdict.judge(self.summary)

    @cached_property
    def listed(self) -> np.ndarray:
        """Whether each gene is in the recommended list."""
        return self.genes[f"q_{self.answer.choice}"].to_numpy() <= self.summary["settings"]["fdr"]

    @property
    def effect_unit(self) -> str:
        """What `effect` measures, as an axis's title."""
        read = (self.summary["inputs"].get("statistics") or {}).get("columns", ())
        named = any(map(_LOG2_FOLD_CHANGE.search, read))
        return "log2 fold change" if named else self.summary["effect_unit"]

    @cached_property
    def layout(self) -> Layout:
        """How the samples are set out in plots."""
        return Layout.of(self.summary, self.samples)

    def take(self, rows: np.ndarray) -> pd.DataFrame:
        """Return some rows of the gene table. Taken from the frame, they could copy all of it."""
        return pd.DataFrame({name: column.iloc[rows] for name, column in self.genes.items()})

    def column(self, name: str) -> np.ndarray | None:
        """Return a column of either threshold table, or None if it is absent or empty."""
        for table in (self.thresholds, self.details.get("thresholds", pd.DataFrame())):
            if name in table and table[name].notna().any():
                return table[name].to_numpy()
        return None

    def values(self, rows: np.ndarray) -> np.ndarray | None:
        """Return these genes' values, genes x samples, or None if the result has no matrix."""
        if isinstance(self.source, anndata.AnnData):
            return None if self.source.X is None else np.asarray(self.source.X)[:, rows].T
        with h5py.File(self.source) as file:
            if (matrix := file.get("X")) is None:
                return None
            return np.vstack([matrix[part][:, rows] for part in row_tiles(matrix, 2**22)]).T
