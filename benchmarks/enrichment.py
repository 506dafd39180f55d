"""The level of the gene sets' enrichment test, on random splits of real samples that do not differ.

Run: python benchmarks/enrichment.py [the folder of public studies]
"""

import sys
import tempfile
from pathlib import Path

import markdown_tables
import numpy as np
import pandas as pd
from anndata import AnnData

from corrfdr_steps import analyze
from corrfdr_steps.numerics import enrichment, normal
from corrfdr_steps.numerics.arrays import stream

# Each study's matrix, and the one group whose samples are split.
STUDIES = {
    "copd": ("expression", "COPD"),
    "lusc": ("counts", "tumour"),
    "hapmap": ("counts", "CEU"),
}
GENES, SET_SIZES, SETS_OF_A_SIZE, GROUP_SIZES, SPLITS = 2000, (15, 50, 200), 30, (4, 12), 100


def co_expressed(logs: pd.DataFrame, rng: np.random.Generator) -> list[pd.Index]:
    """Return sets that each hold the genes most correlated with a random one."""
    correlation = np.nan_to_num(np.corrcoef(logs - logs.median()))
    sizes = np.repeat(SET_SIZES, SETS_OF_A_SIZE)
    return [logs.index[np.argsort(-rng.choice(correlation))[:size]] for size in sizes]


def split(values: pd.DataFrame, sets: list[pd.Index], gmt: Path) -> list[float]:
    """Return the shares of sets at p <= 0.05 and 0.01; if any is listed; and at a fixed rho."""
    groups = pd.DataFrame({"group": np.repeat(["a", "b"], values.shape[1] // 2)}, values.columns)
    study = AnnData(values.to_numpy(float).T, groups, pd.DataFrame(index=values.index))
    result = analyze(
        study, target="b", reference="a", gene_sets=str(gmt), methods=["fdp"], permutations=20
    )
    table, z = result.uns["details"]["gene_sets"], result.var["z"].dropna()
    rows = [np.flatnonzero(z.index.isin(genes)) for genes in sets]
    inflation = 1 + 0.01 * (np.array([len(own) for own in rows]) - 1)
    fixed = enrichment.enrichment_z(z.to_numpy(), rows, inflation, len(z))
    return [
        *((table["enrichment_p"] <= level).mean() for level in (0.05, 0.01)),
        (table["enrichment_q"] <= 0.1).any(),
        (normal.p_from_z(fixed) <= 0.05).mean(),
    ]


def main(data: Path, gmt: Path) -> None:
    """Print a row for each study and size. The sets come from samples that no split uses."""
    columns = ("p ≤ 0.05", "p ≤ 0.01", "Any set at FDR 10%", "p ≤ 0.05 with camera's default")
    markdown_tables.table("Enrichment on null splits", "Study", "Samples", *columns)
    for name, (matrix, group) in STUDIES.items():
        rng = stream(0, name)
        sheet = pd.read_csv(data / name / "samples.tsv", sep="\t", index_col=0)
        values = pd.read_csv(data / name / f"{matrix}.tsv.gz", sep="\t", index_col=0)
        values = values[rng.permutation(sheet.index[sheet["group"] == group])].rename(str)
        values = values[values.median(axis=1) >= (20 if matrix == "counts" else -np.inf)]
        values = values.sample(min(GENES, len(values)), random_state=rng)
        held, used = (values.iloc[:, half::2] for half in (0, 1))
        sets = co_expressed(np.log2(held + 1) if matrix == "counts" else held, rng)
        gmt.write_text("\n".join("\t".join([f"set{i}", "", *own]) for i, own in enumerate(sets)))
        for size in GROUP_SIZES:
            splits = (used.sample(2 * size, axis=1, random_state=rng) for _ in range(SPLITS))
            shares = np.mean([split(own, sets, gmt) for own in splits], axis=0)
            markdown_tables.row(name, f"{size} v {size}", *(f"{share:.1%}" for share in shares))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(sys.argv[1] if sys.argv[1:] else "../shared/data"), Path(folder, "sets.gmt"))
