"""A result comes from the present inputs, settings and code, or is marked as not doing so."""

import errno
import filecmp
import json
import os
import shutil
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from runners import ROOT, corrfdr_run, snakemake, start, write_parent
from support import command, factor_study, read_table, write_study

from corrfdr_steps import analyze
from corrfdr_steps.configuration.settings import Settings
from corrfdr_steps.scheduling import outcomes, sources, stamps

COPY = """
rule matrix:
    input: "matrix.tsv"
    output: "made.tsv"
    shell: "test ! -e broken && cp {input} {output}"
"""


def study(folder, seed):
    return write_study(folder, factor_study(seed, genes=200)[0]) | {"methods": []}


def replace_by_older(matrix, seed):
    study(matrix.parent / "older", seed)
    os.utime(matrix.parent / "older/matrix.tsv", (1e9, 1e9))
    (matrix.parent / "older/matrix.tsv").replace(matrix)


def assert_fresh(folder, keys):
    genes, direct = read_table(folder / "results/a/genes.tsv"), analyze(**keys)
    for column in direct.var.select_dtypes("number"):
        np.testing.assert_array_equal(genes[column], direct.var[column], column)
    assert json.loads((folder / "results/a/summary.json").read_text()) == direct.uns["summary"]


def renew(folder, settings, *files):
    stamp = folder / f"{stamps.wanted(folder, settings)}.json"
    folder.mkdir(exist_ok=True)
    stamps.renew(stamp, settings)
    assert stamps.was_overlooked(folder)
    assert stamps.wanted(folder, settings) == stamp.stem  # as a cluster's job asks, in between
    with stamps.receipted(folder, settings, map(str, files)):
        pass
    return stamp.stem


def test_a_stamp_follows_settings_and_bytes_and_not_dates(tmp_path, monkeypatch):
    monkeypatch.setattr(stamps, "_CLOCK_TICK_S", 0)
    file, folder = tmp_path / "file", tmp_path / "stamps"

    def put(text, date):
        time.sleep(0.02)
        file.write_text(text)
        os.utime(file, (date, date))

    put("a", 1)
    name = renew(folder, "settings", file)
    put("a", 2)
    assert stamps.wanted(folder, "settings") == name != stamps.wanted(folder, "others")
    for text in "bab":
        put(text, 1)
        assert stamps.wanted(folder, "settings") != name
        name = renew(folder, "settings", file)
    file.unlink()  # as a parent's temporary file is
    assert stamps.wanted(folder, "settings") == name


@pytest.mark.parametrize(
    ("named", "own", "other"),
    [
        ("", "X/c/0", None),
        ("", "a_barcodes.tsv.gz", "results/summary.tsv"),
        ("a_matrix.mtx.gz", "features.tsv", "b_features.tsv"),
    ],
)
def test_a_folders_stamp_follows_the_files_that_are_read(tmp_path, named, own, other):
    data, folder = tmp_path / "data", tmp_path / "stamps"

    def put(name, text):
        (data / name).parent.mkdir(parents=True, exist_ok=True)
        (data / name).write_text(text)

    for part in (own, "features.tsv", "barcodes.tsv"):
        put(part, "a")
    put("a_matrix.mtx.gz" if other else "zarr.json", "a")
    name = renew(folder, "", data / named)
    if other:
        put(other, "a")
    assert stamps.wanted(folder, "") == name
    put(own, "bb")
    assert stamps.wanted(folder, "") != name


def test_a_file_of_controls_is_an_input_and_an_id_is_not(tmp_path):
    (file := tmp_path / "spikes").touch()
    settings = Settings(expression="m.tsv", controls=["ERCC-*", "x" * 300, str(file), "new.txt"])
    assert sources.files_of("preprocess", settings)["count_files"] == [str(file), "new.txt"]


def test_marks_that_are_set_at_once_all_reach_the_table(tmp_path):
    names = [f"a{i}" for i in range(40)]
    rows = "".join(f"{name}\tok\t7\n" for name in [*names, "current"])
    (tmp_path / "summary.tsv").write_text(f"analysis\tstatus\tgenes\n{rows}")
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda name: outcomes.mark(tmp_path, name), names))
    table = read_table(tmp_path / "summary.tsv")
    assert list(table["status"]) == [outcomes.OUTDATED] * 40 + ["ok"]
    assert list(table["genes"].dropna()) == [7]


def test_on_a_full_disk_the_batchs_files_are_removed(tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "summary.tsv").write_text("analysis\tstatus\tgenes\na\tok\t7\n")
    (tmp_path / "index.html").write_text("<!doctype html><title>All analyses · corrfdr</title>")
    monkeypatch.setattr(Path, "write_text", full)
    outcomes.mark(tmp_path, "a")
    assert not list(tmp_path.glob("*.*"))


