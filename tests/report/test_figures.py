import re
from xml.etree import ElementTree

import numpy as np
from support import as_study, factor_study

from corrfdr_steps import analyze
from corrfdr_steps.report.chart import BLUE, Axis, Chart
from corrfdr_steps.report.page import write_report
from corrfdr_steps.report.result import Result


def parts(svg, tag):
    return list(ElementTree.fromstring(svg).iterfind(f".//{{*}}{tag}"))


def test_a_point_is_drawn_where_the_ticks_say():
    chart = Chart(Axis("x", -3, 12), Axis("y", 0.001, 3, "log"))
    chart.dots([5, np.nan], [0.1, 1], BLUE)
    svg = chart.svg("title")
    (mark,) = (path.get("d") for path in parts(svg, "path") if path.get("stroke") == BLUE)
    x, y = map(float, re.fullmatch(r"M(\d+),(\d+)h.01", mark).groups())
    ticks = {text.text: text for text in parts(svg, "text")}
    assert abs(x - float(ticks["5"].get("x"))) <= 0.5
    assert abs(y + 4 - float(ticks["0.1"].get("y"))) <= 0.5  # text hangs 4 pixels below its tick
    assert float(ticks["1"].get("y")) < y < float(ticks["0.01"].get("y"))


def test_a_million_points_make_a_small_file():
    x, y = np.random.default_rng(0).normal(size=(2, 10**6))
    chart = Chart(Axis.around("x", x), Axis.around("y", y))
    chart.dots(x, y, BLUE)
    assert len(chart.svg("title")) < 10**6


def test_every_figure_is_written_as_xml_in_which_labels_stay_text(tmp_path):
    levels = ["<script>&", "bell\x07 名"]
    study = as_study(factor_study(genes=300)[0].X.T, np.repeat(levels, 6))
    result = analyze(study, reference=levels[0], target=levels[1], self_check=2, permutations=50)
    write_report(Result.of(result), "study", tmp_path / "report.html", tmp_path / "figures")
    words = {
        path.stem: [text.text for text in parts(path.read_bytes(), "text")]
        for path in (tmp_path / "figures").glob("*.svg")
    }
    assert set(words) == {
        *("false_share", "volcano", "z_histogram", "correlations", "fdr_curves"),
        *("permutation_counts", "principal_components", "self_check"),
    }
    assert {"<script>&", "bell\ufffd 名"} < set(words["principal_components"])
