import json
import shutil

import pytest
from support import ROOT, command, factor_study, read_table, write_study

TWICE = """
module first:
    snakefile: {snakefile}
    config: {config}
    prefix: "one"

use rule * from first as first_*

module second:
    snakefile: {snakefile}
    config: {config} | {{"defaults": {{"fdr": 0.3}}}}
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


def run_parent(folder, **options):
    shutil.copytree(ROOT / "examples/parent", folder, dirs_exist_ok=True)
    command(folder, "snakemake", "--cores", 2, **options)
    genes = read_table(folder / "results/corrfdr/treated-vs-untreated/genes.tsv")
    assert (genes["q_decorrelated"][:100] <= 0.1).mean() > 0.9


def run_twice(folder, snakefile, **options):
    keys = write_study(folder, factor_study()[0]) | {
        "expression": "matrix.tsv",
        "samples": "samples.tsv",
    }
    write_study(folder / "other", factor_study(genes=500)[0])
    config = {"analyses": {"a": keys | {"methods": []}}}
    (folder / "Snakefile").write_text(
        TWICE.format(snakefile=json.dumps(str(snakefile)), config=config)
    )
    command(folder, "snakemake", "--cores", 2, **options)
    tables = [read_table(folder / path / "summary.tsv") for path in ("one/results", "two")]
    assert [(table["fdr"][0], table["genes"][0]) for table in tables] == [(0.1, 600), (0.3, 500)]
    assert not (folder / "results").exists()


def test_a_parent_pipeline_makes_the_matrix(tmp_path):
    run_parent(tmp_path)


@pytest.mark.slow
def test_the_module_imports_twice_with_a_prefix_and_with_pathvars(tmp_path):
    run_twice(tmp_path, ROOT / "workflow/Snakefile")


@pytest.mark.slow
def test_the_module_works_from_a_wheel(wheel_python, tmp_path):
    run_parent(tmp_path / "parent", python=wheel_python)
    snakefile = next(
        wheel_python.parents[1].glob("lib/*/site-packages/corrfdr_steps/workflow/Snakefile")
    )
    run_twice(tmp_path / "twice", snakefile, python=wheel_python)
