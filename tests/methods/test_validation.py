import importlib

import pytest

from corrfdr_steps.numerics.arrays import stream
from corrfdr_steps.validation import PARTS
from corrfdr_steps.validation.comparison import Row, Run, write_comparison


@pytest.mark.parametrize("part", PARTS)
def test_a_quick_run_agrees_with_the_paper_or_states_the_cause(part, tmp_path):
    paper, function = part.split(".")
    run = Run(stream(0, part), 0.025 if paper == "xie" else 0.1, tmp_path)
    rows = getattr(importlib.import_module(f"corrfdr_steps.validation.{paper}"), function)(run)
    # Errors from so few replicates are rough, so a stray cell may miss.
    assert sum(row.verdict == "DIFFERS" for row in rows) <= len(rows) // 40
    assert sum(row.agrees for row in rows) >= len(rows) / 2


def test_an_unexplained_difference_is_shown(tmp_path):
    rows = [
        Row("T", "a", "x", "1.0", 1.2, 0.1),
        Row("T", "b", "x", "1.0", 1.2, 0.01),
        Row("T", "c", "x", "< 1", 3, cause="Why."),
    ]
    write_comparison(rows, 0, 1, tmp_path / "page.md", tmp_path / "table.tsv")
    assert [row.verdict for row in rows] == ["agrees", "DIFFERS", "explained"]
    assert "| b | **1.0 / 1.20 ±0.01** | DIFFERS |" in (tmp_path / "page.md").read_text()
