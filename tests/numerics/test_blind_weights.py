import numpy as np
import pytest
import statsmodels.api as sm

from corrfdr_steps.numerics.blind_weights import BlindlyWeighted
from corrfdr_steps.numerics.design import Design

RNG = np.random.default_rng(0)
VALUES = 8 + RNG.normal(size=(300, 12)) * np.r_[4, np.ones(11)]
GROUPS = np.arange(12) % 2


def test_the_weights_find_a_noisy_sample_whatever_the_labels():
    first, second = (
        BlindlyWeighted.of(VALUES, Design.of_groups(labels), "moderated_t").roots
        for labels in (GROUPS, np.sort(GROUPS))
    )
    np.testing.assert_allclose(first, second)
    assert first[0] == pytest.approx(1 / 4, rel=0.25)


@pytest.mark.parametrize("blocks", [None, np.arange(12) // 4])
def test_each_relabelling_is_a_weighted_fit_with_the_same_weights(blocks):
    design = Design.of_groups(GROUPS, blocks=blocks)
    test = BlindlyWeighted.of(VALUES, design, "t")
    orders = np.array([np.arange(12), [1, 0, 2, 3, 4, 6, 5, 7, 8, 9, 11, 10]])
    ours = test.statistic_of(test.scores(test.frames(orders) @ test.rows().T))
    for order, own in zip(orders, ours, strict=True):
        model = np.c_[GROUPS[order], design.nuisance_basis]
        theirs = [sm.WLS(row, model, test.roots**2).fit().tvalues[0] for row in VALUES[:5]]
        np.testing.assert_allclose(own[:5], theirs)
    np.testing.assert_allclose(test.observe().statistic, ours[0])
