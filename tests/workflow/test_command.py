"""`corrfdr run` reads its options as Snakemake does, and keeps what a failed run would lose."""

import json
import logging
import os
import re
import shutil
import signal
import sys
import time

import numpy as np
import pytest
from runners import corrfdr_run, snakemake, start
from snakemake_interface_logger_plugins.common import LogEvent
from support import assert_same_tables, factor_study, read_table, write_study

from corrfdr_steps import analyze
from corrfdr_steps.cli import _parser, closing, configs, flags, following, main
from corrfdr_steps.configuration.settings import Settings
from corrfdr_steps.results.h5ad import read_h5ad
from corrfdr_steps.scheduling import outcomes
from corrfdr_steps.scripts._aside import aside
from snakemake_logger_plugin_corrfdr import LogHandler

pytestmark = pytest.mark.xdist_group("command")
KEYS = {"expression": "matrix.tsv", "samples": "samples.tsv", "target": "b", "reference": "a"}
KEYS |= {"transform": "none", "methods": "xie"}
FLAGS = [word for key, value in KEYS.items() for word in (f"--{key}", value)]


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("command") / "work"
    write_study(folder, factor_study(genes=300)[0])
    return folder, corrfdr_run(folder.parent, None, *FLAGS, "-d", "work")


@pytest.fixture
def finished(first_run, tmp_path):
    return shutil.copytree(first_run[0], tmp_path / "copy")


def everything_in(folder):
    paths = (path for path in folder.rglob("*") if path.suffix != ".log")  # --touch makes those
    return {path: path.is_file() and path.read_bytes() for path in paths}


def test_it_runs_one_study_and_says_what_it_found(first_run, finished, monkeypatch):
    monkeypatch.chdir(finished)
    assert_same_tables(read_h5ad("results/b_vs_a/result.h5ad"), analyze(**KEYS))
    assert re.search(r"\n  .*FDR 10%", first_run[1])
    assert "work/results/b_vs_a/report.html" in first_run[1]
    assert "nothing needed to run" in corrfdr_run(finished, None, *FLAGS)


@pytest.mark.parametrize("spelling", ["-nF", "-nc1", "--dry-r", "-e dryrun", "--lt", "-t -F"])
def test_a_run_without_jobs_writes_nothing_and_gives_no_answer(finished, spelling):
    before, words = everything_in(finished / "results"), spelling.split()
    assert "Report:" not in corrfdr_run(finished, None, *FLAGS, "--fdr", 0.01, *words)
    corrfdr_run(finished, None, *FLAGS, "--fdr", 5, *words, ok=False)
    assert everything_in(finished / "results") == before


def test_plain_snakemake_writes_nothing_for_a_refused_config(finished):
    before = everything_in(finished / "results")
    printed = snakemake(finished, {"analyses": {"b_vs_a": {"statistcs": "x"}}}, ok=False)
    assert "Did you mean 'statistics'" in printed
    assert "Traceback" not in printed
    assert everything_in(finished / "results") == before


def test_a_run_that_the_lock_refuses_writes_nothing(finished):
    before = everything_in(finished / "results")
    (finished / ".snakemake/locks").mkdir(exist_ok=True)
    (finished / ".snakemake/locks/0.output.lock").write_text("results/summary.tsv\n")
    assert "cannot be locked" in corrfdr_run(finished, None, *FLAGS, "--fdr", 0.01, ok=False)
    assert everything_in(finished / "results") == before


def test_plain_snakemake_tries_no_other_rule_when_a_users_file_is_among_the_results(finished):
    (finished / "results/b_vs_a/figures/own.png").write_text("mine")
    before = everything_in(finished / "results")
    assert "figures/own.png" in snakemake(finished, {"analyses": {"b_vs_a": KEYS}}, ok=False)
    assert everything_in(finished / "results") == before


@pytest.mark.slow
def test_an_input_that_was_away_for_one_run_is_read_again(finished):
    (finished / "matrix.tsv").rename(finished / "away")
    corrfdr_run(finished, None, *FLAGS, ok=False)
    (finished / "away").rename(finished / "matrix.tsv")
    snakemake(finished, {"analyses": {"b_vs_a": KEYS}})
    assert outcomes.rows_of(finished / "results") == {"b_vs_a": "ok"}


def test_only_the_configs_own_analyses_are_claimed(finished):
    table = ["--statistics", "results/b_vs_a/genes.tsv"]
    before = everything_in(finished / "results/b_vs_a")
    assert "analysis=b_vs_a" not in corrfdr_run(finished, None, *table, "-nF")
    corrfdr_run(finished, None, *table, "--delete-all-output")
    own = corrfdr_run(finished, None, *table, "--name", "b_vs_a", "--delete-all-output", ok=False)
    assert "would overwrite its own input" in own
    assert everything_in(finished / "results/b_vs_a") == before


def test_one_analysis_may_read_what_another_has_yet_to_write(tmp_path):
    analyses = {"first": KEYS, "second": {"statistics": "results/first/genes.tsv"}}
    printed = corrfdr_run(tmp_path, {"analyses": analyses}, "-n")
    assert re.search(r"rule preprocess:\n    input: results/first/genes.tsv", printed)


