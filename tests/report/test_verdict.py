import numpy as np
import pandas as pd
from support import TWO_GROUPS, analysed, factor_study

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
    result = analysed("hiv")
    lacking = ((result.var["q_by"] <= 0.1) & (result.var["q_decorrelated"] > 0.1)).sum()
    assert (
        f"leaves out {lacking} of the 13 genes" in verdict.judge(result.uns["summary"]).worries[0]
    )


def test_dense_signal_recommends_bh_and_warns_of_batches():
    answer, _ = judged(share=0.7, per_group=10)
    assert answer.choice == "bh"
    assert "batch effect" in answer.worries[0]


def test_three_against_three_promises_nothing():
    answer, _ = judged(per_group=3, share=0.2)
    assert "out of reach with 10 distinct labellings" in answer.bound
    assert any("With 6 samples" in worry for worry in answer.worries)


def test_a_table_of_p_values_states_its_assumption():
    p = np.r_[np.full(50, 1e-8), np.linspace(0.001, 1, 950)]
    summary = analyze(statistics=pd.DataFrame({"p": p})).uns["summary"]
    answer, (text, references) = verdict.judge(summary), manuscript.paragraph(summary)
    assert "cannot be estimated" in answer.estimate
    assert "independent or positively dependent" in answer.bound
    assert "Simes" in text
    assert not any("Schwartzman" in reference for reference in references)
