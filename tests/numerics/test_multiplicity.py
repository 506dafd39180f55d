import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.multitest import multipletests

from corrfdr_steps.numerics import multiplicity

P = st.lists(
    st.floats(0, 1).map(lambda p: p**4) | st.sampled_from([0.0, 0.0013, 1.0]),
    min_size=1,
    max_size=40,
).map(np.array)
LEVEL = 0.0937


def step_up(p, cuts):
    passed = np.flatnonzero(np.sort(p) <= cuts)
    return p <= (np.sort(p)[passed[-1]] if len(passed) else -1)


@given(P)
def test_bh_and_by_equal_scipy(p):
    np.testing.assert_allclose(
        multiplicity.benjamini_hochberg(p), stats.false_discovery_control(p), atol=1e-300
    )
    np.testing.assert_allclose(
        multiplicity.benjamini_yekutieli(p),
        stats.false_discovery_control(p, method="by"),
        atol=1e-300,
    )


@settings(max_examples=25)
@given(P)
def test_bky_and_holm_equal_statsmodels(p):
    np.testing.assert_array_equal(
        multiplicity.benjamini_krieger_yekutieli(p, LEVEL), multipletests(p, LEVEL, "fdr_tsbky")[0]
    )
    np.testing.assert_array_equal(
        multiplicity.k_fwer(p, 1, LEVEL),
        stats.rankdata(p, "max") <= multipletests(p, LEVEL, "holm")[0].sum(),
    )


@given(P)
def test_adaptive_procedures_follow_their_step_up_definitions(p):
    m, i = len(p), np.arange(1, len(p) + 1)
    pi0 = (1 + (p > LEVEL).sum()) / (m * (1 - LEVEL))
    np.testing.assert_array_equal(
        multiplicity.storey_alpha(p, LEVEL), step_up(p, np.minimum(LEVEL * i / (m * pi0), LEVEL))
    )
    left = max(m - (p <= LEVEL / 2 / m).sum(), 1e-9)
    np.testing.assert_array_equal(
        multiplicity.blanchard_roquain(p, LEVEL, first_stage="bonferroni"),
        step_up(p, LEVEL / 2 * i / left),
    )


@given(P, st.integers(1, 5))
def test_k_fwer_steps_down_through_lehmann_and_romanos_cuts(p, k):
    m, rejected = len(p), 0
    for i, value in enumerate(np.sort(p), 1):
        if value > k * LEVEL / (m if i <= k else m + k - i):
            break
        rejected = i
    assert multiplicity.k_fwer(p, k, LEVEL).sum() == rejected


def test_p_values_that_differ_in_their_last_bits_are_ranked_exactly():
    p = np.random.default_rng(0).permutation(0.3 + np.arange(1000) * 2.0**-54)
    ranks = multiplicity.step_up(p, lambda _, rank: rank.astype(float))
    np.testing.assert_array_equal(ranks, p.argsort().argsort() + 1)