def test_naming_a_rule_runs_a_small_study_along_the_chain(finished):
    assert "rule xie:" in corrfdr_run(finished, None, *FLAGS, "-n", "--forcerun", "xie")


def test_with_keep_going_each_failure_is_named_and_earlier_results_are_kept(finished):
    before = everything_in(finished / "results/b_vs_a")
    analyses = {"b_vs_a": {"samples": "lost.tsv"}, "good": {}, "typo": {"fdrr": 1}}
    config = {"defaults": KEYS, "analyses": analyses}
    printed = corrfdr_run(finished, config, "-kc1", ok=False)
    assert printed.count("corrfdr: b_vs_a: failed: lost.tsv does not exist") == 1
    assert "Traceback" not in printed
    statuses = [text[:17] for text in read_table(finished / "results/summary.tsv")["status"]]
    assert statuses == ["failed: lost.tsv ", "ok", "failed: Unknown k"]
    after = everything_in(finished / "results/b_vs_a")
    assert after.pop(finished / "results/b_vs_a/OUTDATED.txt")
    assert after == before

    corrfdr_run(finished, None, *FLAGS)
    assert not list(finished.glob("results/_steps/*/earlier"))
    assert outcomes.rows_of(finished / "results") == {"b_vs_a": "ok"}
    assert not (finished / "results/b_vs_a/OUTDATED.txt").exists()


@pytest.mark.slow
def test_an_analysis_that_another_failure_stopped_is_not_run_and_has_not_failed(finished):
    analyses = {
        "b_vs_a": {},
        "bad": {"target": "c"},
        "waiting": {"statistics": "results/bad/genes.tsv"},
    }
    corrfdr_run(finished, {"defaults": KEYS, "analyses": analyses}, ok=False)
    statuses = outcomes.rows_of(finished / "results").values()
    assert [status.split(":")[0] for status in statuses] == ["ok", "failed", "not run"]


@pytest.mark.slow
def test_a_partial_run_prints_what_was_asked_for_and_marks_what_is_outdated(finished):
    config = {"defaults": KEYS, "analyses": {"b_vs_a": {}, "y": {}}}
    corrfdr_run(finished, config)
    assert "\ny\n" not in corrfdr_run(finished, config, "results/b_vs_a/genes.tsv")
    shutil.rmtree(finished / ".snakemake")
    changed = config | {"defaults": KEYS | {"fdr": 0.2}}
    printed = corrfdr_run(finished, changed, "results/y/report.html")
    assert re.findall(r"^(\w+)$|FDR (\d+)%", printed, re.M) == [("y", ""), ("", "20")]
    assert outcomes.rows_of(finished / "results") == {"b_vs_a": outcomes.OUTDATED, "y": "ok"}
    assert "analysis=b_vs_a" in corrfdr_run(finished, config, "-n", "--rerun-triggers", "mtime")


@pytest.mark.parametrize(
    "comparisons",
    [
        {("-/-", "+/+"): "minus_minus_vs_plus_plus", ("+/-", "+/+"): "plus_minus_vs_plus_plus"},
        {
            ("x", "CD4+"): "x_vs_CD4",
            ("x", "CD4-"): "x_vs_CD4_minus",
            ("x", "CD4"): r"x_vs_CD4_\w{6}",
        },
        {("a b", "c"): "a_b_vs_c", ("a/b", "c"): r"a_b_vs_c_\w{6}", ("c", "a b"): "c_vs_a_b"},
    ],
)
def test_comparisons_that_differ_get_folders_that_differ_and_keep_them(tmp_path, comparisons):
    for (target, reference), expected in 2 * list(comparisons.items()):
        keys = {"target": target, "reference": reference}
        (name,) = configs.assemble([], keys, None, {}, tmp_path)["analyses"]
        assert re.fullmatch(expected, name)
        (tmp_path / name).mkdir(exist_ok=True)
        (tmp_path / name / "summary.json").write_text(json.dumps({"settings": keys}))


def test_progress_comes_from_snakemakes_events_and_is_shown_while_conda_builds(capfd, monkeypatch):
    monkeypatch.setattr(following, "SECONDS_BETWEEN_REPORTS", 0.02)
    handler = LogHandler(None, None)
    with following.following(conda=True) as run:
        os.write(2, b"3 of 4 steps (75%) done\n")
        time.sleep(0.1)
        handler.emit(logging.makeLogRecord({"event": LogEvent.PROGRESS, "done": 1, "total": 4}))
    lines = capfd.readouterr().err.splitlines()
    assert lines[0].startswith("corrfdr: preparing the conda environments")
    assert [line for line in lines if "done" in line] == ["corrfdr: 1 of 4 jobs done"]
    assert run.jobs_done == 1


def test_an_interrupted_run_ends_quietly_and_keeps_the_earlier_results(finished):
    summary, terminal = finished / "results/b_vs_a/summary.json", finished / "terminal"
    process = start(finished, "corrfdr_steps.cli", ["run", *FLAGS, "--fdr", 0.01], terminal)
    while process.is_alive() and not list(finished.glob(".snakemake/scripts/*one_job.py")):
        time.sleep(0.02)
    os.killpg(process.pid, signal.SIGINT)
    process.join()
    assert (process.exitcode, terminal.read_text()) == (130, "")
    assert outcomes.standing(summary) == outcomes.OUTDATED
    assert summary.exists()


