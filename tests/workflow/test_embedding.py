"""corrfdr as a module of a parent pipeline, and with its files in storage."""

import json
import os
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from runners import ROOT, corrfdr_run, snakemake, write_parent
from support import command, factor_study, read_table, shared, unavailable, write_study

from corrfdr_steps import analyze
from corrfdr_steps.scheduling import outcomes

STUDY = {"samples": "samples.tsv", "target": "b", "reference": "a", "methods": []}
CONFIG = {"analyses": {"x": STUDY | {"expression": "made.tsv", "one_job": True}}}
OWN_RULES = """
rule matrix:
    input: "matrix.tsv"
    output: temp("made.tsv")
    shell: "test ! -e broken && cp {input} {output}"

rule qc:
    output: "results/qc/report.html", "results/qc/summary.json"
    shell: "touch {output}"
"""
COUNT = """
rule count:
    input: ancient(local("raw/{sample}.txt"))
    output: temp("{folder}/{sample,s[0-9]}.txt")
    wildcard_constraints: folder="(?!raw).*"
    shell: "cp {input} {output}"
"""
REPLACED = """
use rule preprocess from corrfdr as corrfdr_preprocess with:
    input: expression=local("made.tsv"), samples=local("samples.tsv")

rule matrix:
    input: "matrix.tsv"
    output: "made.tsv"
    shell: "test ! -e broken && cp {input} {output}"

use rule statistics from corrfdr as corrfdr_statistics with:
    threads: 1
"""
TWICE = """
module first:
    snakefile: {snakefile}
    config: {{"analyses": {{"a": {keys}}}}}
    prefix: "one"

use rule * from first as first_*

module second:
    snakefile: {snakefile}
    config: {{"analyses": {{"b": {keys} | {{"fdr": 0.3, "one_job": "auto"}}}}}}
    pathvars:
        results="two",
        logs="logs/two",

use rule * from second as second_*

use rule preprocess from second as second_preprocess with:
    input:
        expression="other/matrix.tsv",
        samples="samples.tsv",

rule all:
    default_target: True
    input: rules.first_all.input, rules.second_all.input
"""


def rules_in(printed):
    return set(re.findall(r"rule (\w+):", printed))


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("parent")
    write_study(folder, factor_study(genes=200)[0])
    write_parent(folder, OWN_RULES, also='"results/qc/report.html"')
    assert "corrfdr_one_job" in rules_in(snakemake(folder, CONFIG))
    return folder


@pytest.fixture
def parent(first_run, tmp_path):
    return shutil.copytree(first_run, tmp_path / "copy")


@pytest.mark.xdist_group("parent")
def test_a_parents_own_results_and_its_temporary_file_are_left_alone(parent):
    assert "Nothing to be done" in snakemake(parent, CONFIG)
    shutil.rmtree(parent / ".snakemake")
    assert "Nothing to be done" in snakemake(parent, CONFIG)
    assert {path.name for path in parent.glob("results/qc/*")} == {"report.html", "summary.json"}


@pytest.mark.xdist_group("parent")
def test_results_are_marked_when_a_parent_remakes_the_matrix_and_a_step_fails(parent):
    (parent / "matrix.tsv").write_text("not a matrix\n")
    chain = {"analyses": {"x": STUDY | {"expression": "made.tsv"}}}
    assert "corrfdr_preprocess" in rules_in(snakemake(parent, chain, ok=False))
    assert outcomes.rows_of(parent / "results") == {"x": outcomes.OUTDATED}
    assert {"OUTDATED.txt", "genes.tsv"} < {path.name for path in parent.glob("results/x/*")}
    assert not (parent / "results/index.html").exists()


@pytest.mark.xdist_group("parent")
def test_results_are_marked_when_a_parents_rule_fails_and_made_again_once_it_is_mended(parent):
    (parent / "results/_steps/x/marks/collect").touch()  # as --notemp leaves it
    os.utime(parent / "results/_steps/x/marks/collect", (1, 1))
    snakemake(parent, CONFIG, "--forcerun", "corrfdr_batch")
    write_study(parent, factor_study(genes=100)[0])
    (parent / "broken").touch()
    snakemake(parent, CONFIG, ok=False)
    assert outcomes.rows_of(parent / "results") == {"x": outcomes.OUTDATED}
    assert (parent / "results/x/OUTDATED.txt").exists()
    (parent / "broken").unlink()
    snakemake(parent, CONFIG)
    assert list(read_table(parent / "results/summary.tsv")["genes"]) == [100]


