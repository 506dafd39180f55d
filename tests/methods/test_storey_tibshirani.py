import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import REFERENCE, TWO_GROUPS, as_study, factor_study, shared

from corrfdr_steps import analyze
from corrfdr_steps.methods import storey_tibshirani as storey
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.statistics import GeneTest


def test_q_values_equal_r_qvalue():
    p, r = pd.read_csv(shared("data/hedenfalk_p/p.tsv.gz"), sep="\t")["p"], REFERENCE["qvalue"]
    pi0 = storey.smoothed_null_share(p)
    assert pi0 == pytest.approx(r["pi0"], rel=1e-4)
    np.testing.assert_allclose(
        storey.q_values_from_p(p, pi0, positive=False)[r["row"]], r["q"], rtol=1e-4
    )
    np.testing.assert_allclose(storey.q_values_from_p(p, pi0)[r["row"]], r["positive_q"], rtol=1e-4)


@pytest.mark.parametrize("statistic", ["t", "welch", "wilcoxon"])
def test_max_t_equals_r_multtest(statistic):
    study = as_study(np.array(REFERENCE["multtest"]["values"]))
    result = analyze(
        study, **TWO_GROUPS, standardize=False, statistic=statistic, methods=[], extended=True
    )
    np.testing.assert_allclose(
        result.uns["details"]["genes"]["p_max_t"], REFERENCE["multtest"][statistic], atol=1e-9
    )


def test_algorithm_1_and_sam_equal_brute_force():
    study, _ = factor_study(genes=150, per_group=4, share=0.2)
    result = analyze(
        study,
        **TWO_GROUPS,
        standardize=False,
        storey_lambda=0.5,
        methods="storey_tibshirani",
        extended=True,
    )
    x, splits = study.X, map(list, itertools.combinations(range(8), 4))
    signed = np.array(
        [stats.ttest_ind(np.delete(x, split, 0), x[split]).statistic for split in splits]
    )
    null, t = np.abs(signed) + 1e-9, np.abs(signed[0])
    pi0 = min(1, 2 * np.mean([(null >= value).mean() > 0.5 for value in t]))

    def pfdr(cut):
        sizes = (null >= cut).sum(axis=1)
        return pi0 * sizes.mean() / (sizes > 0).mean() / (t >= cut).sum()

    rates = np.array([pfdr(cut) for cut in t])
    np.testing.assert_allclose(
        result.var["q_storey_tibshirani"], [min(1, rates[t <= value].min()) for value in t]
    )
    row = result.uns["thresholds"].set_index("u").loc[3.0]
    assert row["pfdr_storey_tibshirani"] == pytest.approx(pfdr(stats.t.isf(stats.norm.sf(3), 6)))

    ordered, expected = np.sort(signed[0]), np.sort(signed, axis=1).mean(axis=0)
    high = ordered[(expected > 0) & (ordered - expected > 0.5)].min()
    low = ordered[(expected < 0) & (expected - ordered > 0.5)].max()
    sizes = ((signed >= high - 1e-9) | (signed <= low + 1e-9)).sum(axis=1)
    sam = result.uns["details"]["sam"].set_index("delta").loc[0.5]
    assert list(sam) == pytest.approx([low, high, sizes[0], sizes.mean() / sizes[0]])


def test_the_floors_send_the_pfdr_of_an_empty_region_to_pi0():
    assert storey.rates(0.8, 0, 0.0, 0.0, labellings=100) == pytest.approx((0.008, 0.8))


def test_the_papers_worked_example():
    assert storey.rates(668 / 750, 146, 12.32, 1)[1] == pytest.approx(0.0752, abs=1e-4)


def test_yekutieli_benjamini_by_hand():
    sizes = np.array([[0], [0], [2], [6]])
    assert storey.yekutieli_benjamini([20], sizes) == pytest.approx((2 / 20 + 6 / 24) / 4)
    assert storey.yekutieli_benjamini([20], sizes, upper=True) == pytest.approx(
        (2 / 16 + 6 / 20) / 4
    )
    assert storey.yekutieli_benjamini([7], sizes) == pytest.approx(0.5)


def test_the_jackknife_equals_leaving_each_sample_out():
    study, _ = factor_study(3, genes=800, share=0.3)
    x, is_b = study.X, np.arange(12) >= 6

    def estimates(kept):
        p = stats.ttest_ind(x[kept & is_b], x[kept & ~is_b]).pvalue
        return [
            np.mean(p > lam) / (1 - lam) / (p <= 2 * stats.norm.sf(2)).sum()
            for lam in storey.LAMBDAS
        ]

    full, left_out = (
        np.array(estimates(is_b | True)),
        np.array([estimates(np.arange(12) != i) for i in range(12)]),
    )
    bias, variance = (full - full.min()) ** 2, 11 / 12 * ((left_out - full) ** 2).sum(axis=0)
    best = storey.LAMBDAS[np.argmin(bias / np.median(bias) + variance / np.median(variance))]
    assert storey.jackknife_lambda(GeneTest.fit(x.T, Design.of_groups(is_b))) == best


@pytest.mark.parametrize("top", [0.5, 0.8, 0.94, 0.97])
@pytest.mark.parametrize("strays", [[], [0.995, 1.0]])
def test_p_values_that_stop_short_of_one_are_not_read_as_signal(top, strays):
    assert storey.smoothed_null_share(np.r_[np.linspace(0.001, top, 950), strays]) == 1


@pytest.mark.parametrize("m", [100, 2000, 100_000])
def test_whole_tables_do_not_lack_large_p_values(m):
    rng = np.random.default_rng(m)
    for share, sd in itertools.product([0, 0.3, 0.8], [0.7, 1, 1.5]):
        z = sd * rng.normal(size=m) + 3 * (rng.random(m) < share)
        p = 2 * stats.norm.sf(np.abs(z))
        assert not any(map(storey.lacks_large_p, (p, p.round(2), np.ceil(p * 35) / 35)))
