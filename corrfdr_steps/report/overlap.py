"""The genes that a batch's analyses share: in their recommended lists, and by their bounds."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import h5py
import numpy as np
import pandas as pd

from corrfdr_steps.methods.fdp.bound import Envelope, simes_envelope
from corrfdr_steps.numerics import normal
from corrfdr_steps.numerics.arrays import tiles
from corrfdr_steps.report.phrases import Summary
from corrfdr_steps.results.both import true_in_both
from corrfdr_steps.results.judging import Judge

_CHUNK = 200_000


def _text(column: h5py.Dataset | h5py.Group, part: slice, listed: np.ndarray) -> np.ndarray:
    """Return some cells of a column of text, in any of the ways that AnnData stores one."""
    if isinstance(column, h5py.Dataset):
        return column.asstr()[part][listed]
    if "codes" in column:
        return np.append(column["categories"].asstr()[:], "")[column["codes"][part][listed]]
    return _text(column["values"], part, listed)


def read_list(path: Path, summary: Summary) -> pd.DataFrame:
    """Return the listed genes of a result.h5ad by id, with their `name`, `side` and `p`."""
    column, fdr = f"q_{summary['recommended']}", summary["settings"]["fdr"]
    parts = [pd.DataFrame({"name": "", "side": 0.0, "p": 0.0}, pd.Index([], dtype=object))]
    with h5py.File(path) as file:
        var = file["var"]
        for part in tiles(len(var[column]), _CHUNK):
            if (listed := var[column][part] <= fdr).any():
                cells = {
                    "name": _text(var["gene_name"], part, listed) if "gene_name" in var else "",
                    "side": np.sign(var["z"][part][listed]) * summary["test"]["signed"],
                    "p": var["p"][part][listed],
                }
                parts.append(pd.DataFrame(cells, _text(var["gene"], part, listed)))
    genes = pd.concat(parts[1:] or parts).sort_values("p", kind="stable")
    return genes[~genes.index.duplicated()]


def _allowances(file: h5py.File, summary: Summary) -> tuple[np.ndarray, np.ndarray]:
    """Return which genes pass a cut, and their allowances. The estimate's draws are not read."""
    alternative, confidence = (summary["settings"][key] for key in ("alternative", "confidence"))
    if stored := file["uns"].get("judge"):
        extremity, cuts, allowed = (stored[name][:] for name in ("extremity", "cuts", "allowed"))
        envelope = Envelope(cuts, allowed)
    else:  # a table alone, whose bound follows from its p-values
        p = file["var/p"][:]
        p = p[~np.isnan(p)]
        envelope = simes_envelope(p, confidence=confidence, alternative=alternative)
        extremity = normal.extremity(file["var/z"][:], alternative)
    useful = extremity >= envelope.cuts.min(initial=np.inf)
    return useful, Judge(extremity[useful], confidence, envelope).allowances()


def read_proof(path: Path, summary: Summary) -> pd.DataFrame | None:
    """Return the genes that a result's bound can count, by id, with `allowance` and `side`."""
    if "bound" not in (summary.get("fdp") or {}) or summary["format"] < 2:
        return None
    with h5py.File(path) as file:
        var, (useful, allowances) = file["var"], _allowances(file, summary)
        parts = tiles(len(useful), _CHUNK)
        ids = np.concatenate([_text(var["gene"], part, useful[part]) for part in parts])
        side = np.sign(var["z"][:][useful]) * summary["test"]["signed"]
    genes = pd.DataFrame({"allowance": allowances, "side": side}, ids)
    genes = genes.sort_values("allowance", kind="stable")
    return genes[~genes.index.duplicated()]


def differ_in_both(first: pd.DataFrame, second: pd.DataFrame) -> tuple[int, int | None]:
    """Return how many genes surely differ in both, and how many of those that went the same way."""
    first, second = first.align(second, "inner", axis=0)
    a, b = (own["allowance"].to_numpy() for own in (first, second))
    sides = (first["side"] * second["side"]).to_numpy()
    alike = true_in_both(a[sides > 0], b[sides > 0]) if sides.any() else None
    return true_in_both(a, b), alike


@dataclass(frozen=True)
class Overlap:
    """How lists meet. Matrices have a column for each of `analyses`.

    shared, opposed
        For each two analyses, the genes that both list, and those of them that go opposite ways.
    genes
        The genes in more than one list, by id, with their `name` and number of `lists`; most first.
    sides
        For each of `genes`: 1 if listed as up, -1 as down, 2 if without a sign, and else 0.
    """

    analyses: list[str]
    shared: np.ndarray
    opposed: np.ndarray
    genes: pd.DataFrame
    sides: np.ndarray

    @classmethod
    def of(cls, lists: Mapping[str, pd.DataFrame]) -> Self:
        """Compare lists as `read_list` returns them. Genes are matched by id."""
        by_gene = pd.concat(lists.values()).groupby(level=0)
        genes = by_gene.agg(name=("name", "first"), lists=("p", "size"), p=("p", "mean"))
        genes = genes[genes["lists"] > 1].sort_values(["lists", "p"], ascending=[False, True])
        sides = np.zeros((len(genes), len(lists)), np.int8)
        for i, own in enumerate(lists.values()):
            sides[:, i] = own["side"].replace(0, 2).reindex(genes.index, fill_value=0)
        shared, opposed = np.zeros((2, len(lists), len(lists)), int)
        for part in tiles(len(genes), 20_000):
            block = sides[part]
            listed, up, down = (
                mask.astype(float) for mask in (block != 0, block == 1, block == -1)
            )
            shared += (listed.T @ listed).astype(int)
            opposed += (up.T @ down + down.T @ up).astype(int)
        np.fill_diagonal(shared, [len(own) for own in lists.values()])
        return cls(list(lists), shared, opposed, genes, sides)

    def closest_pairs(self, most: int) -> list[tuple[int, int]]:
        """Return the pairs of analyses whose shared genes are the largest part of their union."""
        first, second = np.nonzero(np.triu(self.shared, 1))
        both, sizes = self.shared[first, second], self.shared.diagonal()
        order = np.argsort(-both / (sizes[first] + sizes[second] - both), kind="stable")[:most]
        return list(zip(first[order].tolist(), second[order].tolist(), strict=True))
