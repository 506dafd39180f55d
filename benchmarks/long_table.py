"""Time the reading of a long table, beside pandas' own read and pivot.

Run `python benchmarks/long_table.py`. It writes 10 million rows to a temporary folder, and prints
each reader's least CPU time in three runs.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from corrfdr_steps.readers.sheet import Request
from corrfdr_steps.readers.study import read_study

SAMPLES = 200


def write_table(path: Path, genes: int) -> pd.DataFrame:
    """Write a row for each gene and sample, and return the sample sheet."""
    ids, samples = [f"ENSG{i:011}" for i in range(genes)], [f"s{i:03}" for i in range(SAMPLES)]
    table = {
        "gene": pa.array(ids).take(np.tile(np.arange(genes), SAMPLES)),
        "sample": pa.array(samples).take(np.repeat(np.arange(SAMPLES), genes)),
        "value": np.random.default_rng(0).normal(8, 2, genes * SAMPLES).round(4),
    }
    csv.write_csv(pa.table(table), path, csv.WriteOptions(quoting_style="none"))
    return pd.DataFrame({"group": ["a", "b"] * (SAMPLES // 2)}, samples)


def cpu_seconds(read: Callable[[], np.ndarray]) -> tuple[float, np.ndarray]:
    """Return the least CPU time of three runs, and the matrix."""
    times = []
    for _ in range(3):
        start, values = time.process_time(), read()
        times.append(time.process_time() - start)
    return min(times), values


def main(rows: int = 10_000_000) -> None:
    """Print both times and their ratio, once the two matrices are seen to be equal."""
    columns = {role: role for role in ("gene", "sample", "value")}
    with tempfile.TemporaryDirectory() as folder:
        sheet = write_table(path := Path(folder) / "long.csv", rows // SAMPLES)
        ours, found = cpu_seconds(
            lambda: read_study(
                str(path), sheet, Request(columns=["group"], long_columns=columns)
            ).dense()
        )
        theirs, expected = cpu_seconds(
            lambda: pd.read_csv(path).pivot(index="gene", columns="sample", values="value").values
        )
    np.testing.assert_allclose(found, expected, rtol=1e-14)
    print(f"{rows:,} rows: corrfdr {ours:.1f} s, pandas {theirs:.1f} s, ratio {ours / theirs:.2f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
