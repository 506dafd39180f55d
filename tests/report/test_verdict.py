import numpy as np
import pandas as pd
from support import TWO_GROUPS, factor_study

from corrfdr_steps import analyze
from corrfdr_steps.report import manuscript, verdict


def judged(**options):
    summary = analyze(factor_study(genes=2000, **options)[0], **TWO_GROUPS).uns["summary"]
    return verdict.judge(summary), summary


def test_no_signal():
    answer, _ = judged(share=0, per_group=10)
    assert answer.found.startswith("No gene of 2,000 was found")
    assert "not proof" in answer.estimate


def test_sparse_signal_recommends_the_decorrelated_list():
    answer, summary = judged(per_group=10)
    row = summary["lists"]["decorrelated"]
    assert answer.found.startswith(f"{row['discoveries']} genes")
    assert answer.estimate.startswith(f"About {round(row['fdp'] * row['discoveries'])} ")
    assert f"at most {row['false_at_most']} " in answer.bound
    assert (answer.strength, answer.worries) == ("strong", [])


def test_strong_genes_that_the_decorrelated_list_lacks_are_pointed_out():
    _, summary = judged(per_group=10)
    summary["fdp"]["by_left_out"] = strict = summary["lists"]["by"]["discoveries"]
    assert f"leaves out {strict} of the {strict} genes" in verdict.judge(summary).worries[0]


def test_dense_signal_keeps_its_list_and_blames_no_batch():
    answer, summary = judged(share=0.7, per_group=10)
    assert summary["fdp"]["dense"]
    assert summary["discoveries"][answer.choice] >= summary["discoveries"]["bh"]
    assert answer.worries == []


def test_the_guarantee_states_its_condition_in_the_report_and_the_manuscript():
    answer, summary = judged(per_group=3, share=0.2)
    assert answer.condition.startswith("provided that the samples are independent")
    assert "near normal" in answer.condition
    assert answer.bound.endswith(f"{answer.condition}.")
    assert answer.condition in manuscript.paragraph(summary)[0]
    assert any("With 6 samples" in worry for worry in answer.worries)


def test_a_table_of_p_values_states_its_assumption():
    p = np.r_[np.full(50, 1e-8), np.linspace(0.001, 1, 950)]
    summary = analyze(statistics=pd.DataFrame({"p": p})).uns["summary"]
    answer, (text, references) = verdict.judge(summary), manuscript.paragraph(summary)
    assert "cannot be estimated" in answer.estimate
    assert "independent or positively dependent" in answer.bound
    assert "Simes" in text
    assert not any("Schwartzman" in reference for reference in references)
