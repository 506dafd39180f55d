import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import TWO_GROUPS, as_study, corrfdr, factor_study, shared, warned

from corrfdr_steps import InputError, analyze, how_false, verdict
from corrfdr_steps.results.h5ad import write_h5ad

STUDY, TRUE = factor_study(genes=1000, per_group=8, share=0.15)
STUDY.var["gene_name"] = [f"Name {i}" for i in range(1000)]
STUDY.X[:, -1] = 1
KEYS = TWO_GROUPS | {"methods": ["fdp"], "permutations": 200}
NOTHING_LEFT_OUT = {"not_found": [], "not_tested": []}


@pytest.fixture(scope="module")
def result():
    return analyze(STUDY, **KEYS)


def listed(result, name="bh"):
    return list(result.var["gene"][result.var[f"q_{name}"] <= 0.1])


def test_a_reported_list_gets_its_reported_row_from_memory_or_a_file(result, tmp_path):
    write_h5ad(result, tmp_path / "result.h5ad")
    for name, row in result.uns["summary"]["lists"].items():
        for source in (result, tmp_path / "result.h5ad"):
            assert how_false(source, listed(result, name)) == row | NOTHING_LEFT_OUT


def test_a_thresholds_list_gets_its_row(result):
    row = result.uns["thresholds"].iloc[50]
    ours = how_false(result, result.var["gene"][result.var["z"].abs() >= 2.5])
    for name in set(row.index) & set(ours):
        assert ours[name] == pytest.approx(row[name]), name


def test_true_genes_are_called_true_and_null_genes_false(result):
    true, null = (how_false(result, STUDY.var_names[which]) for which in (TRUE, ~TRUE))
    assert true["fdp"] < 0.2 < 0.85 < null["fdp"]
    assert true["confirmed"] > 0.7 > 0.15 > null["confirmed"]
    assert true["fdp_bound"] < 0.8
    assert null["fdp_bound"] > 0.98


def test_names_match_and_genes_that_are_left_out_are_named(result, caplog):
    row = how_false(result, ["g1", "Name 1", "Name 2", "nobody", "g999"])
    assert (row["discoveries"], row["not_found"], row["not_tested"]) == (2, ["nobody"], ["g999"])
    assert "'nobody'" in caplog.text
    with pytest.raises(InputError, match="none of these genes: 'x'. Its ids look like 'g0'"):
        how_false(result, ["x"])
    with pytest.raises(InputError, match="no result"):
        how_false(STUDY, ["g1"])


def test_a_result_without_fdp_is_judged_from_its_values(result):
    bare = analyze(STUDY, **KEYS | {"methods": []})
    ours, stored = how_false(bare, listed(result)), result.uns["summary"]["lists"]["bh"]
    assert {name: ours[name] for name in stored} == pytest.approx(stored)


def test_a_result_of_format_1_is_judged():
    path = shared("released/c5093be/study/results/kept/result.h5ad")
    genes = pd.read_csv(path.replace("result.h5ad", "genes.tsv"), sep="\t")
    row = how_false(path, genes["gene"][genes["q_decorrelated"] <= 0.1])
    assert row["discoveries"] == 21
    assert row["false_at_most"] <= 17  # as stored, before stepping down
    assert row["fdp_low"] <= 0.11 <= row["fdp_high"] < 1


def test_the_command_says_it_in_words(result, tmp_path):
    write_h5ad(result, tmp_path / "result.h5ad")
    genes = listed(result)
    (tmp_path / "genes.csv").write_text(
        "rank,gene\n" + "".join(f"{i},{gene}\n" for i, gene in enumerate([*genes, "nobody"]))
    )
    said, row = corrfdr(tmp_path, "list", ".", "genes.csv").stdout, how_false(result, genes)
    assert f"has {len(genes)} genes" in said
    assert f"at most {row['false_at_most']} " in said
    assert "not found (1): nobody" in said
    (tmp_path / "genes.txt").write_text("Name 3\nName 4\n")
    figures = corrfdr(tmp_path, "list", "result.h5ad", "genes.txt", "--json").stdout
    assert json.loads(figures) == how_false(result, ["g3", "g4"])


def table_of(result, sign=1):
    genes = result.var.query("status == 'tested'")
    return pd.DataFrame({"stat": sign * genes["z"], "pvalue": genes["p"]}).iloc[::-1]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
def test_a_table_beside_its_matrix_is_judged_as_our_own_list_is(sign, alternative):
    own = analyze(STUDY, **KEYS, alternative=alternative)
    side = "less" if sign < 0 and alternative == "greater" else alternative
    table = pd.DataFrame({"z": sign * own.var["z"].dropna()}).iloc[::-1]
    keys = KEYS | {"alternative": side}
    summary = analyze(STUDY, **keys, statistics=table).uns["summary"]
    assert summary["recommended"] == "bh"
    assert summary["lists"]["bh"] == pytest.approx(own.uns["summary"]["lists"]["bh"])


def test_a_tables_gene_that_the_matrix_lacks_may_be_false(result):
    table = table_of(result)
    table.loc["stranger"] = [6, 2 * stats.norm.sf(6)]
    beside = analyze(STUDY, **KEYS, statistics=table)
    assert how_false(beside, ["stranger"])["false_at_most"] == 1
    assert warned(beside, "tested ones: 'stranger'")


def test_a_table_of_another_test_is_not_judged_by_the_matrix(result):
    table = table_of(result).set_axis(result.var["gene"][:-1])
    beside = analyze(STUDY, **KEYS, statistics=table)
    assert "agree poorly" in beside.uns["summary"]["checks"]["same_test"]
    assert beside.uns["summary"]["lists"]["bh"]["fdp"] is None
    assert beside.uns["summary"]["fdp"]["bound"] == "simes"


@pytest.mark.parametrize("samples", [None, 3, 24])
def test_the_forecast_meets_a_real_repeat(samples):
    rng, errors, n = np.random.default_rng(0), [], samples or 8
    effect = (np.arange(2000) < 200) * rng.choice([-1, 1], 2000) * 1.5
    for _ in range(3):
        values, again = (
            rng.normal(size=(2000, 2 * k)) + np.outer(effect, np.arange(2 * k) >= k) for k in (8, n)
        )
        ours = analyze(as_study(values), **KEYS, repeat_samples=samples)
        z, row = ours.var["z"].to_numpy(), ours.uns["thresholds"].iloc[50]
        t = stats.ttest_ind(again[:, n:], again[:, :n], axis=1).statistic
        confirmed = (np.sign(z) * t >= stats.t.isf(0.05, 2 * n - 2))[abs(z) >= 2.5].mean()
        errors.append(row["confirmed"] - confirmed)
    assert abs(np.mean(errors)) < 0.07
    size = f"with {samples} samples a group" if samples else "of the same size"
    assert verdict(ours).repeat.startswith(f"A repeat {size} would confirm")


def test_the_samples_that_confirm_most_of_the_list_do_so(result):
    needed = result.uns["summary"]["repeat"]["samples_for_most"]
    fewer, enough = (
        analyze(STUDY, **KEYS, repeat_samples=n).uns["summary"]["lists"]["decorrelated"][
            "confirmed"
        ]
        for n in (needed // 2, needed)
    )
    assert fewer < 0.72
    assert enough == pytest.approx(0.8, abs=0.04)
