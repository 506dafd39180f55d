"""A clone with only Snakemake installed, and its jobs under conda: `make test-conda`."""

import json

import pytest
from support import ROOT, assert_same_tables, command, corrfdr, factor_study, write_study

from corrfdr_steps.results.h5ad import read_h5ad

pytestmark = pytest.mark.conda
BARE = ROOT / ".venv-bare"
CONDA = ["--sdm", "conda", "--conda-prefix", BARE / "environments"]


def bare(folder, config, *arguments, ok=True, snakefile="Snakefile"):
    (folder / "config.json").write_text(json.dumps(config))
    words = ["-s", ROOT / snakefile, "--configfile", "config.json", "--cores", 2, *arguments]
    done = command(folder, "snakemake", *words, ok=ok, python=BARE / "bin/python")
    return done.stdout + done.stderr


def test_the_chain_and_one_job_give_the_tables_of_a_plain_run(tmp_path):
    study, _ = factor_study()
    keys = write_study(tmp_path, study)
    study.write_h5ad(tmp_path / "study.h5ad")
    analyses = {
        "chain": {"one_job": False},
        "one": {"expression": str(tmp_path / "study.h5ad"), "samples": None},
    }
    bare(tmp_path, {"defaults": keys, "analyses": analyses}, *CONDA)
    (plain := tmp_path / "plain").mkdir()
    corrfdr(plain, "run", "--configfile", "../config.json", "--one-job", "true")
    for name in analyses:
        tables = (read_h5ad(top / "results" / name / "result.h5ad") for top in (tmp_path, plain))
        assert_same_tables(*tables, rtol=1e-6)

    printed = corrfdr(plain, "run", "--configfile", "../config.json", "-R", "batch", *CONDA).stdout
    assert "All 2 analyses" in printed


def test_the_papers_are_reproduced_under_conda(tmp_path):
    part = "validation/parts/storey_tibshirani.table_2.json"
    bare(tmp_path, {"effort": 0.02}, *CONDA, "--", part, snakefile="workflow/validate.smk")
    assert json.loads((tmp_path / part).read_text())


@pytest.mark.parametrize(
    "analyses",
    [
        "batch.csv",
        "contrasts.yaml",
        {"a": {"for_each": "group"}},
        {"a": {"expression": None}},
        {"a": {}},
    ],
)
def test_what_needs_more_than_snakemake_says_what_to_install(tmp_path, analyses):
    keys = write_study(tmp_path, factor_study()[0])
    (tmp_path / "batch.csv").write_text("id,seed\na,1\n")
    (tmp_path / "contrasts.yaml").write_text("contrasts: [{id: a, comparison: [group, a, b]}]")
    printed = bare(tmp_path, {"defaults": keys, "analyses": analyses}, ok=False)
    assert f"Install its libraries with: pip install {ROOT}\n" in printed
    assert "ModuleNotFoundError" not in printed