@pytest.mark.slow
def test_the_chain_does_not_go_back_to_its_records_once_one_job_has_seen_newer_files(tmp_path):
    write_parent(tmp_path, OWN_RULES.replace("made.tsv", "report/made.tsv"))
    for genes, one_job in ((200, False), (150, True), (100, True), (None, False)):
        if genes:
            write_study(tmp_path / "new", factor_study(genes=genes)[0])
            shutil.copy(tmp_path / "new/matrix.tsv", tmp_path)
            expected = genes
        keys = {"expression": "report/made.tsv", "samples": "new/samples.tsv", "one_job": one_job}
        snakemake(tmp_path, {"analyses": {"x": STUDY | keys}})
        assert list(read_table(tmp_path / "results/summary.tsv")["genes"]) == [expected]


@pytest.mark.xdist_group("parent")
@pytest.mark.slow
def test_a_mistyped_input_does_not_let_the_earlier_results_pass(parent):
    mistyped = {"analyses": {"x": CONFIG["analyses"]["x"] | {"expression": "mad.tsv"}}}
    for _ in range(2):
        assert "found no way to make them again" in snakemake(parent, mistyped, ok=False)
        assert outcomes.rows_of(parent / "results") == {"x": outcomes.OUTDATED}


@pytest.mark.xdist_group("parent")
def test_an_analysis_that_is_taken_out_leaves_the_summary_without_snakemakes_records(parent):
    shutil.rmtree(parent / ".snakemake")
    for stamp in parent.glob("results/_steps/_batch/*"):
        stamp.rename(stamp.with_name("of-a-longer-list"))
    assert rules_in(snakemake(parent, CONFIG, "-n")) == {"corrfdr_batch", "all"}


def test_a_pipeline_that_only_imports_the_rules_runs_them_all(tmp_path):
    write_parent(tmp_path)
    text = (tmp_path / "Snakefile").read_text()
    (tmp_path / "Snakefile").write_text(text[: text.index("rule all:")])
    (tmp_path / "made.tsv").touch()
    (tmp_path / "samples.tsv").touch()
    assert "corrfdr_all" in rules_in(snakemake(tmp_path, CONFIG, "-n"))


def count_files(folder, monkeypatch):
    """Write per-sample files in counts/ and their sheet. Return the keys, and the right z."""
    (folder / "counts").mkdir(parents=True)
    counts = pd.DataFrame(np.random.default_rng(0).poisson(200, (100, 6))).add_prefix("s")
    for name, column in counts.rename("g{}".format).items():
        column.to_csv(folder / f"counts/{name}.txt", sep="\t", header=False)
    sheet = {"sample": counts.columns, "file": counts.columns + ".txt", "group": list("aaabbb")}
    pd.DataFrame(sheet).to_csv(folder / "samples.tsv", sep="\t", index=False)
    keys = STUDY | {"expression": "counts", "transform": "counts", "one_job": True}
    monkeypatch.chdir(folder)
    return keys, analyze(**keys).var["z"]


@pytest.mark.parametrize(
    "storage", [[], pytest.param(["--default-storage-provider", "fs"], marks=pytest.mark.slow)]
)
def test_the_files_that_a_parent_makes_for_each_sample_are_requested_once(
    tmp_path, monkeypatch, storage
):
    keys, z = count_files(tmp_path, monkeypatch)
    (tmp_path / "counts").rename(tmp_path / "raw")
    write_parent(tmp_path, COUNT)
    snakemake(tmp_path, {"analyses": {"a": keys}}, *storage)
    np.testing.assert_array_equal(read_table(tmp_path / "results/a/genes.tsv")["z"], z)
    assert "Nothing to be done" in snakemake(tmp_path, {"analyses": {"a": keys}}, *storage)


def test_only_the_paths_that_a_sheet_names_are_requested(tmp_path):
    (tmp_path / "config").mkdir()
    (tmp_path / "config/samples.tsv").write_text("sample\tgroup\tfile\ns0\ta\tcounts/s0.txt\n")
    (tmp_path / "raw").mkdir()
    (tmp_path / "raw/s0.txt").touch()
    write_parent(tmp_path, COUNT, options='prefix: "moved"')
    config = {"analyses": {"x": STUDY | {"samples": "config/samples.tsv"}}}
    assert re.findall(r"output: (\S+s0.txt)", snakemake(tmp_path, config, "-n")) == [
        "counts/s0.txt"
    ]


