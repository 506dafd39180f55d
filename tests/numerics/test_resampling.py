from dataclasses import replace

import numpy as np
import pytest

from corrfdr_steps.numerics import normal, resampling
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.statistics import GeneTest

VALUES = np.random.default_rng(0).normal(size=(200, 16))
GROUPS, PAIRS, AGE = np.arange(16) % 2, np.arange(16) // 2, np.arange(16.0) ** 2 % 11
U = np.array([0.51, 1.01, 2.01, 3.01])


@pytest.mark.parametrize(
    ("design", "statistic"),
    [
        *(
            (Design.of_groups(GROUPS), statistic)
            for statistic in ("t", "moderated_t", "welch", "wilcoxon")
        ),
        (Design.of_groups(GROUPS, AGE, PAIRS), "t"),
        (Design.of_groups(GROUPS, blocks=PAIRS), "wilcoxon"),
        (Design.of_groups(GROUPS, blocks=np.arange(16) // 8), "t"),
        (Design.of_groups(np.arange(16) % 3, AGE), "f"),
        (Design.of_slope(AGE), "t"),
        (Design.of_contrasts(np.ones((16, 1)), np.ones((1, 1)), np.zeros(16)), "moderated_t"),
        (replace(Design.of_groups(GROUPS), subjects=np.arange(16) // 3), "moderated_t"),
    ],
)
def test_reweighting_equals_testing_the_resampled_study(design, statistic):
    test, weights = (
        GeneTest.fit(VALUES, design, statistic),
        resampling.bootstrap_weights(design, 6, 0),
    )
    for row, sizes in zip(weights, resampling.resampled_list_sizes(test, weights, U), strict=True):
        if design.paired:
            drawn = np.repeat(np.arange(8), row[::2])
            samples, blocks = np.ravel([2 * drawn, 2 * drawn + 1], "F"), PAIRS
        else:
            samples, blocks = np.repeat(np.arange(16), row), None
        z = (
            GeneTest(VALUES[:, samples], design.take(samples, blocks), statistic, test.prior)
            .observe()
            .z
        )
        np.testing.assert_array_equal(sizes, normal.tail_totals(z, "two-sided", u=U))


def test_draws_keep_group_sizes_and_whole_pairs():
    unpaired, paired = Design.of_groups(GROUPS), Design.of_groups(GROUPS, blocks=PAIRS)
    assert (resampling.bootstrap_weights(unpaired, 50, 0) @ GROUPS == 8).all()
    assert (resampling.subsample_weights(unpaired, 3, 50, 0) @ GROUPS == 3).all()
    for weights in (
        resampling.bootstrap_weights(paired, 50, 0),
        resampling.jackknife_weights(paired),
    ):
        np.testing.assert_array_equal(weights[:, ::2], weights[:, 1::2])


def test_subjects_are_drawn_whole_and_within_the_factor_that_lies_between_them():
    status = PAIRS >= 5
    design = replace(Design.of_groups(2 * status + GROUPS), subjects=PAIRS)
    bootstrap = resampling.bootstrap_weights(design, 50, 0)
    subsample = resampling.subsample_weights(design, 2, 50, 0)
    for weights in (bootstrap, subsample, resampling.jackknife_weights(design)):
        np.testing.assert_array_equal(weights[:, ::2], weights[:, 1::2])
    assert bootstrap.std(axis=0).all()
    assert {*bootstrap @ status, *subsample @ status} == {6, 4}


def test_subjects_with_and_without_a_partner_are_drawn_together():
    design = replace(Design.of_groups(GROUPS), subjects=np.r_[PAIRS[:14], 7, 8])
    assert resampling.bootstrap_weights(design, 50, 0).std(axis=0).all()
