"""Time and memory for 500,000 cells x 20,000 genes, 3% filled, summed by subject from an .h5ad.

Usage: python benchmarks/cells.py FOLDER. It writes a 2.4 GB file there, once.
"""

import resource
import subprocess
import sys
import time
from pathlib import Path

import anndata
import h5py
import numpy as np
import pandas as pd
from markdown_tables import row, table
from scipy import sparse

CELLS, GENES, FILLED, DONORS = 500_000, 20_000, 600, 20
WAYS = {"subject": "`analyze` with `subject`", "read_h5ad": "`read_h5ad`, a sparse sum, `analyze`"}
KEYS = {"target": "b", "reference": "a"}


def write(path: Path) -> None:
    """Write the cells a block at a time, each with one count in every run of 33 genes."""
    rng, block, run = np.random.default_rng(0), 10_000, GENES // FILLED
    donor = rng.integers(DONORS, size=CELLS)
    columns = {"donor": donor.astype(str), "group": np.array(["a", "b"])[donor % 2]}
    obs = pd.DataFrame(columns, [f"cell{i}" for i in range(CELLS)]).astype("category")
    var = pd.DataFrame(index=[f"g{i}" for i in range(GENES)])
    anndata.AnnData(obs=obs, var=var).write_h5ad(path)
    with h5py.File(path, "r+") as file:
        matrix = file.create_group("X")
        form = {"encoding-type": "csr_matrix", "encoding-version": "0.1.0"}
        matrix.attrs.update(form, shape=(CELLS, GENES))
        matrix["indptr"] = np.arange(CELLS + 1, dtype=np.int32) * FILLED
        data = matrix.create_dataset("data", CELLS * FILLED, np.float32)
        indices = matrix.create_dataset("indices", CELLS * FILLED, np.int32)
        for start in range(0, CELLS * FILLED, block * FILLED):
            part, shape = slice(start, start + block * FILLED), (block, FILLED)
            indices[part] = (np.arange(FILLED) * run + rng.integers(run, size=shape)).ravel()
            data[part] = rng.geometric(0.6, shape).ravel()


def plain_sum(path: Path) -> anndata.AnnData:
    """Read the file whole, and sum it with one sparse product."""
    cells = anndata.read_h5ad(path)
    codes = cells.obs["donor"].cat.codes.to_numpy()
    members = sparse.csr_matrix((np.ones(CELLS, np.float32), (codes, np.arange(CELLS))))
    obs = cells.obs.drop_duplicates("donor").sort_values("donor")
    return anndata.AnnData((members @ cells.X).toarray(), obs=obs, var=cells.var)


def measure(path: Path, way: str) -> None:
    """Print one way's times, and the peak of this process."""
    from corrfdr_steps import analyze

    start, cpu = time.perf_counter(), time.process_time()
    if way == "subject":
        analyze(path, subject="donor", threads=1, **KEYS)
    else:
        analyze(plain_sum(path), transform="counts", threads=1, **KEYS)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    wall, cpu = time.perf_counter() - start, time.process_time() - cpu
    row(WAYS[way], f"{wall:.1f} s", f"{cpu:.1f} s", f"{peak:.2f} GB")


if __name__ == "__main__":
    stored = Path(sys.argv[1]) / "cells.h5ad"
    if len(sys.argv) > 2:
        measure(stored, sys.argv[2])
    else:
        if not stored.exists():
            write(stored)
        table("Half a million cells", "Work", "Time", "Processor time", "Peak")
        for chosen in WAYS:
            subprocess.run([sys.executable, *sys.argv, chosen], check=True)