def test_one_study_on_two_cores_gives_the_numbers_of_one(tmp_path):
    keys = write_study(tmp_path, factor_study()[0])
    corrfdr_run(tmp_path, {"analyses": {"a": keys}}, "--cores", 2)
    assert "with 2 threads" in (tmp_path / "logs/a/bound.log").read_text()
    stored, direct = read_h5ad(tmp_path / "results/a/result.h5ad"), analyze(**keys, threads=1)
    assert_same_tables(stored, direct)
    assert stored.uns["summary"] == direct.uns["summary"]
    np.testing.assert_equal(stored.uns["judge"], direct.uns["judge"])


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_a_fork_returns_its_result_and_its_death_is_not_overlooked():
    assert aside(os.getpid, fork=True)() != aside(os.getpid, fork=False)() == os.getpid()
    with pytest.raises(MemoryError):
        aside(lambda: os.kill(os.getpid(), signal.SIGKILL), fork=True)()
    with pytest.raises(SystemExit):
        aside(lambda: os._exit(3), fork=True)()


def test_bad_input_gets_one_message_and_leaves_no_result(tmp_path):
    keys = write_study(tmp_path, factor_study()[0]) | {"target": "c"}
    with pytest.raises(ValueError, match="not a level") as error:
        analyze(**keys)
    printed = corrfdr_run(tmp_path, {"analyses": {"a": keys}}, ok=False)
    assert printed == f"corrfdr: a: failed: {error.value}\n"
    assert str(error.value) in (tmp_path / "logs/a/preprocess.log").read_text()
    assert not [*tmp_path.glob("results/*.*"), *tmp_path.glob("results/a/*.*")]


@pytest.mark.parametrize(
    ("text", "more", "expected"),
    [
        ("analyses: {a: {statistics: x}, new: {fdr: 5}}", [], ["a"]),
        ("analyses: {b: {for_each: [x]}}", ["--keep-going"], ["b_1"]),
        ("analyses: {a: }", ["--configfile", "mistyped.yaml"], []),
        ("defaults: {fdrr: 1}\nanalyses: {a: }", [], ["a", "b_1"]),
        ("analyses: [", [], ["a", "b_1"]),
        ("analyses: [", ["--dry-run"], []),
        ("analyses: {other: {fdr: 5}}", [], []),
        ("analyses: {a: {statistics: x}}", ["--config", "defaults={fdr: 5}"], ["a"]),
    ],
)
def test_a_refused_config_withdraws_its_own_results(tmp_path, text, more, expected):
    for name in ("a", "b_1"):
        (tmp_path / "results" / name).mkdir(parents=True)
        (tmp_path / "results" / name / "summary.json").write_text('{"format": 3, "genes": 1}')
    (tmp_path / "results/summary.tsv").write_text("analysis\tstatus\tgenes\na\tok\nb_1\tok\n")
    (tmp_path / "config.yaml").write_text(text)
    corrfdr_run(tmp_path, None, "--configfile", "config.yaml", *more, ok=False)
    assert sorted(path.parent.name for path in tmp_path.glob("results/*/OUTDATED.txt")) == expected
    withdrawn = dict.fromkeys(expected, closing.REFUSED)
    assert outcomes.rows_of(tmp_path / "results") == {"a": "ok", "b_1": "ok"} | withdrawn


def test_withdrawn_results_are_made_again_under_their_former_config(finished):
    corrfdr_run(finished, None, *FLAGS, "--fdr", 5, ok=False)
    assert "rule one_job:" in corrfdr_run(finished, None, *FLAGS, "-n", "--rerun-triggers", "mtime")


@pytest.mark.parametrize(
    ("words", "said"),
    [(["--immediate-submit"], "cannot work: the small jobs"), (["--corez"], "unrecognized")],
)
def test_an_option_that_cannot_be_used_gets_one_line(tmp_path, words, said):
    (line,) = corrfdr_run(tmp_path, None, *FLAGS, *words, ok=False).splitlines()
    assert said in line


def test_the_help_starts_with_the_usual_options_and_has_every_key(capsys):
    with pytest.raises(SystemExit):
        main(["run", "--help"])
    shown = re.findall(r"^  --([\w-]+)", capsys.readouterr().out, re.M)
    assert shown[:5] == ["expression", "samples", "variable", "target", "reference"]
    assert {key.replace("_", "-") for key in Settings.model_fields} < set(shown)


def test_a_formula_and_a_contrast_keep_their_commas():
    def keys(*words):
        return flags.keys_in(_parser().parse_args(["run", *words]))

    assert keys("--formula", "~ ns(time, 3)", "--contrast", "ns(time, 3)") == {
        "formula": "~ ns(time, 3)",
        "contrast": ["ns(time, 3)"],
    }
    assert keys("--contrast", "A - B", "A - C") == {"contrast": ["A - B", "A - C"]}
