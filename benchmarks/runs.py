"""The benchmarks of `corrfdr run`, reports and workbooks included. speed.py runs them."""

import argparse
import json
import re
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from markdown_tables import row, table
from measure import GENES, best_of, matrix
from programs import HERE, measure, run, write_study
from pyarrow import csv

from corrfdr_steps.scheduling import sizes

PARENT = """
import corrfdr_steps

module corrfdr:
    snakefile: corrfdr_steps.snakefile()
    config: {config}

use rule * from corrfdr as corrfdr_*
"""


def timed(*command: object, folder: Path) -> float:
    """Return the seconds that a program takes, from its start to its end."""
    words = list(map(str, command))
    return best_of(1, lambda: subprocess.run(words, cwd=folder, check=True, capture_output=True))


def corrfdr(folder: Path, keys: dict[str, object], count: int, mode: str = "--forceall") -> float:
    """Time a run of so many analyses, which differ in their seed, on two cores."""
    config = {"defaults": keys, "analyses": {f"a{i}": {"seed": i} for i in range(count)}}
    (folder / "config.json").write_text(json.dumps(config))
    command = ["-m", "corrfdr_steps.cli", "run", "--configfile", "config.json", "--cores", 2]
    return timed(sys.executable, *command, *mode.split(), folder=folder)


def bottomly(options: argparse.Namespace) -> dict[str, object]:
    """Return the keys of Bottomly's two mouse strains, adjusted for batch."""
    study = options.studies.resolve() / "bottomly"
    files = {"expression": str(study / "counts.tsv.gz"), "samples": str(study / "samples.tsv")}
    return files | {"target": "DBA_2J", "reference": "C57BL_6J", "covariates": ["batch"]}


def logged(log: Path) -> tuple[float, int]:
    """Return the seconds and the peak MB on a log's last line."""
    seconds, megabytes = re.findall(r"\d[\d.]*", log.read_text().splitlines()[-1])
    return float(seconds), int(megabytes)


def in_turns(rounds: int, **timers: Callable[[], float]) -> dict[str, float]:
    """Return each timer's median. They take turns, so that a busy machine slows all alike."""
    times = [[timer() for timer in timers.values()] for _ in range(rounds)]
    return dict(zip(timers, map(median, zip(*times, strict=True)), strict=True))


def in_r(peer: str, keys: dict[str, object], count: int, folder: Path) -> float:
    """Time so many analyses by one of the usual programs."""
    script = HERE / "pipelines.R"
    return timed("Rscript", script, peer, keys["expression"], keys["samples"], count, folder=folder)


def runs(options: argparse.Namespace, folder: Path) -> None:
    """Time the command and the module, each beside limma and its own yardstick."""
    keys, parent = bottomly(options), folder / "parent"
    parent.mkdir()
    config = {"analyses": {"a": keys | {"one_job": True}}}
    (parent / "Snakefile").write_text(PARENT.format(config=config))
    python = partial(timed, sys.executable)
    corrfdr(folder, keys, 1)  # compiles the loops, if this is the first run
    one = in_turns(
        5,
        run=lambda: corrfdr(folder, keys, 1),
        again=lambda: corrfdr(folder, keys, 1, mode=""),
        module=lambda: python("-m", "snakemake", "--cores", 2, "--forceall", folder=parent),
        anndata=lambda: python("-c", "import anndata", folder=folder),
        limma=lambda: in_r("limma", keys, 1, folder),
    )
    ten = in_turns(
        1,
        run=lambda: corrfdr(folder, keys, 10),
        loop=lambda: measure("loop", json.dumps(keys), 10)["seconds"],
        limma=lambda: in_r("limma", keys, 10, folder),
    )
    table("A whole run", "Work", "Time", "Times limma", "Ratio", "To", "Aim")
    importing = '`python -c "import anndata"`'
    for work, times, ours, base, to, aim in (
        ("`corrfdr run`, one analysis", one, "run", "anndata", importing, "4.5, and 2.2 to limma"),
        ("The same as a module, with `one_job: true`", one, "module", "run", "the first row", 1.3),
        ("The same again, with nothing to do", one, "again", "anndata", importing, 1.5),
        ("`corrfdr run`, ten analyses", ten, "run", "loop", "a loop over `analyze`", 2.5),
    ):
        ratios = (f"{times[ours] / times[other]:.2f}" for other in ("limma", base))
        row(work, f"{times[ours]:.1f} s", *ratios, f"{to}, {times[base]:.1f} s", aim)


def analyze(*_: object) -> None:
    """Time `analyze` beside the bare product for its permutations, and beside limma's fit."""
    times = in_turns(
        3,
        ours=lambda: measure("analysis", GENES, 100, 1000, 2)["seconds"],
        product=lambda: 1000 * measure("product")["seconds"],
        limma=lambda: run("Rscript", HERE / "peers.R", "limma", 1)["seconds"],
    )
    table("`analyze`", "Work", "Time", "Times limma's fit", "Times the product", "Aim")
    ratios = (f"{times['ours'] / times[other]:.1f}" for other in ("limma", "product"))
    row("All defaults, 20,000 x 100", f"{times['ours']:.1f} s", *ratios, 50)


def pipelines(options: argparse.Namespace, folder: Path) -> None:
    """Set the whole job, from the counts' file to the table's, beside the usual ones in R."""
    keys = bottomly(options)
    table("Beside the usual programs, on Bottomly", "Program", "One analysis", "Ten analyses")
    row("`corrfdr run`", *(f"{corrfdr(folder, keys, count):.1f} s" for count in (1, 10)))
    names = {"limma": "limma-voom and qvalue", "sva": "The same after sva", "deseq2": "DESeq2"}
    for peer, name in names.items():
        row(name, *(f"{in_r(peer, keys, count, folder):.1f} s" for count in (1, 10)))


def batch(options: argparse.Namespace, folder: Path) -> None:
    """Run 200 analyses with every method, and plan 1,000."""
    keys = bottomly(options)
    seconds = corrfdr(folder, keys, 200)
    statuses = pd.read_csv(folder / "results/summary.tsv", sep="\t")["status"]
    table("A batch", "Work", "Time")
    row(f"200 analyses of Bottomly, {(statuses == 'ok').sum()} of them `ok`", f"{seconds:.0f} s")
    row("A dry run of 1,000", f"{corrfdr(folder, keys, 1000, '--dry-run'):.0f} s")
    (chains := folder / "chains").mkdir()
    few, many = (corrfdr(chains, keys | {"one_job": False}, n, "--dry-run") for n in (50, 500))
    row("A dry run of 50 with `one_job: false`", f"{few:.0f} s")
    row(f"The same of 500, {many / few:.1f} times that (aim: 12)", f"{many:.0f} s")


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
