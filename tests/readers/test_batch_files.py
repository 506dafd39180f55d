"""Batch sheets and nf-core's contrasts, and what `corrfdr check` says of a batch."""

import numpy as np
import pytest
from support import as_study, assert_same_tables, write_study

from corrfdr_steps import analyze
from corrfdr_steps.batches.batch import load_batch
from corrfdr_steps.batches.text_keys import keys_from_text
from corrfdr_steps.cli.checking import check
from corrfdr_steps.configuration.settings import parse_settings

CONTRASTS = {
    "contrasts.yaml": """contrasts:
  - {id: blocked, comparison: [group, a, b], blocking_factors: [run]}
  - {id: string, formula: "~ group + run", make_contrasts_str: groupb}
  - {id: means, formula: "~ 0 + group + run", make_contrasts_str: groupb - groupa}
  - {id: both, formula: "~ group + run", comparison: [group, a, b]}
""",
    "contrasts.csv": """id,variable,reference,target,blocking,formula,make_contrasts_str
blocked,group,a,b,run,,
string,,,,NA,~ group + run,groupb
means,NA,NA,NA,NA,~ 0 + group + run,groupb - groupa
both,group,a,b,,~ group + run,
""",
}


@pytest.fixture
def files(tmp_path):
    values = np.random.default_rng(0).normal(8, 1, (60, 8))
    values[0] = 8
    keys = write_study(tmp_path, as_study(values, run=["x", "y"] * 4))
    return {key: keys[key] for key in ("expression", "samples")}


@pytest.mark.parametrize("name", CONTRASTS)
def test_nf_cores_contrasts_run_unedited(name, files, tmp_path):
    (tmp_path / name).write_text(CONTRASTS[name])
    batch = load_batch({"defaults": files | {"methods": []}, "analyses": str(tmp_path / name)})
    assert (batch.refused, len(batch.settings)) == ({}, 4)
    expected = analyze(**files, target="b", reference="a", covariates="run", methods=[])
    for settings in batch.settings.values():
        assert_same_tables(analyze(**settings.model_dump()), expected, rtol=1e-8)


@pytest.mark.parametrize(
    ("key", "cell", "value"),
    [
        ("formula", "~ ns(time, 3) + group", "~ ns(time, 3) + group"),
        ("contrast", "(A + B)/2 - C; A - B", ["(A + B)/2 - C", "A - B"]),
        ("contrast", "ns(time, 3)", ["ns(time, 3)"]),
        ("controls", "ERCC-*;ACTB", ["ERCC-*", "ACTB"]),
        ("missing", "Filtered,0", ["Filtered", "0"]),
        ("long_columns", "gene=a;sample=b;value=c", {"gene": "a", "sample": "b", "value": "c"}),
        (
            "long_columns",
            "{gene: a, sample: b, value: c}",
            {"gene": "a", "sample": "b", "value": "c"},
        ),
        ("statistics_rows", "a=x,y,b=z", {"a": ["x", "y"], "b": ["z"]}),
        ("pseudocount", "0,5", 0.5),
        ("one_job", "TRUE", True),
    ],
)
def test_a_cell_or_an_option_carries_each_key(key, cell, value):
    settings = parse_settings(keys_from_text({"statistics": "t", key: cell}))
    assert getattr(settings, key) == value


def test_check_describes_the_good_and_reports_all_the_bad(files, tmp_path, capsys):
    (tmp_path / "tests.csv").write_text("gene,z\na,-1\nb,2\n")
    good = {
        "matrix": files | {"target": "b", "reference": "a"},
        "table": {"statistics": "tests.csv"},
    }
    bad = {
        "level": files | {"target": "c", "reference": "a"},
        "key": {"fdr": 7},
        "file": {"samples": "x"},
    }
    before = sorted(tmp_path.rglob("*"))
    assert check({"analyses": good}, tmp_path) == 0
    assert check({"analyses": bad | good}, tmp_path) == 1
    said, errors = capsys.readouterr()
    parts = ["'g0', 'g1'", "8: 's0'", "a (4), b (4)", "transform: none", "~ group", "1 (constant)"]
    assert [part for part in [*parts, "1 of 2 genes", "2 of 5"] if part not in said] == []
    assert [line.split()[1] for line in errors.splitlines()] == list(bad)
    assert sorted(tmp_path.rglob("*")) == before


def test_for_each_says_when_its_file_is_not_there(tmp_path):
    keys = {"expression": str(tmp_path / "cells.h5ad"), "for_each": "cell_type"}
    assert "cells.h5ad does not exist" in load_batch({"analyses": {"a": keys}}).refused["a"]