@pytest.mark.slow
@pytest.mark.parametrize("one_job", [True, False])
def test_a_checkouts_own_code_is_run_and_an_edit_to_the_report_only_redraws_it(
    tmp_path, wheel_python, one_job
):
    for part in ("corrfdr_steps", "workflow", "envs"):
        shutil.copytree(ROOT / part, tmp_path / part)
    keys = study(tmp_path, 0) | {"one_job": one_job, "methods": ["storey_tibshirani"]}
    (tmp_path / "config.json").write_text(json.dumps({"analyses": {"a": keys}}))
    (work := tmp_path / "work").mkdir()

    def run(edited=None, line=""):
        """Run beside an installed corrfdr. Return when the permutations were last made."""
        if edited:
            with (tmp_path / "corrfdr_steps" / edited).open("a") as file:
                file.write(f"\n{line}\n")
        words = ["-s", "../workflow/Snakefile", "--configfile", "../config.json", "-c2"]
        command(work, "snakemake", "all", *words, "--rerun-triggers", "mtime", python=wheel_python)
        assert outcomes.rows_of(work / "results") == {"a": "ok"}
        return (work / "logs/a/permute.0.log").stat().st_mtime_ns

    first = run()
    assert run("report/templates/base.html", "<!-- edited -->") == first
    assert "edited" in (work / "results/a/report.html").read_text()
    assert_fresh(work, keys)
    assert run("numerics/multiplicity.py", "yekutieli_factor = lambda m: 1.0") > first
    genes = read_table(work / "results/a/genes.tsv")
    np.testing.assert_array_equal(genes["q_by"], genes["q_bh"])

    module = (
        'import corrfdr_steps\nmodule m:\n    snakefile: "../workflow/Snakefile"\nuse rule * from m'
    )
    (work / "Snakefile").write_text(module)
    refused = command(work, "snakemake", "-n", ok=False, python=wheel_python)
    assert "has already imported other code" in refused.stdout + refused.stderr


def run_and_kill(folder, config, jobs, *, module):
    """Kill a run outright, once its stamps are set and so many other jobs have started."""
    (folder / "config.json").write_text(json.dumps(config))
    program = "snakemake.cli" if module else "corrfdr_steps.cli"
    words = ["--rerun-incomplete", "-c1"] if module else ["run", "-c1", "-p"]
    (output := folder / "terminal").write_text("")
    process = start(folder, program, [*words, "--configfile", "config.json"], output)
    while process.is_alive():
        text = output.read_text()
        if text.count("wildcards: analysis=a\n") >= jobs:
            os.killpg(process.pid, signal.SIGKILL)
            break
        time.sleep(0.02)
    process.join()
    shutil.rmtree(folder / ".snakemake/locks", ignore_errors=True)


@pytest.mark.slow
@pytest.mark.parametrize("module", [False, True])
def test_after_random_edits_failures_and_kills_the_results_equal_a_fresh_runs(
    tmp_path, monkeypatch, module
):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(1)
    keys = study(tmp_path, 0) | {"one_job": True} | ({"expression": "made.tsv"} if module else {})

    def run(folder, keys, *, ok=True):
        if module:
            write_parent(folder, COPY)
        runner = snakemake if module else corrfdr_run
        return runner(folder, {"analyses": {"a": keys}}, "--rerun-incomplete", ok=ok)

    run(tmp_path, keys)
    endings = rng.permutation(["finish", "finish", "fail", "kill", "kill", "upstream"])
    for ending, edit in zip(endings, rng.permutation(6), strict=True):
        match edit:
            case 0 | 1 | 5:
                replace_by_older(tmp_path / ("made.tsv" if module else "matrix.tsv"), 1 + edit)
            case 2:
                sheet = read_table(keys["samples"])
                sheet["group"] = rng.permutation(sheet["group"])
                sheet.to_csv(keys["samples"], sep="\t", index=False)
                if module:  # and the parent makes the matrix again
                    write_study(tmp_path / "new", factor_study(3, genes=200)[0])
                    shutil.copy(tmp_path / "new/matrix.tsv", tmp_path)
            case 3:
                keys["fdr"] = 0.05
            case 4:
                keys["alternative"] = "less"
        keys["one_job"] = bool(rng.integers(2))
        if rng.integers(2):
            shutil.rmtree(tmp_path / ".snakemake")
        if ending == "kill":
            jobs = 1 if keys["one_job"] else rng.integers(1, 4)
            run_and_kill(tmp_path, {"analyses": {"a": keys}}, jobs, module=module)
        elif ending == "upstream" and module:
            study(tmp_path, 7)
            (tmp_path / "broken").touch()
            run(tmp_path, keys, ok=False)
            (tmp_path / "broken").unlink()
        elif ending == "upstream":
            broken = {"a": keys, "first": {"statistics": "lost.tsv"}}
            corrfdr_run(tmp_path, {"analyses": broken}, "results/first/genes.tsv", ok=False)
        else:
            run(
                tmp_path,
                keys | ({"target": "none"} if ending == "fail" else {}),
                ok=ending != "fail",
            )
        folder = tmp_path / "results/a"
        passes = (folder / "genes.tsv").exists() and not (folder / "OUTDATED.txt").exists()
        assert (outcomes.rows_of(folder.parent)["a"] == "ok") == (ending == "finish")
        assert passes == (ending == "finish")
        if ending == "upstream":
            run(tmp_path, keys)
            assert not module or filecmp.cmp("matrix.tsv", "made.tsv", shallow=False)
        if ending in ("finish", "upstream"):
            assert_fresh(tmp_path, keys)
    run(tmp_path, keys)
    assert_fresh(tmp_path, keys)
    assert "othing" in run(tmp_path, keys)
    (fresh := tmp_path / "fresh").mkdir()
    if module:
        shutil.copy(tmp_path / "made.tsv", fresh / "matrix.tsv")
    run(fresh, keys | {"one_job": True})
    for path in ("summary.tsv", "a/report.html", "index.html"):
        assert (tmp_path / "results" / path).read_text() == (fresh / "results" / path).read_text()
