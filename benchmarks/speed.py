"""Speed and memory, as ratios within one run. Prints Markdown: `make benchmark`."""

import argparse
import json
import os
import platform
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from markdown_tables import row, table
from measure import GENES, best_of, matrix
from pyarrow import csv
from threadpoolctl import threadpool_info

from corrfdr_steps import snakefile
from corrfdr_steps.scheduling import sizes

HERE = Path(__file__).resolve().parent
SNAKEMAKE = [sys.executable, "-m", "snakemake", "-s", snakefile(), "--quiet", "all"]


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


def whole(_: argparse.Namespace, folder: Path) -> None:
    """Time the histogram, `analyze`, the workflow, a large dry run and the reader."""
    bare = measure("product")["seconds"]
    table("Whole tasks", "Work", "Time", "Ratio", "To")

    def compare(work: str, seconds: float, base: float, to: str) -> None:
        row(work, f"{seconds:.2f} s", f"{seconds / base:.1f}", to)

    compare(
        "All-pairs histogram, 20,000 x 100",
        measure("histogram")["seconds"],
        bare * GENES / 2,
        "the float32 product of the half matrix",
    )
    compare(
        "`analyze`, all defaults, 20,000 x 100",
        measure("analysis", GENES, 100, 1000)["seconds"],
        bare * 1000,
        "the product for 1,000 permutations",
    )

    def workflow(analyses: dict[str, object], repeats: int, *arguments: str) -> float:
        (folder / "config.json").write_text(json.dumps({"analyses": analyses}))
        command = [*SNAKEMAKE, "--configfile", "config.json", "--cores", "2", *arguments]
        return best_of(
            repeats, lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True)
        )

    keys = write_study(folder, matrix())
    start = best_of(5, lambda: subprocess.run([sys.executable, "-c", "import anndata"], check=True))
    compare(
        "The same by the workflow, with its report, 2 cores",
        workflow({"a": keys}, 3, "--forceall"),
        start,
        "`import anndata`",
    )
    small, large = (
        workflow({f"n{i}": keys for i in range(count)}, 1, "--dry-run") for count in (100, 1000)
    )
    compare("Dry run of 1,000 analyses", large, small, "that of 100")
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


def growth(_: argparse.Namespace, folder: Path) -> None:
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
    z, path = np.random.default_rng(0).standard_normal(10**7), str(folder / "statistics.tsv")
    z[::100] += 3
    ids = pa.compute.binary_join_element_wise(
        "rs", pa.array(np.arange(len(z))).cast(pa.string()), ""
    )
    csv.write_csv(
        pa.table({"id": ids, "z": z.round(5)}),
        path,
        csv.WriteOptions(delimiter="\t", quoting_style="none"),
    )
    ours, reading = measure("summary_statistics", path), measure("pandas_read", path)
    print(
        f"\nTen million summary statistics take {ours['seconds']:.1f} s and "
        f"{ours['bytes'] / 1e9:.2f} GB, "
        f"which is {ours['seconds'] / reading['seconds']:.1f} times as long as reading them with "
        "pandas."
    )


def requests(_: argparse.Namespace, folder: Path) -> None:
    """Set each job's peak memory beside what its rule requests."""
    keys = write_study(folder, matrix(850_000, 200), "large")
    (folder / "config.json").write_text(json.dumps({"analyses": {"large": keys}}))
    subprocess.run(
        [*SNAKEMAKE, "--configfile", "config.json", "--cores", "2"],
        cwd=folder,
        check=True,
        capture_output=True,
    )
    size = sizes.table_size(keys["expression"])
    table("The workflow's jobs at 850,000 x 200", "Job", "Time", "Peak memory", "Requested")
    for log in sorted((folder / "logs" / "large").glob("*.log")):
        seconds, megabytes = (
            word for word in log.read_text().splitlines()[-1].split() if word[0].isdigit()
        )
        row(
            f"`{log.name.split('.')[0]}`",
            f"{seconds} s",
            f"{megabytes} MB",
            f"{sizes.memory_mb(log.name.split('.')[0], size)} MB",
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (permutations, whole, growth, requests)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument(
        "--peers", help="a Python that has MNE and nilearn; R's peers are then run too"
    )
    options = parser.parse_args()
    blas = threadpool_info()[0]
    print(
        f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, NumPy "
        f"{np.__version__}, {blas['internal_api']} with {blas.get('architecture')} kernels."
    )
    for name in options.parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](options, Path(scratch))
