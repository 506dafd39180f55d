import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import ROOT, TWO_GROUPS, as_study

from corrfdr_steps import analyze
from corrfdr_steps.numerics import precision, weighted
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.statistics import GeneTest

LIMMA = json.loads((ROOT / "tests/reference/gaps.json").read_text())
VALUES, SHEET = np.array(LIMMA["values"], float), pd.DataFrame(LIMMA["sheet"])
STUDY = as_study(VALUES, **{name: SHEET[name].to_numpy() for name in SHEET.columns[1:]})
AS_GIVEN = TWO_GROUPS | {"normalize": "none", "methods": []}


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("plain", {}),
        ("covariate", {"covariates": "age"}),
        ("paired", {"pair": "pair"}),
        ("interaction", {"interaction": "strain"}),
    ],
)
def test_genes_with_gaps_equal_limma(name, keys):
    genes, theirs = analyze(STUDY, **AS_GIVEN, **keys).var, LIMMA[name]
    assert list(np.flatnonzero(genes["status"] == "tested")) == theirs["row"]
    for column in ("mean", "effect", "effect_low", "statistic", "p"):
        ours = genes[column].iloc[theirs["row"]]
        np.testing.assert_allclose(ours, theirs[column], rtol=1e-5, atol=1e-7, err_msg=column)


def test_weighted_genes_equal_limma():
    design = Design.of_groups(SHEET["group"], SHEET["age"])
    fit = weighted.fit_weighted(np.array(LIMMA["uneven"]), design, np.square(LIMMA["spread"]))
    observed = weighted.observe_weighted(fit, "moderated_t")[0]
    for column in ("effect", "statistic"):
        np.testing.assert_allclose(getattr(observed, column), LIMMA["weighted"][column], 1e-6)


def test_sample_variances_follow_limmas_array_weights():
    own = precision.sample_variances(np.array(LIMMA["uneven"]), Design.of_groups(SHEET["group"]))[0]
    logs = np.log(own * LIMMA["array_weights"])
    assert np.ptp(np.log(own)) > 3
    assert logs.std() < 0.1


@pytest.mark.parametrize(
    ("keys", "theirs"),
    [
        ({"statistic": "t"}, lambda a, b: stats.ttest_ind(b, a)),
        ({"statistic": "welch"}, lambda a, b: stats.ttest_ind(b, a, equal_var=False)),
        (
            {"statistic": "wilcoxon"},
            lambda a, b: stats.mannwhitneyu(b, a, use_continuity=False, method="asymptotic"),
        ),
    ],
)
def test_other_statistics_take_the_samples_that_a_gene_has(keys, theirs):
    p = analyze(STUDY, **AS_GIVEN, **keys).var["p"].to_numpy()
    assert np.isfinite(p[np.isnan(VALUES).any(axis=1)]).sum() > 60
    for row, own in zip(VALUES[np.isfinite(p)], p[np.isfinite(p)], strict=True):
        assert own == pytest.approx(theirs(*(x[~np.isnan(x)] for x in np.split(row, 2))).pvalue)


def test_f_takes_the_samples_that_a_gene_has():
    p = analyze(STUDY, variable="three", normalize="none", statistic="f", methods=[]).var["p"]
    assert p.notna().sum() > 130
    for row, own in zip(VALUES[p.notna()], p.dropna(), strict=True):
        parts = (row[i::3][~np.isnan(row[i::3])] for i in range(3))
        assert own == pytest.approx(stats.f_oneway(*parts).pvalue)


def test_a_gene_of_one_group_has_its_own_status_and_gaps_stay_gaps():
    values = VALUES.copy()
    values[0, :6], values[3] = np.nan, np.nan
    result = analyze(as_study(values), **AS_GIVEN)
    assert list(result.var["status"].iloc[[0, 3]]) == ["seen in one group", "missing values"]
    tested = (result.var["status"] == "tested").to_numpy()
    np.testing.assert_array_equal(result.X.T[tested], values[tested])


def test_a_gap_in_counts_does_not_shrink_its_library():
    rng = np.random.default_rng(0)
    reads = rng.poisson(np.exp(rng.normal(5, 1, (500, 1))), (500, 8)).astype(float)
    reads[np.argsort(reads[:, 0])[-50:], :2] = np.nan
    keys = AS_GIVEN | {"transform": "counts"}
    assert abs(analyze(as_study(reads), **keys).var["effect"].median()) < 0.02


@given(st.integers(0, 10**6), st.sampled_from(["t", "moderated_t", "moderated_f"]), st.booleans())
def test_working_rows_carry_each_genes_own_z(seed, statistic, uneven):
    rng = np.random.default_rng(seed)
    design = Design.of_groups(np.arange(15) % (3 if statistic[-1] == "f" else 2), rng.random(15))
    values = rng.normal(size=(40, 15)) * rng.lognormal(size=(40, 1)) + 3 * design.groups
    values[:20, :6][rng.random((20, 6)) < 0.5] = np.nan
    fit = weighted.fit_weighted(values, design, rng.lognormal(size=15) if uneven else None)
    observed, variance, _ = weighted.observe_weighted(fit, statistic)
    rows = weighted.working_rows(values, design, fit, variance, observed.z, statistic)
    np.testing.assert_allclose(GeneTest.fit(rows, design, statistic).observe().z, observed.z, 1e-5)
    np.testing.assert_allclose(rows.mean(axis=1), np.nanmean(values, axis=1))


def test_working_rows_keep_the_correlation_and_fill_gaps_evenly():
    rng, design = np.random.default_rng(0), Design.of_groups(np.arange(20) % 2)
    whole = rng.normal(size=(4000, 20))
    values = np.where((np.arange(20) < 3) & (np.arange(4000) < 3000)[:, None], np.nan, whole)
    rows = design.residuals(weighted.moderated_rows(values, design, np.ones(20)))
    np.testing.assert_allclose(rows[:3000].var(axis=0), 0.9, rtol=0.1)
    assert np.corrcoef(rows[:3000].ravel(), design.residuals(whole)[:3000].ravel())[0, 1] > 0.8


def test_counting_noise_equals_simulation():
    expected, prior = np.array([[0.5, 3.0, 40.0, 900.0]]), np.array([0.2, 0.2, 2, 2])
    logs = np.log2(np.random.default_rng(0).poisson(expected, (400_000, 4)) + prior)
    bias, variance = precision.counting_noise(expected, prior)
    np.testing.assert_allclose(bias[0], logs.mean(axis=0) - np.log2(expected + prior)[0], atol=0.01)
    np.testing.assert_allclose(variance[0], logs.var(axis=0), rtol=0.03)
