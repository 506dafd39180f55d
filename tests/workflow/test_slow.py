"""Installs, real studies and the docs' snippets: `make test-slow`."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from runners import corrfdr_run, snakemake
from support import ROOT, corrfdr, factor_study, keys_of, read_table, shared, write_study

from corrfdr_steps.configuration.settings import METHODS

pytestmark = pytest.mark.slow


def test_a_wheel_runs_the_example_and_the_docs_snippets_outside_the_checkout(
    wheel_python, tmp_path
):
    environment = os.environ | {"PATH": f"{wheel_python.parent}{os.pathsep}{os.environ['PATH']}"}
    environment.pop("PYTHONPATH", None)
    runners = {"sh": ["bash", "-ec"], "python": [wheel_python, "-W", "error::RuntimeWarning", "-c"]}
    subprocess.run([*runners["sh"], "corrfdr example"], cwd=tmp_path, env=environment, check=True)
    assert list(read_table(tmp_path / "results/summary.tsv")["status"]) == ["ok", "ok"]
    manual = (ROOT / "docs/api.md").read_text()
    snippets = re.findall(r"^```(sh|python)\n(.*?)^```", manual, re.M | re.S)
    for language, runner in runners.items():
        script = "\n".join(code for own, code in snippets if own == language)
        subprocess.run([*runner, script], cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / "results/simulated/figures/self_check.svg").exists()


def test_a_git_url_installs_the_workflow_and_the_example(install, tmp_path):
    done = subprocess.run(
        [install(f"git+{ROOT.as_uri()}").with_name("corrfdr"), "example", "-n"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=True,
    )
    assert "results/chiaretti/report.html" in done.stdout


def test_real_studies_run_with_nothing_edited_by_hand(tmp_path):
    def files(matrix, sheet=None):
        return {
            "expression": matrix and shared(f"files/{matrix}"),
            "samples": sheet and shared(f"files/{sheet}"),
        }

    analyses = {
        name: keys_of(name) for name in ("airway", "pasilla", "yeast48", "gwas_heart_rate")
    } | {
        "nfcore": files(
            "nfcore/SRP254919.salmon.merged.gene_counts.top1000cov.tsv",
            "nfcore/SRP254919.samplesheet.csv",
        )
        | {"variable": "treatment", "target": "hND6", "reference": "mCherry"},
        "gct": files("gct12/all_aml_test.gct", "gct12/all_aml_test.cls")
        | {"target": "AML", "reference": "ALL"},
        "geo": files("geo/GSE285754_series_matrix.txt.gz")
        | {"variable": "ev treatment", "target": True, "reference": False},
        "htseq": files(None, "htseq/target.txt")
        | {"target": "KO", "reference": "WT", "extended": True, "null_cdf": "permutation"},
    }
    analyses["htseq"]["methods"] = METHODS
    snakemake(tmp_path, {"defaults": {"methods": []}, "analyses": analyses})
    table = read_table(tmp_path / "results/summary.tsv")
    assert list(table["samples"]) == [8, 7, 86, 0, 6, 35, 18, 4]
    assert set(table["status"]) == {"ok"}


def test_a_sheet_of_fifty_analyses_plans_a_result_for_each(tmp_path):
    (tmp_path / "batch.csv").write_text("id,seed\n" + "".join(f"a{i},{i}\n" for i in range(50)))
    printed = snakemake(
        tmp_path,
        {"defaults": write_study(tmp_path, factor_study()[0]), "analyses": "batch.csv"},
        "-n",
    )
    assert re.search(r"^one_job\s+50$", printed, re.M)


def test_validate_writes_its_comparison(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "corrfdr_steps.cli", "validate", "--effort", "0.02"],
        cwd=tmp_path,
        check=False,
    )
    assert (
        read_table(tmp_path / "validation/comparison.tsv")["verdict"] == "DIFFERS"
    ).mean() < 0.02
    assert len(list(tmp_path.glob("validation/figures/*/*.svg"))) == 7


def test_compiled_code_is_cached_for_the_user_when_the_install_cannot_be_written(tmp_path):
    package = Path(
        shutil.copytree(
            ROOT / "corrfdr_steps",
            tmp_path / "corrfdr_steps",
            ignore=shutil.ignore_patterns("__pycache__"),
        )
    )
    (package / "numerics/__pycache__").touch()  # a file in its place, since root may write anywhere
    keys = write_study(tmp_path, factor_study()[0])
    program = f"import corrfdr_steps; corrfdr_steps.analyze(**{keys})"
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_DEBUG_CACHE": "1"}
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", program], cwd=tmp_path, env=environment, text=True
        )
        for _ in range(2)
    )
    assert f"saved to '{tmp_path}/cache" in first
    assert "data loaded" in second
    assert "saved" not in second


def test_init_writes_a_config_that_plans_a_run(tmp_path):
    corrfdr(tmp_path, "init")
    assert "results/my_study/genes.tsv" in corrfdr_run(tmp_path, None, "--dry-run")