@pytest.mark.parametrize("one_job", [True, False])
@pytest.mark.parametrize(
    ("keys", "output"),
    [
        ({"expression": "counts"}, 'directory("counts")'),
        ({"expression": "counts/."}, 'directory("counts")'),
        ({"expression": "counts"}, '"counts/s0.txt"'),
        ({}, '"data/s0.txt"'),
        ({}, '"s0.txt"'),
    ],
)
@pytest.mark.slow
def test_the_samples_files_are_found_however_a_parent_makes_them(tmp_path, keys, output, one_job):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/samples.tsv").write_text("sample\tgroup\tfile\ns0\ta\ts0.txt\n")
    write_parent(tmp_path, f'rule made:\n    output: {output}\n    shell: "true"')
    keys = STUDY | keys | {"samples": "data/samples.tsv", "one_job": one_job}
    planned = rules_in(snakemake(tmp_path, {"analyses": {"x": keys}}, "-n"))
    assert "made" in planned
    assert ("corrfdr_collect" in planned) != one_job


@pytest.mark.slow
@pytest.mark.parametrize(
    "pipeline",
    [
        *(f"4a8fa39/pipelines/{name}" for name in ("files-beside-sheet", "folder-made-whole")),
        *(f"4a8fa39/pipelines/{name}" for name in ("replaced-input", "rules-by-name")),
        "917f0cc/pipelines/folder-with-dot",
    ],
)
def test_a_pipeline_of_an_earlier_release_runs_unchanged_and_once(tmp_path, pipeline):
    shutil.copytree(shared(f"released/{pipeline}"), tmp_path, dirs_exist_ok=True)
    snakemake(tmp_path, None)
    assert (tmp_path / "results/corrfdr/x/report.html").exists()
    assert "Nothing to be done" in snakemake(tmp_path, None)


@pytest.mark.slow
def test_a_folder_that_a_parent_made_whole_follows_its_raw_data(tmp_path, monkeypatch):
    keys, z = count_files(tmp_path, monkeypatch)
    (tmp_path / "counts").rename(tmp_path / "raw")
    whole = 'rule whole:\n    input: "raw/s0.txt"\n    output: directory("counts")\n'
    write_parent(tmp_path, whole + '    shell: "cp -r raw {output}"')
    snakemake(tmp_path, config := {"analyses": {"a": keys}})
    np.testing.assert_array_equal(read_table(tmp_path / "results/a/genes.tsv")["z"], z)
    assert "Nothing to be done" in snakemake(tmp_path, config)
    shutil.copy(tmp_path / "raw/s5.txt", tmp_path / "raw/s0.txt")
    assert {"whole", "corrfdr_one_job"} < rules_in(snakemake(tmp_path, config, "-n"))


@pytest.mark.slow
@pytest.mark.parametrize("options", ["", 'prefix: "moved"'])
def test_a_rule_whose_inputs_are_replaced_never_hands_on_an_old_record(tmp_path, options):
    write_study(tmp_path, factor_study(genes=200)[0])
    write_parent(tmp_path, REPLACED, options)
    genes = tmp_path / ("moved" if options else "") / "results/x/genes.tsv"

    def run(target, reference, **ok):
        keys = STUDY | {"expression": "placeholder.tsv", "target": target, "reference": reference}
        return snakemake(tmp_path, {"analyses": {"x": keys}}, "--rerun-triggers", "mtime", **ok)

    run("b", "a")
    before = read_table(genes)["effect"]
    assert "did not run `preprocess` again" in run("a", "b", ok=False)
    run("a", "b")
    np.testing.assert_allclose(read_table(genes)["effect"], -before)
    assert "Nothing to be done" in run("a", "b")
    if not options:
        write_study(tmp_path / "new", factor_study(genes=100)[0])
        shutil.copy(tmp_path / "new/matrix.tsv", tmp_path)
        (tmp_path / "broken").touch()
        run("a", "b", ok=False)
        (tmp_path / "broken").unlink()
        assert "did not run `preprocess` again" in run("a", "b", ok=False)
        run("a", "b")
        assert len(read_table(genes)) == 100


def test_what_the_catalog_deploys_plans_the_example(tmp_path):
    shutil.copytree(ROOT / "config", tmp_path / "config")
    shutil.copytree(ROOT / "workflow", (remote := tmp_path / "remote") / "workflow")
    for words in (
        "init -b main",
        "add .",
        "-c user.name=a -c user.email=a@example.org commit -m a",
    ):
        subprocess.run(["git", *words.split()], cwd=remote, check=True, capture_output=True)
    url = f"git+file://{remote}/workflow/Snakefile@main"
    module = f'module corrfdr:\n    snakefile: "{url}"\n    config: config\nuse rule * from corrfdr'
    (tmp_path / "Snakefile").write_text(f'configfile: "config/config.yaml"\n{module}')
    printed = snakemake(tmp_path, None, "-n")
    assert str(ROOT / "corrfdr_steps/example/chiaretti/samples.tsv") in printed


