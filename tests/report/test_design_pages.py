"""Every design's report: its sentence, its plots' layout, its methods, and its stored result."""

import numpy as np
import pandas as pd
import pytest
from support import as_study

from corrfdr_steps import analyze, how_false, verdict
from corrfdr_steps.report import manuscript
from corrfdr_steps.report.layout import Layout
from corrfdr_steps.results.h5ad import write_h5ad

QUICK = {"transform": "none", "permutations": 100}
COURSE = {"formula": "~ group * factor(`time/h`)", "contrast": "group:factor(`time/h`)"}


def course():
    time, strain = np.tile(np.repeat([0, 15, 120], 3), 2), np.repeat([0, 1], 9)
    values = np.random.default_rng(0).normal(size=(300, 18))
    values[:40] += strain * time / 30
    return as_study(values, np.array(["wt", "mut"])[strain], **{"time/h": time})


def test_a_time_course_is_laid_out_over_time_with_a_group_for_each_strain():
    result = analyze(course(), **COURSE, **QUICK, methods=[])
    summary = result.uns["summary"]
    layout = Layout.of(summary, result.obs.rename(columns={"time/h": "time\u2215h"}))
    assert layout.groups == {("mut",): [*range(9, 18)], ("wt",): [*range(9)]}
    assert list(layout.places[:9:3]) == [0, 15, 120]
    assert verdict(result).lines[0].startswith(summary["design"]["sentence"])
    text = manuscript.paragraph(summary)[0]
    assert "the model ~ group * factor(time/h) over 18 samples" in text
    assert "no direction. The test used a moderated F statistic" in text


def test_stages_in_words_are_drawn_in_the_order_of_their_numbers():
    summary = {
        "settings": {"variable": "day", "pair": None},
        "groups": {"levels": []},
        "design": {"axis": "day", "factors": [], "subject": None},
    }
    layout = Layout.of(summary, pd.DataFrame({"day": ["d10", "d2", "d2", "d0"]}))
    assert (layout.stages, list(layout.places)) == (["d0", "d2", "d10"], [2, 1, 1, 0])
    assert layout.coloured() == {"up to d2": [1, 2, 3], "above d2": [0]}


@pytest.mark.parametrize(
    "design",
    [COURSE, {"contrast": "mut - wt", "min_effect": 0.3, "covariates": ["time/h"]}],
)
def test_a_stored_result_without_fdp_is_judged_under_its_own_design(design, tmp_path):
    bare, full = (analyze(course(), **design, **QUICK, methods=m) for m in ([], ["fdp"]))
    write_h5ad(bare, tmp_path / "result.h5ad")
    genes = full.var["gene"][:60]
    ours, stored = how_false(tmp_path / "result.h5ad", genes), how_false(full, genes)
    assert stored["true_at_least"] > 0
    for key in ("true_at_least", "fdp", "confirmed"):
        assert ours[key] == pytest.approx(stored[key])
