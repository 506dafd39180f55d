import numpy as np
import pandas as pd
import pytest
from support import REFERENCE, analysed, keys_of, shared, warned

from corrfdr_steps import analyze, verdict
from corrfdr_steps.methods import efron
from corrfdr_steps.numerics import normal
from corrfdr_steps.numerics.multiplicity import benjamini_hochberg


@pytest.mark.parametrize("name", ["airway", "pasilla", "bottomly"])
def test_counts_equal_edger_and_limma(name):
    keys, r = keys_of(name), REFERENCE[name]
    if name == "bottomly":  # a moderated F over three batches
        keys |= {"variable": "batch", "covariates": ["group"], "target": None, "reference": None}
    result = analyze(**keys, normalize="tmm", weights="none", methods=[])
    summary, genes = result.uns["summary"], result.var.loc[r["gene"]]
    assert (summary["tested"], summary["discoveries"]["bh"]) == (r["tested"], r["found"])
    assert summary["test"]["prior_df"] == pytest.approx(r["prior_df"], rel=1e-6)
    np.testing.assert_allclose(genes["mean"], r["mean"], atol=1e-8)
    for column in ("statistic", "p", *["effect"] * (name != "bottomly")):
        np.testing.assert_allclose(genes[column], r[column], rtol=1e-6)


def test_hiv_z_from_the_table_gives_efrons_values():
    result = analyze(statistics=shared("data/hiv_z/z.tsv.gz"))
    assert result.uns["summary"]["efron"]["a"] == pytest.approx(-0.2123, abs=1e-4)
    rounded = efron.EmpiricalNull(-0.11, 0.75).standardize(result.var["z"].to_numpy())
    assert (benjamini_hochberg(normal.p_from_z(rounded)) <= 0.1).sum() == 180


def test_welch_on_hedenfalk_equals_the_qvalue_packages():
    theirs = pd.read_csv(shared("data/hedenfalk_p/p.tsv.gz"), sep="\t", index_col=0)
    ours = analyze(**keys_of("hedenfalk"), statistic="welch", standardize=False, methods=[]).var
    np.testing.assert_allclose(
        ours.loc[theirs.index, "statistic"].abs(), theirs["stat"], rtol=1e-4, atol=1e-5
    )


def test_hedenfalk_p_values_give_r_qvalues_result():
    summary = analyze(statistics=shared("data/hedenfalk_p/p.tsv.gz"), fdr=0.05).uns["summary"]
    assert summary["storey_tibshirani"]["pi0"] == pytest.approx(0.670, abs=5e-4)
    assert summary["discoveries"]["storey_tibshirani"] == 162
    assert summary["test"]["signed"] is False


def test_gwas_p_values_get_the_simes_bound_and_say_what_needs_samples():
    result = analysed("gwas_heart_rate")
    summary, table = result.uns["summary"], result.uns["thresholds"]
    assert summary["discoveries"]["bh"] == 152
    assert "needs the samples" in summary["methods"]["schwartzman_lin"]
    assert table["fdp"].isna().all()
    assert table["fdp_bound"][100] < 0.1
    assert "independent or positively dependent" in verdict(result).bound


def test_a_matrix_beside_the_statistics_supplies_the_correlation():
    result = analyze(**keys_of("hedenfalk"), statistics=shared("data/hedenfalk_p/p.tsv.gz"))
    summary = result.uns["summary"]
    assert (summary["tested"], summary["correlation"]["histogram_genes"]) == (3170, 3170)
    assert summary["methods"]["schwartzman_lin"] == "ok"


@pytest.mark.parametrize("name", ["yeast48", "bottomly", "airway"])
def test_a_dense_study_is_never_told_that_its_list_is_mostly_false(name):
    result = analysed(name)
    summary, row = result.uns["summary"], result.uns["thresholds"].iloc[50]
    assert summary["fdp"]["dense"]
    assert row["fdp"] < 0.15
    assert max(row["fdp_high"], summary["lists"]["bh"]["fdp_high"]) < 0.35
    assert summary["discoveries"]["decorrelated"] > 0.9 * summary["discoveries"]["bh"]
    assert summary["methods"]["efron"] != "ok" or warned(result, "Do not rely on Efron")


def test_a_floor_under_the_permutation_q_values_is_explained():
    result = analysed("airway")
    assert warned(result, f"q-value is below {result.var['q_storey_tibshirani'].min():.2f}")


def test_nearly_independent_genes_keep_their_list():
    result = analysed("singh")
    found, row = result.uns["summary"]["discoveries"], result.uns["thresholds"].iloc[50]
    assert found["decorrelated"] >= 0.9 * found["bh"]
    assert row["fdp_low"] <= row["fdr_storey_tibshirani"] <= row["fdp_high"]
    assert row["fdp"] == pytest.approx(row["fdr_storey_tibshirani"], abs=0.1)


def test_efrons_table_1_by_permutation():
    details = analyze(**keys_of("hedenfalk"), methods=[], standardize=True, extended=True).uns[
        "details"
    ]
    assert list(details["count_covariance"].iloc[3, 1:]) == pytest.approx(
        [176, 14.9, -0.81], rel=0.12
    )
