"""Tables of statistics whose shape could mislead the papers' methods."""

import numpy as np
import pandas as pd
import pytest
from scipy import special
from support import TWO_GROUPS, as_study, warned

from corrfdr_steps import analyze
from corrfdr_steps.simulations import idealized_normal

METHODS = ["efron", "storey_tibshirani", "xie"]


def analysed(column, values, **keys):
    table = pd.DataFrame({column: values}, [f"g{i}" for i in range(len(values))])
    return analyze(statistics=table, methods=METHODS, **keys)


def least_listed(result):
    genes = result.var
    return genes["z"][(genes.filter(regex="^q_") <= 0.1).any(axis=1)].abs().min()


@pytest.mark.parametrize("program", ["DESeq2", "treat"])
def test_tests_against_a_threshold_list_no_gene_near_zero(program):
    z = np.r_[idealized_normal(1350), 5 + idealized_normal(75), -5 + idealized_normal(75)]
    least = 1.6
    beyond = np.maximum(abs(z) - least, 0)
    treat = special.ndtr(least - abs(z)) + special.ndtr(-least - abs(z))
    p = treat if program == "treat" else 2 * special.ndtr(-beyond)
    table = pd.DataFrame({"logFC": z / 3, "stat": np.sign(z) * beyond, "pvalue": p})
    result = analyze(statistics=table, methods=METHODS)
    assert least_listed(result) > 2
    assert result.uns["summary"]["discoveries"]["xie"] > 0


@pytest.mark.parametrize("xie_null", ["theoretical", "empirical"])
def test_a_smooth_pile_at_zero_is_not_taken_for_the_null(xie_null):
    z = np.r_[0.15 * idealized_normal(1800), 2.5 * idealized_normal(200)]
    result = analysed("z", z, xie_null=xie_null)
    assert least_listed(result) >= 1
    assert "pile up" in result.uns["summary"]["methods"]["efron"]


@pytest.mark.parametrize("lam", [None, 0.9])
def test_an_empty_tail_gives_a_null_share_of_one(lam):
    result = analysed("p", np.linspace(0.001, 0.94, 950), storey_lambda=lam)
    assert result.uns["summary"]["storey_tibshirani"]["pi0"] == 1
    assert warned(result, "too few p-values near 1")


@pytest.mark.parametrize(("sd", "word"), [(0.67, "narrow"), (1.0, None), (1.5, "wide")])
def test_a_narrow_null_is_qualified_as_a_wide_one_is(sd, word):
    result = analysed("z", np.r_[sd * idealized_normal(1950), 3 + idealized_normal(50)])
    assert result.uns["summary"]["efron"]["qualified"] == bool(word)
    for said in ("narrow", "wide"):
        assert warned(result, f"empirical null is {said}") == (said == word)


@pytest.mark.parametrize(("hits", "noted"), [(0, False), (1, True), (4, True), (60, False)])
def test_a_note_gives_the_floor_under_a_few_hits(hits, noted):
    result = analysed("z", np.r_[np.full(hits, 12.0), idealized_normal(300)])
    assert warned(result, "floor of pi0 / R") == noted


@pytest.mark.parametrize(
    ("per_group", "hits", "cause"), [(12, 1, "pi0 / R"), (3, 60, "labellings")]
)
def test_with_samples_the_floor_gets_its_own_cause(per_group, hits, cause):
    values = np.random.default_rng(0).normal(size=(400, 2 * per_group))
    values[:hits, per_group:] += 30
    keys = {"standardize": False, "statistic": "t", "methods": "storey_tibshirani"}
    summary = analyze(as_study(values), **TWO_GROUPS, **keys).uns["summary"]
    assert [cause in note for note in summary["warnings"] if "floor" in note] == [True]
