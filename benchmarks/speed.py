"""Speed and memory, as ratios within one run. Prints Markdown: `make benchmark`."""

import argparse
import compileall
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import runs
from markdown_tables import row, table
from measure import GENES, matrix, study
from programs import HERE, measure, run, write_study
from threadpoolctl import threadpool_info, threadpool_limits

from corrfdr_steps import analyze


def permutations(options: argparse.Namespace, _: Path) -> None:
    """Time a permutation here, in the bare product and in the peers."""
    ours = measure("one_more_permutation")
    bare = ours["product"]
    title = (
        "One more permutation at 20,000 genes x 100 samples (the bare float32 product takes "
        f"{1e6 * bare:.0f} µs)"
    )
    table(title, "Program", "Times the product", "Times the first row", "Gain from two threads")

    def show(name: str, one: float, two: float) -> None:
        row(name, f"{one / bare:.1f}", f"{one / ours['one 1']:.1f}", f"{one / two:.2f}")

    show("corrfdr, `methods: [storey_tibshirani]`", ours["one 1"], ours["one 2"])
    show("corrfdr, every method", ours["all 1"], ours["all 2"])
    peers = {
        "MNE `permutation_t_test`": (options.peers, HERE / "peers.py", "mne", 500),
        "nilearn `permuted_ols`": (options.peers, HERE / "peers.py", "nilearn", 200),
        "SciPy `permutation_test`": (options.peers, HERE / "peers.py", "scipy", 100),
        "multtest `mt.maxT`": ("Rscript", HERE / "peers.R", "multtest", 100),
        "samr": ("Rscript", HERE / "peers.R", "samr", 25),
    }
    for name, command in peers.items() if options.peers else ():
        show(name, *(run(*command, threads=threads)["seconds"] for threads in (1, 2)))


def _with_levels(missing: float) -> float:
    """Return the processor time of the test alone, with a covariate of 200 levels."""
    data = study(200, 600)
    data.obs["level"] = [f"L{i % 200}" for i in range(600)]
    data.X[np.random.default_rng(0).random(data.shape) < missing] = np.nan
    start = time.process_time()
    with threadpool_limits(1):
        analyze(data, target="b", reference="a", covariates=["level"], transform="none", methods=[])
    return time.process_time() - start


def kernels(_: argparse.Namespace, folder: Path) -> None:
    """Time the histogram, the reader and the fit with gaps."""
    bare = measure("product")["seconds"]
    table("Correlation, reading and missing values", "Work", "Time", "Ratio", "To")

    def compare(work: str, seconds: float, base: float, to: str) -> None:
        row(work, f"{seconds:.2f} s", f"{seconds / base:.1f}", to)

    compare(
        "All-pairs histogram, 20,000 x 100",
        measure("histogram")["seconds"],
        bare * GENES / 2,
        "the float32 product of the half matrix",
    )
    for kind, values in (
        ("decimals", matrix(60_000, 500)),
        ("counts", np.exp(2 * matrix(60_000, 500)).astype(int)),
    ):
        keys = write_study(folder, values, kind)
        ours = measure("our_read", keys["expression"], keys["samples"])["seconds"]
        compare(
            f"Reading 60,000 x 500 {kind}",
            ours,
            measure("pandas_read", keys["expression"])["seconds"],
            "`pandas.read_csv`",
        )
    printed = subprocess.check_output([sys.executable, HERE / "long_table.py"], text=True)
    ours, theirs = map(float, re.findall(r"([\d.]+) s,", printed))
    compare("Reading 10 million rows of a long table", ours, theirs, "`read_csv` and `pivot`")
    gapped, whole = (min(_with_levels(share) for _ in range(3)) for share in (0.1, 0))
    compare("`analyze`, 200 x 600, 200 levels, 10% missing", gapped, whole, "none missing")


def growth(*_: object) -> None:
    """Show how `analyze` grows with genes, samples and permutations."""
    table(
        "Growth of `analyze` with every method",
        "Genes",
        "Samples",
        "Permutations",
        "Time",
        "Times the first row",
        "Peak memory",
        "Matrix",
    )
    first = None
    shapes = [
        (GENES, 100, 1000),
        (10 * GENES, 100, 1000),
        (GENES, 1000, 1000),
        (GENES, 100, 10_000),
        (GENES, 100, 100_000),
    ]
    for genes, samples, count in [*shapes, (850_000, 200, 1000)]:
        result = measure("analysis", genes, samples, count, 1 if genes * count > 1e8 else 2)
        first = first or result["seconds"]
        figures = (
            f"{result['seconds']:.1f} s",
            f"{result['seconds'] / first:.1f}",
            f"{result['bytes'] / 1e9:.2f} GB",
        )
        row(
            f"{genes:,}",
            f"{samples:,}",
            f"{count:,}",
            *figures,
            f"{8 * genes * samples / 1e9:.2f} GB",
        )


def cells(_: argparse.Namespace, folder: Path) -> None:
    """Sum half a million cells by subject."""
    subprocess.run([sys.executable, HERE / "cells.py", folder], check=True)


if __name__ == "__main__":
    of_runs = (runs.runs, runs.analyze, runs.pipelines, runs.batch, runs.statistics, runs.requests)
    parts = {part.__name__: part for part in (*of_runs, permutations, kernels, growth, cells)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument(
        "--peers", help="a Python that has MNE and nilearn; R's peers are then run too"
    )
    parser.add_argument(
        "--studies", type=Path, default=HERE.parents[1] / "shared/data", help="holds bottomly/"
    )
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {min(unknown)!r}")
    compileall.compile_dir(HERE.parent / "corrfdr_steps", quiet=1)  # as an installed package is
    blas = threadpool_info()[0]
    print(
        f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, NumPy "
        f"{np.__version__}, {blas['internal_api']} with {blas.get('architecture')} kernels."
    )
    for name in options.parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](options, Path(scratch))
