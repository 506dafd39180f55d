"""A result comes from the present inputs, settings and code, or is marked as not doing so."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from support import (
    ROOT,
    command,
    corrfdr,
    factor_study,
    read_table,
    snakemake,
    unavailable,
    write_study,
)

from corrfdr_steps import analyze
from corrfdr_steps.cli import main
from corrfdr_steps.scheduling import admission, keeping, outcomes, stamps

CHAIN = {"shards": 2}  # without permutations, this only keeps a study out of `one_job`
ALL_OK = {"one": "ok", "chain": "ok"}


def study(folder, seed):
    return write_study(folder, factor_study(seed, genes=200)[0]) | {"methods": []}


def replace_by_older(matrix, seed):
    study(matrix.parent / "older", seed)
    os.utime(matrix.parent / "older/matrix.tsv", (1e9, 1e9))
    (matrix.parent / "older/matrix.tsv").replace(matrix)


def assert_fresh(folder, name, keys):
    genes, direct = read_table(folder / "results" / name / "genes.tsv"), analyze(**keys)
    for column in direct.var.select_dtypes("number"):
        np.testing.assert_array_equal(genes[column], direct.var[column], column)
    summary = json.loads((folder / "results" / name / "summary.json").read_text())
    assert summary == direct.uns["summary"]


def statuses(folder):
    table = folder / "results/summary.tsv"
    return dict(read_table(table)[["analysis", "status"]].to_numpy()) if table.exists() else {}


def files_of(folder):
    paths = (path for name in ALL_OK for path in (folder / "results" / name).rglob("*"))
    return {path: path.is_file() and path.read_bytes() for path in paths}


def marked(folder):
    return sorted(path.parent.name for path in folder.glob("results/*/OUTDATED.txt"))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A study that has been run as one job and along the chain. Each test leaves it so."""
    folder = tmp_path_factory.mktemp("finished")
    keys = study(folder, 0)
    config = {"analyses": {"one": keys, "chain": keys | CHAIN}}
    snakemake(folder, config)
    return folder, config


@pytest.mark.slow
@pytest.mark.xdist_group("finished")
def test_an_older_file_is_analysed_even_without_snakemakes_records(finished):
    folder, config = finished
    assert "nothing needed to run" in corrfdr(folder, "run", "--configfile", "config.json").stdout
    replace_by_older(folder / "matrix.tsv", 2)
    shutil.rmtree(folder / ".snakemake")
    assert "nothing needed" not in corrfdr(folder, "run", "--configfile", "config.json").stdout
    for name, keys in config["analyses"].items():
        assert_fresh(folder, name, keys)
    assert marked(folder) == list(folder.glob("results/*/.earlier")) == []


@pytest.mark.slow
@pytest.mark.xdist_group("finished")
def test_a_run_that_stops_fails_or_is_refused_keeps_the_old_results_and_marks_them(finished):
    folder, config = finished
    matrix = (folder / "matrix.tsv").read_bytes()
    replace_by_older(folder / "matrix.tsv", 1)
    snakemake(folder, config, "--dry-run")
    assert (statuses(folder), marked(folder)) == (ALL_OK, [])
    snakemake(folder, config, "--until", "preprocess")
    assert statuses(folder) == dict.fromkeys(ALL_OK, outcomes.OUTDATED)
    assert marked(folder) == ["chain", "one"]
    assert "outdated" in (folder / "results/index.html").read_text()

    (folder / "matrix.tsv").write_bytes(matrix)
    earlier = files_of(folder)
    lost = {name: keys | {"samples": "lost.tsv"} for name, keys in config["analyses"].items()}
    snakemake(folder, {"analyses": lost}, "--keep-going", ok=False)
    assert files_of(folder) == earlier
    killed = folder / "results/one"  # as a run leaves it that is killed in its job
    keeping.keep(killed / "summary.json", map(str, killed.glob("[a-z]*")))
    (killed / "summary.json").unlink()
    snakemake(folder, {"analyses": lost}, "--keep-going", ok=False)
    assert [s.startswith("failed: lost.tsv") for s in statuses(folder).values()] == [True, True]
    assert files_of(folder) == earlier
    snakemake(folder, config | {"defaults": {"fdr": 5}}, ok=False)
    assert statuses(folder) == dict.fromkeys(ALL_OK, admission.REFUSED)
    snakemake(folder, config)
    assert (statuses(folder), marked(folder)) == (ALL_OK, [])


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
    ],
)
def test_a_config_that_the_command_refuses_withdraws_its_own_results(
    tmp_path, text, more, expected
):
    for name in ("a", "b_1"):
        (tmp_path / "results" / name).mkdir(parents=True)
        (tmp_path / "results" / name / "summary.json").touch()
    (tmp_path / "results/summary.tsv").write_text("analysis\tstatus\na\tok\nb_1\tok\n")
    (config := tmp_path / "config.yaml").write_text(text)
    assert main(["run", "--configfile", str(config), "-d", str(tmp_path), *more]) == 2
    assert marked(tmp_path) == expected
    withdrawn = dict.fromkeys(expected, admission.REFUSED)
    assert statuses(tmp_path) == (withdrawn or {"a": "ok", "b_1": "ok"})


