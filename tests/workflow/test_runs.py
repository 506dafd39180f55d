import json
import re

import numpy as np
import pytest
from support import (
    assert_same_tables,
    corrfdr,
    factor_study,
    keys_of,
    read_table,
    shared,
    snakemake,
    write_study,
)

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


def planned(done):
    return set(
        re.findall(
            r"rule (\w+):\n(?:.+\n)*?\s+wildcards: analysis=(\w+)", done.stdout + done.stderr
        )
    )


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
    assert planned(
        snakemake(
            folder, config | {"defaults": config["defaults"] | {"xie_null": "empirical"}}, "-n"
        )
    ) == {
        ("one_job", "hiv"),
        *((rule, "hedenfalk") for rule in ("xie", "self_check", "collect", "report", "workbook")),
    }
    more = config | {"analyses": config["analyses"] | {"new": keys_of("hiv")}}
    assert {name for _, name in planned(snakemake(folder, more, "-n"))} == {"new"}


def test_one_job_leaves_the_files_and_logs_of_the_chain(run):
    def names(folder):
        return {re.sub(r"\.\d+\.", ".0.", path.name) for path in (run[0] / folder).rglob("*")}

    assert names("results/hiv") == names("results/hedenfalk")
    assert names("logs/hiv") == names("logs/hedenfalk") | {"one_job.log"}
    assert "Finished in" in (run[0] / "logs/hiv/permute.0.log").read_text()


def test_naming_a_rule_runs_a_small_study_along_the_chain(run):
    assert ("permute", "hiv") in planned(snakemake(*run, "-n", "--forcerun", "permute"))


def test_snakemakes_own_report_builds(run):
    snakemake(*run, "--report", "all.html")
    assert "z_histogram" in (run[0] / "all.html").read_text()


def test_the_command_runs_one_study_and_says_what_it_found(tmp_path):
    keys = write_study(tmp_path, factor_study()[0]) | {"methods": "fdp"}
    options = [
        word for key, value in keys.items() for word in (f"--{key.replace('_', '-')}", value)
    ]
    done = corrfdr(tmp_path, "run", *options, "-d", "work")
    stored, direct = read_h5ad(tmp_path / "work/results/b_vs_a/result.h5ad"), analyze(**keys)
    assert_same_tables(stored, direct)
    assert "were found at FDR 10%" in done.stdout
    assert "work/results/b_vs_a/report.html" in done.stdout


def test_bad_input_gets_one_message_and_leaves_no_result(tmp_path):
    keys = write_study(tmp_path, factor_study()[0]) | {"target": "c"}
    (tmp_path / "config.json").write_text(json.dumps({"analyses": {"a": keys}}))
    with pytest.raises(ValueError, match="not a level") as error:
        analyze(**keys)
    assert (
        corrfdr(tmp_path, "run", "--configfile", "config.json", ok=False).stderr
        == f"corrfdr: a: failed: {error.value}\n"
    )
    assert str(error.value) in (tmp_path / "logs/a/preprocess.log").read_text()
    assert not [path for path in tmp_path.glob("results/**/*") if path.is_file()]


def test_an_unknown_key_stops_snakemake_before_any_job(tmp_path):
    done = snakemake(
        tmp_path, {"analyses": {"a": {"statistics": "x"}, "b": {"statistcs": "x"}}}, ok=False
    )
    assert "Did you mean 'statistics'" in done.stderr + done.stdout
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "logs").exists()


def test_with_keep_going_bad_analyses_are_named_and_the_others_finish(tmp_path):
    keys = write_study(tmp_path, factor_study()[0]) | {"methods": []}
    analyses = {"lost": {"expression": "gone.tsv"}, "good": {}, "typo": {"fdrr": 1}}
    done = snakemake(tmp_path, {"defaults": keys, "analyses": analyses}, "--keep-going", ok=False)
    assert "corrfdr: lost: failed: gone.tsv does not exist" in done.stderr
    assert "Traceback" not in done.stderr
    assert [text[:17] for text in read_table(tmp_path / "results/summary.tsv")["status"]] == [
        "failed: gone.tsv ",
        "ok",
        "failed: Unknown k",
    ]
    assert (tmp_path / "results/good/report.html").exists()
