"""The benchmarks of `corrfdr run`, reports and workbooks included. speed.py runs them."""

import argparse
import json
import re
import subprocess
import sys
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from markdown_tables import row, table
from measure import GENES, best_of, matrix
from programs import HERE, measure, write_study
from pyarrow import csv

from corrfdr_steps.scheduling import sizes


def timed(*command: object, folder: Path) -> float:
    """Return the seconds that a program takes, from its start to its end."""
    words = list(map(str, command))
    return best_of(1, lambda: subprocess.run(words, cwd=folder, check=True, capture_output=True))


def corrfdr(folder: Path, keys: dict[str, object], count: int, *arguments: str) -> float:
    """Time a run of so many analyses, which differ in their seed, on two cores."""
    config = {"defaults": keys, "analyses": {f"a{i}": {"seed": i} for i in range(count)}}
    (folder / "config.json").write_text(json.dumps(config))
    command = ["-m", "corrfdr_steps.cli", "run", "--configfile", "config.json", "--cores", 2]
    return timed(sys.executable, *command, "--forceall", *arguments, folder=folder)


def bottomly(options: argparse.Namespace) -> dict[str, object]:
    """Return the keys of Bottomly's two mouse strains, adjusted for batch."""
    study = options.studies.resolve() / "bottomly"
    files = {"expression": str(study / "counts.tsv.gz"), "samples": str(study / "samples.tsv")}
    return files | {"target": "DBA_2J", "reference": "C57BL_6J", "covariates": ["batch"]}


def logged(log: Path) -> tuple[float, int]:
    """Return the seconds and the peak MB on a log's last line."""
    seconds, megabytes = re.findall(r"\d[\d.]*", log.read_text().splitlines()[-1])
    return float(seconds), int(megabytes)


def ratios(options: argparse.Namespace, folder: Path) -> None:
    """Time the workflow and `analyze`, each in turns with its yardstick, and keep the medians."""
    keys = bottomly(options)
    corrfdr(folder, keys, 1)  # compiles the loops, if this is the first run
    works = {
        ("`corrfdr run`, ten analyses of Bottomly", "a loop over `analyze`", 2): (
            lambda: corrfdr(folder, keys, 10),
            lambda: measure("loop", json.dumps(keys), 10)["seconds"],
        ),
        ("`corrfdr run`, one of them", '`python -c "import anndata"`', 3): (
            lambda: corrfdr(folder, keys, 1),
            lambda: timed(sys.executable, "-c", "import anndata", folder=folder),
        ),
        ("`analyze`, all defaults, 20,000 x 100", "the product for 1,000 permutations", 3): (
            lambda: measure("analysis", GENES, 100, 1000, 2)["seconds"],
            lambda: 1000 * measure("product")["seconds"],
        ),
    }
    table("The workflow and `analyze`", "Work", "Time", "Ratio", "To")
    for (work, yardstick, rounds), timers in works.items():
        times = [[timer() for timer in timers] for _ in range(rounds)]
        ours, base = map(median, zip(*times, strict=True))
        row(work, f"{ours:.1f} s", f"{ours / base:.1f}", yardstick)


def pipelines(options: argparse.Namespace, folder: Path) -> None:
    """Set the whole job, from the counts' file to the table's, beside the usual ones in R."""
    keys = bottomly(options)
    table("Beside the usual programs, on Bottomly", "Program", "One analysis", "Ten analyses")
    row("`corrfdr run`", *(f"{corrfdr(folder, keys, count):.1f} s" for count in (1, 10)))
    names = {"limma": "limma-voom and qvalue", "sva": "The same after sva", "deseq2": "DESeq2"}
    for peer, name in names.items():
        command = ["Rscript", HERE / "pipelines.R", peer, keys["expression"], keys["samples"]]
        row(name, *(f"{timed(*command, count, folder=folder):.1f} s" for count in (1, 10)))


def batch(options: argparse.Namespace, folder: Path) -> None:
    """Run 200 analyses with every method, and plan 1,000."""
    keys = bottomly(options)
    seconds = corrfdr(folder, keys, 200)
    statuses = pd.read_csv(folder / "results/summary.tsv", sep="\t")["status"]
    table("A batch", "Work", "Time")
    row(f"200 analyses of Bottomly, {(statuses == 'ok').sum()} of them `ok`", f"{seconds:.0f} s")
    row("A dry run of 1,000", f"{corrfdr(folder, keys, 1000, '--dry-run'):.0f} s")


def statistics(_: argparse.Namespace, folder: Path) -> None:
    """Analyse ten million summary statistics."""
    z, path = np.random.default_rng(0).standard_normal(10**7), str(folder / "statistics.tsv")
    z[::100] += 3
    ids = pc.binary_join_element_wise("rs", pa.array(np.arange(len(z))).cast(pa.string()), "")
    options = csv.WriteOptions(delimiter="\t", quoting_style="none")
    csv.write_csv(pa.table({"id": ids, "z": z.round(5)}), path, options)
    del z, ids  # a child's peak starts from its parent's
    reading = measure("pandas_read", path)["seconds"]
    table("Ten million summary statistics", "Work", "Time", "Times `pandas.read_csv`", "Peak")

    def show(work: str, seconds: float, megabytes: float) -> None:
        row(work, f"{seconds:.0f} s", f"{seconds / reading:.1f}", f"{megabytes / 1000:.1f} GB")

    ours = measure("summary_statistics", path)
    show("`analyze`", ours["seconds"], ours["bytes"] / 1e6)
    seconds = corrfdr(folder, {"statistics": path}, 1)
    show("`corrfdr run`", seconds, max(logged(log)[1] for log in folder.glob("logs/*/*.log")))


def requests(_: argparse.Namespace, folder: Path) -> None:
    """Set each job's peak memory beside what its rule requests."""
    keys = write_study(folder, matrix(850_000, 200), "large")
    corrfdr(folder, keys, 1)
    size = sizes.table_size(keys["expression"])
    table("The workflow's jobs at 850,000 x 200", "Job", "Time", "Peak memory", "Requested")
    for log in sorted(folder.glob("logs/a0/*.log")):
        step, (seconds, megabytes) = log.name.split(".")[0], logged(log)
        row(f"`{step}`", f"{seconds} s", f"{megabytes} MB", f"{sizes.memory_mb(step, size)} MB")