@pytest.mark.slow
def test_changed_code_under_the_same_version_is_run(tmp_path, monkeypatch):
    for part in ("corrfdr_steps", "workflow", "envs"):
        shutil.copytree(ROOT / part, tmp_path / part)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    (tmp_path / "config.json").write_text(json.dumps({"analyses": {"a": study(tmp_path, 0)}}))
    corrfdr(tmp_path, "run", "--configfile", "config.json")
    with (tmp_path / "corrfdr_steps/numerics/multiplicity.py").open("a") as file:
        file.write("\nyekutieli_factor = lambda m: 1.0\n")
    corrfdr(tmp_path, "run", "--configfile", "config.json")
    genes = read_table(tmp_path / "results/a/genes.tsv")
    np.testing.assert_array_equal(genes["q_by"], genes["q_bh"])


def test_a_files_digest_follows_its_bytes_and_not_its_date(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(stamps, "_CLOCK_TICK_NS", 0)
    file, seen = tmp_path / "file", []
    for text, date in (("a", 1), ("b", 1), ("b", 2)):
        time.sleep(0.02)
        file.write_text(text)
        os.utime(file, (date, date))
        seen.append(stamps.of_file("file"))
    file.unlink()  # as a parent's temporary file is
    assert seen[0] != seen[1] == seen[2] == stamps.of_file("file")


def run_and_kill(folder, jobs):
    """Kill a run outright, just after so many of its jobs have started."""
    run = [sys.executable, "-m", "snakemake", "-s", ROOT / "Snakefile", "--cores", "2"]
    with subprocess.Popen(
        [*run, "--configfile", "config.json", "--rerun-incomplete", "--keep-going"],
        cwd=folder,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        for line in process.stderr:
            if (jobs := jobs - ("jobid: " in line)) == 0:
                os.killpg(process.pid, signal.SIGKILL)
                break
    shutil.rmtree(folder / ".snakemake/locks", ignore_errors=True)


@pytest.mark.slow
def test_after_random_edits_failures_and_kills_the_results_equal_a_fresh_runs(tmp_path):
    rng = np.random.default_rng(1)
    analyses = {"one": study(tmp_path / "one", 0), "chain": study(tmp_path / "chain", 0) | CHAIN}
    config = {"analyses": analyses}
    snakemake(tmp_path, config)
    for ending in rng.permutation(["finish", "fail", "fail", "kill", "kill"]):
        for name, keys in analyses.items():
            match rng.integers(4):
                case 0:
                    replace_by_older(tmp_path / name / "matrix.tsv", rng.integers(3))
                case 1:
                    sheet = read_table(keys["samples"])
                    sheet["group"] = rng.permutation(sheet["group"])
                    sheet.to_csv(keys["samples"], sep="\t", index=False)
                case 2:
                    keys["fdr"] = float(rng.choice([0.05, 0.2]))
                case 3:
                    keys["alternative"] = str(rng.choice(["less", "greater"]))
        if ending == "kill":
            (tmp_path / "config.json").write_text(json.dumps(config))
            run_and_kill(tmp_path, rng.integers(1, 6))
        else:
            bad = str(rng.choice(list(analyses)))
            broken = {bad: analyses[bad] | {"target": "none"}} if ending == "fail" else {}
            now = {"analyses": analyses | broken}
            snakemake(tmp_path, now, "--rerun-incomplete", ok=not broken)
            assert not any(statuses(tmp_path).get(name) == "ok" for name in broken)
        for name, keys in analyses.items():
            folder = tmp_path / "results" / name
            unmarked = (folder / "genes.tsv").exists() and not (folder / "OUTDATED.txt").exists()
            if statuses(tmp_path).get(name) == "ok" or (unmarked and ending != "kill"):
                assert_fresh(tmp_path, name, keys)
    snakemake(tmp_path, config, "--rerun-incomplete")
    for name, keys in analyses.items():
        assert_fresh(tmp_path, name, keys)
    (tmp_path / "fresh").mkdir()
    snakemake(tmp_path / "fresh", config)
    for path in ("summary.tsv", "one/report.html", "chain/report.html", "index.html"):
        ours, fresh = (top / "results" / path for top in (tmp_path, tmp_path / "fresh"))
        assert ours.read_text() == fresh.read_text(), path


PARENT = """
rule count:
    output: temp("counts/{{sample}}.txt")
    shell: "cp " + {source!r} + "/{{wildcards.sample}}.txt {{output}}"

module corrfdr:
    snakefile: {snakefile!r}
    config: {config}

use rule * from corrfdr as corrfdr_*

rule all:
    default_target: True
    input: rules.corrfdr_all.input
"""


def count_files(folder, monkeypatch):
    """Write per-sample files in counts/ and their sheet. Return the keys, and the right z."""
    (folder / "counts").mkdir(parents=True)
    counts = pd.DataFrame(np.random.default_rng(0).poisson(200, (100, 6))).add_prefix("s")
    for name, column in counts.rename("g{}".format).items():
        column.to_csv(folder / f"counts/{name}.txt", sep="\t", header=False)
    sheet = {"sample": counts.columns, "file": counts.columns + ".txt", "group": list("aaabbb")}
    pd.DataFrame(sheet).to_csv(folder / "samples.tsv", sep="\t", index=False)
    keys = {"expression": "counts", "samples": "samples.tsv", "target": "b", "reference": "a"}
    keys |= {"transform": "counts", "methods": []}
    monkeypatch.chdir(folder)
    return keys, analyze(**keys).var["z"]


@pytest.mark.parametrize(
    "storage", [[], pytest.param(["--default-storage-provider", "fs"], marks=pytest.mark.slow)]
)
def test_the_files_that_a_parent_makes_for_each_sample_are_requested_once(
    tmp_path, monkeypatch, storage
):
    keys, z = count_files(tmp_path, monkeypatch)
    source = str((tmp_path / "counts").rename(tmp_path / "raw"))
    snakefile, config = str(ROOT / "workflow/Snakefile"), {"analyses": {"a": keys}}
    (tmp_path / "Snakefile").write_text(
        PARENT.format(source=source, snakefile=snakefile, config=config)
    )
    command(tmp_path, "snakemake", "--cores", 2, *storage)
    np.testing.assert_array_equal(read_table(tmp_path / "results/a/genes.tsv")["z"], z)
    assert "Nothing to be done" in command(tmp_path, "snakemake", "--cores", 2, *storage).stderr


@pytest.mark.slow
def test_inputs_and_results_may_lie_in_storage(tmp_path, monkeypatch):
    if not shutil.which("rsync"):
        unavailable("rsync is not installed")
    bucket, work = tmp_path / "bucket", tmp_path / "work"
    keys, z = count_files(bucket, monkeypatch)
    work.mkdir()
    storage = ["--default-storage-provider", "fs", "--default-storage-prefix", bucket]
    config = {"analyses": {"a": keys, "on_disk": study(work / "own", 0)}}
    snakemake(work, config, *storage)
    np.testing.assert_array_equal(read_table(bucket / "results/a/genes.tsv")["z"], z)
    assert statuses(bucket) == {"a": "ok", "on_disk": "ok"}

    (bucket / "counts/s0.txt").write_text("no counts\n")
    os.utime(bucket / "counts/s0.txt", (1e9, 1e9))
    assert "a: failed: counts/s0.txt" in snakemake(work, config, *storage, ok=False).stderr
    assert statuses(bucket) == {}
