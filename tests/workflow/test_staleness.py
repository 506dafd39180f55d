"""A result comes from the present inputs, settings and code, or is marked as not doing so."""

import json
import os
import shutil
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from runners import ROOT, corrfdr_run, snakemake, start, write_parent
from support import corrfdr, factor_study, read_table, write_study

from corrfdr_steps import analyze
from corrfdr_steps.configuration.settings import Settings
from corrfdr_steps.scheduling import outcomes, sources, stamps

COPY = """
rule matrix:
    input: "matrix.tsv"
    output: "made.tsv"
    shell: "cp {input} {output}"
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
    stamps.clear(folder)
    stamps.write(stamp, settings, list(map(str, files)))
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
    endings = rng.permutation(["finish", "finish", "fail", "kill", "kill"])
    for ending, edit in zip(endings, rng.permutation(5), strict=True):
        match edit:
            case 0 | 1:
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
        if passes:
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
