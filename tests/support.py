"""Studies, paths and runners that tests share."""

import json
import os
import subprocess
import sys
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import anndata
import numpy as np
import pandas as pd
import pytest

from corrfdr_steps import analyze, simulations
from corrfdr_steps.basics.notes import Notes
from corrfdr_steps.configuration.study import StudySettings
from corrfdr_steps.preparation.summary_statistics.reader import read_statistics
from corrfdr_steps.preparation.summary_statistics.z_scores import convert

ROOT = Path(__file__).resolve().parents[1]
REFERENCE = json.loads((ROOT / "tests/reference/reference.json").read_text())
TWO_GROUPS = {"target": "b", "reference": "a", "transform": "none"}


def unavailable(reason):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def shared(relative):
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        unavailable(f"the public test file {relative} is not in ../shared")
    return str(path)


_STUDIES = {
    "hiv": ("expression", "HIV", "control", {"transform": "log2"}),
    "hedenfalk": ("expression", "BRCA2", "BRCA1", {"transform": "log2"}),
    "breast_vdx": ("expression", "ERpos", "ERneg", {}),
    "singh": ("expression", "cancer", "healthy", {"transform": "none"}),
    "yeoh_subset": ("expression", "H50", "TEL_AML1", {"transform": "none"}),
    "airway": ("counts", "treated", "untreated", {"pair": "cell"}),
    "pasilla": ("counts", "treated", "untreated", {"covariates": ["type"]}),
    "yeast48": ("counts", "Snf2", "WT", {"subset": {"quality": ["clean"]}}),
    "bottomly": ("counts", "DBA_2J", "C57BL_6J", {"covariates": ["batch"]}),
}


def keys_of(name):
    """Return the keys of a public study's usual analysis."""
    if name == "gwas_heart_rate":
        return {"statistics": shared("data/gwas_heart_rate/p.tsv.gz"), "fdr": 0.05}
    matrix, target, reference, more = _STUDIES[name]
    files = {
        "expression": shared(f"data/{name}/{matrix}.tsv.gz"),
        "samples": shared(f"data/{name}/samples.tsv"),
    }
    return files | {"target": target, "reference": reference} | more


@cache
def analysed(name):
    return analyze(**keys_of(name))


@cache
def leukaemia(group):
    """Return the genes x samples of one group of the shipped example."""
    folder = ROOT / "corrfdr_steps/example/chiaretti"
    samples = pd.read_csv(folder / "samples.tsv", sep="\t").query("group == @group")["sample"]
    return pd.read_csv(folder / "expression.tsv.gz", sep="\t")[samples].to_numpy()


def as_study(values, groups=None, **columns):
    """Return genes x samples values as AnnData, by default in two equal groups a and b."""
    m, n = values.shape
    groups = np.repeat(["a", "b"], [n - n // 2, n // 2]) if groups is None else groups
    obs = pd.DataFrame({"group": groups, **columns}, [f"s{i}" for i in range(n)])
    return anndata.AnnData(
        values.T.copy(), obs=obs, var=pd.DataFrame(index=[f"g{i}" for i in range(m)])
    )


def factor_study(seed=0, genes=600, per_group=6, share=0.05):
    values, _, true = simulations.factor_study(
        np.random.default_rng(seed), genes=genes, per_group=per_group, share=share
    )
    return as_study(values.round(4)), true


def weak_study():
    """Return 4 v 4 samples that do not differ, but whose shared noise follows the groups."""
    rng = np.random.default_rng(0)
    shared_noise = np.outer(rng.normal(size=1000), [-1.3, -1, -0.6, -0.3, 0.2, 0.7, 1, 1.4])
    return as_study(rng.normal(size=(1000, 8)) * 0.7 + shared_noise)


def write_study(folder, study):
    """Write a study as a matrix and a sheet, and return the keys of its analysis."""
    folder.mkdir(parents=True, exist_ok=True)
    study.to_df().T.to_csv(folder / "matrix.tsv", sep="\t", index_label="gene")
    study.obs.to_csv(folder / "samples.tsv", sep="\t", index_label="sample")
    return {
        "expression": str(folder / "matrix.tsv"),
        "samples": str(folder / "samples.tsv"),
    } | TWO_GROUPS


def warned(result, text):
    return any(text in warning for warning in result.uns["summary"]["warnings"])


def found_by_checks(result):
    return {name: text for name, text in result.uns["summary"]["checks"].items() if text != "ok"}


def assert_same_tables(ours, theirs, rtol=0.0):
    for a, b in [(ours.var, theirs.var), (ours.uns["thresholds"], theirs.uns["thresholds"])]:
        assert list(a.columns) == list(b.columns)
        for name in a.select_dtypes("number"):
            np.testing.assert_allclose(a[name], b[name], rtol=rtol, atol=rtol, err_msg=name)


def command(folder, *arguments, ok=True, python=sys.executable):
    done = subprocess.run(
        [python, "-m", *map(str, arguments)],
        cwd=folder,
        capture_output=True,
        text=True,
        check=False,
    )
    assert (done.returncode == 0) == ok, done.stdout + done.stderr
    return done


def corrfdr(folder, *arguments, ok=True):
    return command(folder, "corrfdr_steps.cli", *arguments, ok=ok)


def read_table(path):
    return pd.read_csv(path, sep="\t", float_precision="round_trip")


def cautions_in(notes):
    return [note.text for note in notes if note.caution]


def read_results(source, **keys):
    """Return a table of statistics as it is read and converted, with what was said of it."""
    settings, notes = StudySettings(**keys), Notes()
    results = read_statistics(source, settings, notes)
    table = convert(results, settings, notes)
    said = {"said": " ".join(notes.texts), "cautions": cautions_in(notes)}
    return SimpleNamespace(ids=results.ids, names=results.names, table=table, **said)
