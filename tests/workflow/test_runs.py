import json
import re

import numpy as np
import pytest
from runners import snakemake
from support import assert_same_tables, keys_of, read_table, shared

from corrfdr_steps import analyze
from corrfdr_steps.results.h5ad import read_h5ad

pytestmark = pytest.mark.xdist_group("runs")
PAPERS = {"standardize": True, "self_check": 2}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    config = {
        "defaults": PAPERS,
        "analyses": {"hiv": keys_of("hiv"), "hedenfalk": keys_of("hedenfalk") | {"shards": 2}},
    }
    snakemake(folder, config)
    return folder, config


def results(run, name):
    folder = run[0] / "results" / name
    return json.loads((folder / "summary.json").read_text()), read_table(folder / "genes.tsv")


def planned(printed):
    jobs = re.findall(r"rule (\w+):\n(?:.+\n)*?\s+wildcards: analysis=(\w+)", printed)
    return {job for job in jobs if job[0] not in ("stamp", "mark")}


def test_hiv_gives_the_checked_values(run):
    summary, genes = results(run, "hiv")
    np.testing.assert_allclose(
        genes["z"], read_table(shared("data/hiv_z/z.tsv.gz"))["z"], atol=5e-5
    )
    efron = [summary["efron"][key] for key in ("a", "null_mean", "null_sd", "p0", "p00")]
    assert efron == pytest.approx([-0.2123, -0.116, 0.754, 0.934, 1.194], abs=5e-4)
    assert (summary["discoveries"]["bh"], summary["discoveries"]["efron"]) == (22, 175)
    assert summary["correlation"]["rms"] == pytest.approx(0.39, abs=0.005)


def test_hedenfalk_gives_the_checked_values(run):
    summary, genes = results(run, "hedenfalk")
    assert ((genes["z"] >= 2.5).sum(), (genes["z"].abs() <= 1).sum()) == (116, 1582)
    efron = [summary["efron"][key] for key in ("a", "null_mean", "null_sd")]
    assert efron == pytest.approx([0.562, -0.044, 1.502], abs=5e-4)
    assert (summary["discoveries"]["bh"], summary["discoveries"]["efron"]) == (166, 0)
    assert summary["correlation"]["rms"] == pytest.approx(0.152, abs=0.001)


@pytest.mark.parametrize("name", ["hiv", "hedenfalk"])
def test_analyze_returns_the_workflows_numbers_whatever_the_shards(run, name):
    stored, direct = (
        read_h5ad(run[0] / "results" / name / "result.h5ad"),
        analyze(**keys_of(name), **PAPERS),
    )
    summary, genes = results(run, name)
    assert_same_tables(stored, direct)
    np.testing.assert_array_equal(stored.X, direct.X)
    np.testing.assert_array_equal(genes["q_decorrelated"], direct.var["q_decorrelated"])
    np.testing.assert_array_equal(
        *(x.uns["details"]["self_check_trials"]["estimate"] for x in (stored, direct))
    )
    np.testing.assert_equal(stored.uns["judge"], direct.uns["judge"])
    assert summary | {"settings": None} == direct.uns["summary"] | {"settings": None}


def test_only_the_first_and_last_steps_store_the_matrix(run):
    holding = [
        path.name
        for path in run[0].glob("results/**/hedenfalk/*.h5ad")
        if read_h5ad(path).X is not None
    ]
    assert sorted(holding) == ["preprocess.h5ad", "result.h5ad"]


def test_a_change_reruns_only_what_it_affects(run):
    folder, config = run
    changed = config | {"defaults": config["defaults"] | {"xie_null": "empirical"}}
    assert planned(snakemake(folder, changed, "-n", "--rerun-triggers", "mtime")) == {
        ("one_job", "hiv"),
        *((rule, "hedenfalk") for rule in ("xie", "self_check", "collect", "report", "workbook")),
    }
    explicit = config | {
        "analyses": config["analyses"] | {"hiv": keys_of("hiv") | {"one_job": True}}
    }
    assert planned(snakemake(folder, explicit, "-n")) == set()
    more = config | {"analyses": config["analyses"] | {"new": keys_of("hiv")}}
    assert {name for _, name in planned(snakemake(folder, more, "-n"))} == {"new"}


def test_one_job_leaves_the_files_and_logs_of_the_chain(run):
    def names(folder):
        return {re.sub(r"\.\d+\.", ".0.", path.name) for path in (run[0] / folder).rglob("*")}

    assert names("results/hiv") == names("results/hedenfalk")
    assert names("logs/hiv") == names("logs/hedenfalk") | {"one_job.log"}
    assert "Finished in" in (run[0] / "logs/hiv/permute.0.log").read_text()


def test_snakemakes_own_report_builds(run):
    snakemake(*run, "--report", "all.html")
    assert "z_histogram" in (run[0] / "all.html").read_text()
