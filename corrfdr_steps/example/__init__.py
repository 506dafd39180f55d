"""The shipped example: a real leukaemia study, and a simulated one whose truth is known."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd

from corrfdr_steps.report.ladder import rungs
from corrfdr_steps.report.verdict import LIST_NAMES
from corrfdr_steps.simulations import factor_study

_CONFIG = """\
analyses:
  chiaretti:
    expression: example/chiaretti/expression.tsv.gz
    samples: example/chiaretti/samples.tsv
    target: BCR_ABL
    reference: NEG
    transform: none
  simulated:
    expression: example/simulated/expression.tsv
    samples: example/simulated/samples.tsv
    target: treated
    reference: control
    transform: none
    self_check: 20
"""


def _simulate(folder: Path) -> None:
    values, groups, true = factor_study(np.random.default_rng(0))
    genes = pd.Index([f"gene{i + 1}" for i in range(len(values))], name="gene")
    samples = pd.Index([f"sample{i + 1}" for i in range(len(groups))], name="sample")
    folder.mkdir()
    pd.DataFrame(values.round(3), genes, samples).to_csv(folder / "expression.tsv", sep="\t")
    pd.DataFrame({"group": np.where(groups, "treated", "control")}, samples).to_csv(
        folder / "samples.tsv", sep="\t"
    )
    pd.DataFrame({"differs": true}, genes).to_csv(folder / "truth.tsv", sep="\t")


def write_inputs(directory: Path) -> Path:
    """Put the example's files under `directory`, overwriting none, and return its config."""
    folder = directory / "example"
    if not (folder / "chiaretti").exists():
        (folder / "chiaretti").mkdir(parents=True)
        for file in Path(__file__).with_name("chiaretti").iterdir():
            shutil.copyfile(file, folder / "chiaretti" / file.name)
    if not (folder / "simulated").exists():
        _simulate(folder / "simulated")
    if not (folder / "config.yaml").exists():
        (folder / "config.yaml").write_text(_CONFIG)
    return folder / "config.yaml"


def compare_with_truth(directory: Path) -> str:
    """Return a few lines that set the simulated study's estimates beside its truth."""
    results = directory / "results" / "simulated"
    if not (results / "summary.json").exists():
        return ""
    summary, genes = (
        json.loads((results / "summary.json").read_text()),
        pd.read_csv(results / "genes.tsv", sep="\t"),
    )
    true = pd.read_csv(directory / "example/simulated/truth.tsv", sep="\t")["differs"]
    lines = [f"\nIn the simulated study, {true.sum()} genes truly differ."]
    for name in ("bh", "decorrelated"):
        if (row := summary["lists"].get(name)) and row["fdp"] is not None:
            real = ((genes[f"q_{name}"] <= summary["settings"]["fdr"]) & true).sum()
            listed, sure, matter, _ = rungs(summary, row).values()
            lines.append(
                f"  {LIST_NAMES[name]} lists {real} of them among its {listed.count}. The "
                f"guarantee was at least {sure.count}, and the estimate {matter.count} "
                f"({matter.low} to {matter.high})."
            )
    return "\n".join(lines)
