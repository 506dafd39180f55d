import numpy as np
import pytest
from support import TWO_GROUPS, factor_study, keys_of

from corrfdr_steps import analyze
from corrfdr_steps.methods import reliability


def test_a_wide_interval_is_capped_at_one():
    result = reliability.from_hurst(0.01, 0.01 / 0.292, 12625, hurst=0.718, confidence=0.95)
    assert (result.low, result.high, result.hurst) == pytest.approx((0.169, 1, 0.718), abs=5e-4)


def test_binomial_list_sizes_have_a_hurst_exponent_of_a_half():
    sizes = np.random.default_rng(0).binomial(10_000, 0.2, 5000)
    assert reliability.from_subsamples(0.01, sizes, 10_000).hurst == pytest.approx(0.5, abs=0.005)


def test_the_bootstrap_interval_is_centred_on_the_observed_list():
    result = reliability.from_bootstrap(0.01, 100, np.arange(300, 320), 1000)
    assert 1 / result.low + 1 / result.high == pytest.approx(2 / 0.1)


def test_the_yeoh_subset_gives_the_checked_interval():
    result = analyze(
        **keys_of("yeoh_subset"),
        statistic="wilcoxon",
        standardize=False,
        methods="reliability",
        confidence=0.95,
    )
    table = result.uns["thresholds"]
    ours = [
        np.interp(2.5758, table["u"], table[name])
        for name in ("fdr_independent", "reliability_low", "reliability_high")
    ]
    assert ours == pytest.approx([0.032, 0.030, 0.035], abs=0.002)
    assert np.interp(2.5758, table["u"], table["reliability_hurst"]) == pytest.approx(
        0.55, abs=0.03
    )


def test_a_smaller_study_has_a_higher_fdr():
    result = analyze(
        factor_study(per_group=20, share=0.2)[0], **TWO_GROUPS, methods="reliability", subsample=5
    )
    assert (
        result.uns["details"]["thresholds"]["subsample_estimate"][50]
        > 2 * result.uns["thresholds"]["fdr_independent"][50]
    )
