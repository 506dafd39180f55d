import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from corrfdr_steps.numerics import normal
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.ranks import midranks
from corrfdr_steps.numerics.statistics import GeneTest

RNG = np.random.default_rng(0)
VALUES = RNG.normal(size=(30, 12))
TIED = RNG.integers(0, 4, (30, 12)) / 10
GROUPS = np.repeat([0, 1], [7, 5])
AGE = RNG.normal(50, 10, 12)


@pytest.mark.parametrize("statistic", ["t", "welch"])
def test_two_group_t_equals_scipy(statistic):
    ours = GeneTest.fit(VALUES, Design.of_groups(GROUPS), statistic).observe()
    theirs = stats.ttest_ind(VALUES[:, 7:], VALUES[:, :7], axis=1, equal_var=statistic == "t")
    np.testing.assert_allclose(ours.statistic, theirs.statistic)
    np.testing.assert_allclose(normal.p_from_z(ours.z), theirs.pvalue)
    np.testing.assert_allclose(ours.effect, VALUES[:, 7:].mean(1) - VALUES[:, :7].mean(1))


def test_paired_t_equals_scipy():
    ours = GeneTest.fit(VALUES, Design.of_groups([0, 1] * 6, blocks=np.arange(12) // 2)).observe()
    np.testing.assert_allclose(
        ours.statistic, stats.ttest_rel(VALUES[:, 1::2], VALUES[:, ::2], axis=1).statistic
    )


def test_slope_with_a_covariate_equals_statsmodels():
    ours = GeneTest.fit(VALUES, Design.of_slope(AGE, GROUPS)).observe()
    fits = [sm.OLS(gene, np.c_[AGE, GROUPS, np.ones(12)]).fit() for gene in VALUES]
    np.testing.assert_allclose(ours.statistic, [fit.tvalues[0] for fit in fits])
    np.testing.assert_allclose(ours.effect, [fit.params[0] for fit in fits])


def test_f_with_a_covariate_equals_statsmodels():
    groups = np.arange(12) % 3
    ours = GeneTest.fit(VALUES, Design.of_groups(groups, AGE), "f").observe()
    model = np.c_[groups == 1, groups == 2, AGE, np.ones(12)]
    theirs = [sm.OLS(gene, model).fit().f_test(np.eye(4)[:2]) for gene in VALUES]
    np.testing.assert_allclose(ours.statistic, [test.fvalue for test in theirs])
    np.testing.assert_allclose(normal.p_from_z(ours.z), [test.pvalue for test in theirs])


def test_rank_sum_uses_midranks_and_the_tie_corrected_variance():
    z = GeneTest.fit(TIED, Design.of_groups(GROUPS), "wilcoxon").observe().z
    options = {"alternative": "greater", "use_continuity": False, "method": "asymptotic", "axis": 1}
    np.testing.assert_allclose(
        special.ndtr(-z), stats.mannwhitneyu(TIED[:, 7:], TIED[:, :7], **options).pvalue
    )


def test_signed_rank_equals_scipy_with_ties_and_zeros():
    z = (
        GeneTest.fit(TIED, Design.of_groups([0, 1] * 6, blocks=np.arange(12) // 2), "wilcoxon")
        .observe()
        .z
    )
    differences = (TIED[:, 1::2] - TIED[:, ::2]).round(6)
    theirs = [stats.wilcoxon(d, alternative="greater", method="approx").pvalue for d in differences]
    np.testing.assert_allclose(special.ndtr(-z), theirs)


@given(st.lists(st.integers(0, 5), min_size=1, max_size=20))
def test_midranks_equal_scipy(row):
    rows = np.array([row, row[::-1]], float)
    np.testing.assert_array_equal(midranks(rows), stats.rankdata(rows, axis=1))


@pytest.mark.parametrize(("t", "df"), [(60, 6), (60, 100), (60, 5000), (1e8, 50)])
def test_an_extreme_t_gives_the_right_finite_z(t, df):
    log_density = stats.t(df).logpdf
    area = integrate.quad(
        lambda x: t * np.exp(log_density(t * x) - log_density(t)),
        1,
        200,
        points=[1.001, 1.01, 1.1, 2],
    )[0]
    assert special.log_ndtr(-normal.z_from_t(t, df)) == pytest.approx(
        log_density(t) + np.log(area), rel=1e-7
    )


@given(st.floats(1, 500), st.floats(-3.9, 3.9))
def test_hills_series_is_close_to_the_exact_z(df, z):
    t = stats.t.ppf(special.ndtr(z), df)
    assert normal.quick_z_from_t(np.array([t]), df) == pytest.approx(z, abs=0.005)


@given(st.floats(0.01, 100), st.floats(-1000, 1000))
def test_t_ignores_a_genes_scale_and_level(scale, shift):
    design = Design.of_groups(GROUPS, AGE)
    np.testing.assert_allclose(
        GeneTest.fit(VALUES * scale + shift, design).observe().z,
        GeneTest.fit(VALUES, design).observe().z,
        atol=1e-8,
    )
