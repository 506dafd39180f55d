"""What the benchmarks share: running a measurement in its own process, and writing a study."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

HERE = Path(__file__).resolve().parent


def run(*command: object, threads: int = 1) -> dict[str, float]:
    """Run a measuring program with so many threads, and return the JSON on its last line."""
    limits = dict.fromkeys(
        ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), str(threads)
    )
    done = subprocess.run(
        list(map(str, command)), env=os.environ | limits, capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(f"{command} failed:\n{done.stderr[-2000:]}")
    return json.loads(done.stdout.splitlines()[-1])


def measure(*arguments: object, threads: int = 1) -> dict[str, float]:
    """Run one function of measure.py."""
    return run(sys.executable, HERE / "measure.py", *arguments, threads=threads)


def write_study(folder: Path, values: np.ndarray, name: str = "study") -> dict[str, str]:
    """Write samples x genes values with a sheet, and return the analysis's keys."""
    samples = [f"s{i}" for i in range(len(values))]
    genes = pa.array([f"g{i}" for i in range(values.shape[1])])
    options = csv.WriteOptions(delimiter="\t", quoting_style="none", quoting_header="none")
    paths = {
        "expression": str(folder / f"{name}.tsv"),
        "samples": str(folder / f"{name}_samples.tsv"),
    }
    csv.write_csv(
        pa.table([genes, *values.round(3)], ["gene", *samples]), paths["expression"], options
    )
    groups = np.repeat(["a", "b"], len(samples) // 2)
    pd.DataFrame({"sample": samples, "group": groups}).to_csv(
        paths["samples"], sep="\t", index=False
    )
    return paths | {"target": "b", "reference": "a", "transform": "none"}
