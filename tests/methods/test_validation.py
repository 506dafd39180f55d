import importlib
from dataclasses import replace

import numpy as np
import pytest
from support import ROOT, read_table

from corrfdr_steps.methods import efron, reliability, schwartzman_lin, xie
from corrfdr_steps.methods import storey_tibshirani as storey
from corrfdr_steps.numerics.arrays import stream
from corrfdr_steps.validation import PARTS
from corrfdr_steps.validation.comparison import Run, write_comparison
from corrfdr_steps.validation.expected import Mixture, count_law
from corrfdr_steps.validation.page import render
from corrfdr_steps.validation.rows import Row


def quick_rows(part, folder):
    paper, function = part.split(".")
    module = importlib.import_module(f"corrfdr_steps.validation.{paper}")
    return getattr(module, function)(Run(stream(0, part), 0.01, folder))


def unexplained(rows):
    return [row for row in rows if row.verdict == "DIFFERS"]


def slow(*case):
    return pytest.param(*case, marks=pytest.mark.slow)


@pytest.mark.parametrize("part", [slow(part) if "figure" in part else part for part in PARTS])
def test_a_quick_run_leaves_no_difference_unexplained(part, tmp_path):
    assert unexplained(quick_rows(part, tmp_path)) == []


def scaled(factor):
    return lambda right: lambda *given, **named: factor * right(*given, **named)


def always(value):
    return lambda _: lambda *given, **named: value


@pytest.mark.parametrize(
    ("part", "series", "module", "name", "broken"),
    [
        ("xie.table_1", "A2 MG", xie, "q_values", always(np.zeros(6000))),
        ("xie.table_1", "A4 MG", xie, "q_values", always(np.ones(6000))),
        slow("xie.table_2_d_e", "D2 MG", xie, "plug_in", scaled(0.5)),
        slow("xie.table_1", "A1 BR I", xie, "blanchard_roquain", always(np.ones(6000, bool))),
        slow("xie.table_1", "A1 QV", storey, "smoothed_null_share", always(1.0)),
        (
            "storey_tibshirani.table_2",
            "Clumpy: estimated",
            storey,
            "rates",
            lambda right: lambda *given, **named: right(*given, **named)[::-1],
        ),
        slow("storey_tibshirani.table_3", "200 genes", storey, "jackknife_lambda", always(0.1)),
        ("efron.tables", "(5.17)", efron, "wing_density_sd", scaled(1.02)),
        (
            "efron.tables",
            "A by (5.12)",
            efron,
            "dispersion",
            lambda right: lambda z: (0.7 * right(z)[0], right(z)[1]),
        ),
        slow("efron.figures", "5: correlation", efron, "central_sd", always(1.0)),
        slow("schwartzman_lin.figures", "Complete", schwartzman_lin, "overdispersion", scaled(0.5)),
        slow(
            "reliability.figure_1",
            "Independent: sd",
            reliability,
            "from_bootstrap",
            lambda right: lambda alpha, found, sizes, m: right(alpha, found, sizes / 10, m),
        ),
    ],
)
def test_a_broken_method_is_caught(part, series, module, name, broken, monkeypatch, tmp_path):
    monkeypatch.setattr(module, name, broken(getattr(module, name)))
    assert any(row.series.startswith(series) for row in unexplained(quick_rows(part, tmp_path)))


def test_a_cause_excuses_only_the_value_that_it_predicts(tmp_path):
    row = Row("T", "a", "x", "1.0", 1.2, 0.01)
    rows = [
        replace(row, error=0.1),
        replace(row, series="b").because("Why.", 1.25, within=0.05),
        replace(row, series="c").because("Why.", 1.5, within=0.05),
        replace(row, series="d", cause="No figure."),
        replace(row, series="e", reproduced=np.nan).because("Why.", share=1),
        replace(row, series="f", error=0.1, refitted=True),
    ]
    write_comparison(rows[:3] + rows[4:], 0, 1, tmp_path / "page.md", tmp_path / "table.tsv")
    assert [row.verdict for row in rows] == ["agrees", "explained", *["DIFFERS"] * 3, "agrees"]
    page = (tmp_path / "page.md").read_text("utf-8")
    assert "| c | **1.0** → 1.500 ±0.085 / 1.200 (1) DIFFERS |" in page
    assert "| **All, as printed** | 4 | 1 | 1 | 2 |\n| Refitted variants | 1 | 1 | 0 | 0 |" in page
    assert read_table(tmp_path / "table.tsv")["expected"][1] == 1.25
    assert "DIFFERS" not in render(rows[:2], 0, 1)


def test_the_expected_values_equal_known_ones():
    b1 = Mixture(0.2, np.array([3.0]))
    assert b1.limits("BH", 0.05, 6000) == pytest.approx((4, 9.02), abs=0.01)
    assert b1.limits("MG", 0.05, 6000)[0] == pytest.approx(5, abs=0.02)
    law, k = count_law(100, 0.022750132, 0.2), np.arange(101)
    assert law @ k**2 - (law @ k) ** 2 == pytest.approx(2.2233 + 9900 * 8.522453e-4, rel=1e-4)


def test_the_manual_holds_the_page_as_it_is_written(tmp_path):
    """The tables that need no simulation, and the text around them, are today's."""
    rows = [row for row in quick_rows("efron.tables", tmp_path) if row.series != "C_perm"]
    exact = [line for line in render(rows, 0, 1).splitlines() if not line.startswith("| Poisson")]
    manual = (ROOT / "docs/validation.md").read_text("utf-8").splitlines()
    counts = ("| Efron |", "| **All", "| Refitted")
    assert [line for line in exact if line not in manual and not line.startswith(counts)] == []
