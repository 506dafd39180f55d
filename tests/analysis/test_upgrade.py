"""Results of every released format are brought up to date on loading."""

import json
from pathlib import Path

import pytest
from support import shared

from corrfdr_steps import analyze, how_false, verdict, write_report
from corrfdr_steps.results.upgrade import upgrade

RELEASES = {1: "c5093be", 2: "4a8fa39", 3: "917f0cc"}
SAME = ["paired_by", "with_gaps", "effect_unit", "groups", "note_codes", "scaled_before_adding"]


def stored(number, name):
    return shared(f"released/{RELEASES[number]}/study/{name}")


def summary_of(number):
    return json.loads(Path(stored(number, "results/kept/summary.json")).read_text())


@pytest.mark.parametrize("number", RELEASES)
def test_an_upgraded_summary_says_what_todays_does(number):
    keys = {"target": "B", "reference": "A", "transform": "none", "standardize": True}
    files = {"expression": stored(number, "matrix.tsv"), "samples": stored(number, "samples.tsv")}
    today = analyze(**files, **keys, statistic="t", methods=[]).uns["summary"]
    former = upgrade(summary_of(number))
    assert former["format"] == number
    assert {key: former[key] for key in SAME} == {key: today[key] for key in SAME}
    for key in {*former["design"]} - {"sentence"}:
        assert former["design"][key] == today["design"][key], key
    assert former["checks"].keys() < today["checks"].keys()


@pytest.mark.parametrize("number", RELEASES)
def test_a_stored_result_is_judged_and_reported(number, tmp_path):
    path = stored(number, "results/kept/result.h5ad")
    assert verdict(path).comparison.startswith("B (")
    assert how_false(path, ["g1", "g2", "g3"])["fdp"] is not None
    assert "fitted to the model ~ group" in write_report(path, tmp_path / "a.html").read_text()


def test_what_format_3_kept_only_in_its_sentences_is_found():
    summary = summary_of(3)
    summary["warnings"] = summary["cautions"] = ["Counts were scaled, as lengthScaledTPM does."]
    summary["settings"]["formula"], summary["fdp"]["withheld"] = "~ age + group", "of a copy"
    upgrade(summary)
    assert (summary["note_codes"], summary["fdp"]["distrusted"]) == (["lengths"], "a check failed")
    design = [summary["design"][key] for key in ("phrase", "adjusted", "adjusting_key")]
    assert design == ["'B' against 'A' (levels of group)", True, "formula"]