@pytest.mark.slow
@pytest.mark.parametrize("written", ["{}", "counts/{}"])
def test_a_stored_sheet_may_name_stored_files(tmp_path, monkeypatch, written):
    if not shutil.which("rsync"):
        unavailable("rsync is not installed")
    bucket, work = tmp_path / "bucket", tmp_path / "work"
    keys, z = count_files(bucket, monkeypatch)
    sheet = read_table(bucket / "samples.tsv")
    sheet["file"] = sheet["file"].map(written.format)
    sheet.to_csv(bucket / "counts/sheet.tsv", sep="\t", index=False)
    config = {"analyses": {"a": keys | {"expression": None, "samples": "counts/sheet.tsv"}}}
    storage = ["--default-storage-provider", "fs", "--default-storage-prefix", bucket]
    work.mkdir()
    corrfdr_run(work, config, *storage)
    np.testing.assert_array_equal(read_table(bucket / "results/a/genes.tsv")["z"], z)
    assert "nothing needed" in corrfdr_run(work, config, *storage)


@pytest.mark.slow
def test_inputs_and_results_may_lie_in_storage(tmp_path, monkeypatch):
    if not shutil.which("rsync"):
        unavailable("rsync is not installed")
    bucket, work = tmp_path / "bucket", tmp_path / "work"
    keys, z = count_files(bucket, monkeypatch)
    on_disk = write_study(work / "own", factor_study(genes=200)[0]) | {"methods": []}
    storage = ["--default-storage-provider", "fs", "--default-storage-prefix", bucket]
    config = {"analyses": {"a": keys | {"one_job": False}, "on_disk": on_disk}}
    corrfdr_run(work, config, *storage)
    np.testing.assert_array_equal(read_table(bucket / "results/a/genes.tsv")["z"], z)
    assert outcomes.rows_of(bucket / "results") == {"a": "ok", "on_disk": "ok"}
    assert "nothing needed" in corrfdr_run(work, config, *storage)

    lost = {"analyses": {"on_disk": on_disk | {"samples": "lost.tsv"}}}
    assert "failed: lost.tsv" in corrfdr_run(work, lost, *storage, ok=False)
    assert not list(bucket.glob("results/*.*"))
    assert (bucket / "results/a/genes.tsv").exists()


@pytest.mark.slow
def test_the_module_imports_twice_with_a_prefix_and_with_pathvars(tmp_path):
    keys = write_study(tmp_path, factor_study()[0]) | STUDY
    keys |= {"expression": "matrix.tsv", "one_job": True}
    write_study(tmp_path / "other", factor_study(genes=500)[0])
    snakefile = json.dumps(str(ROOT / "workflow/Snakefile"))
    (tmp_path / "Snakefile").write_text(TWICE.format(snakefile=snakefile, keys=keys))
    snakemake(tmp_path, None)
    tables = [read_table(tmp_path / path / "summary.tsv") for path in ("one/results", "two")]
    assert [(table["fdr"][0], table["genes"][0]) for table in tables] == [(0.1, 600), (0.3, 500)]
    assert not (tmp_path / "results").exists()
    assert "Nothing to be done" in snakemake(tmp_path, None)


@pytest.mark.slow
def test_the_example_pipeline_judges_each_deseq2_table_with_corrfdr_from_a_wheel(
    wheel_python, tmp_path
):
    if not shutil.which("Rscript"):
        unavailable("R is not installed")
    shutil.copytree(ROOT / "examples/parent", tmp_path, dirs_exist_ok=True)
    command(tmp_path, "snakemake", "--cores", 2, python=wheel_python)
    lists = read_table(tmp_path / "results/lists.tsv").set_index("contrast")
    assert len(lists) == 3
    for contrast in lists.index:
        theirs = read_table(tmp_path / f"results/deseq2/{contrast}.tsv")
        ours = read_table(tmp_path / f"results/corrfdr/{contrast}/genes.tsv")
        np.testing.assert_allclose(ours["p"], theirs["pvalue"], rtol=1e-6)
        found = np.flatnonzero(ours["q_bh"] <= 0.1)
        assert (found < 100).sum() > 50
        assert (found >= 100).sum() <= lists.loc[contrast, "false_at_most"] < len(found) / 2
    assert "Nothing to be done" in command(tmp_path, "snakemake", "-n", python=wheel_python).stdout
