import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from corrfdr_steps.numerics import normal, permutation
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.labellings import Labellings
from corrfdr_steps.numerics.parallel import using_threads
from corrfdr_steps.numerics.statistics import GeneTest

AGE = np.array([3.0, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5.5, 8])
TWO, PAIRS = np.repeat([0, 1], [7, 5]), np.arange(12) // 2
CASES = {
    "t": (Design.of_groups(TWO), "t"),
    "moderated": (Design.of_groups(TWO), "moderated_t"),
    "welch": (Design.of_groups(TWO), "welch"),
    "wilcoxon": (Design.of_groups(TWO), "wilcoxon"),
    "pairs": (Design.of_groups([0, 1] * 6, blocks=PAIRS), "t"),
    "signed rank": (Design.of_groups([0, 1] * 6, blocks=PAIRS), "wilcoxon"),
    "blocks": (Design.of_groups([0, 1] * 6, blocks=np.arange(12) // 4), "t"),
    "block ranks": (Design.of_groups([0, 1] * 6, blocks=np.arange(12) // 4), "wilcoxon"),
    "numeric covariate": (Design.of_groups(TWO, AGE), "t"),
    "batch covariate": (Design.of_groups(TWO, np.arange(12) % 3 == 0), "moderated_t"),
    "moderated f": (Design.of_groups(np.arange(12) % 3, AGE), "moderated_f"),
    "slope": (Design.of_slope(AGE, TWO), "t"),
    "f": (Design.of_groups(np.arange(12) % 3, AGE), "f"),
}


def all_orders(labellings):
    return np.vstack([labellings.batch(number) for number in labellings.batches()])


def refitted(test, values, orders):
    """The plain reference: build each relabelled design, and test the genes from scratch."""
    design = test.design
    for order in orders:
        moved = Design(
            design.tested[order], design.covariates[order], design.blocks, design.groups[order]
        )
        if test.prior:  # Smith's scheme: the adjusted contrast moves, and the covariates stay
            moved = Design(
                design.contrast_basis[order], design.covariates, design.blocks, design.groups[order]
            )
        yield GeneTest(values, moved, test.statistic, test.prior).observe()


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_counts_equal_a_plain_reference_ties_included(case, alternative):
    design, statistic = CASES[case]
    values = np.random.default_rng(1).integers(0, 9, (40, 12)) / 10
    values = values * 2 ** (np.arange(40)[:, None] % 3) + 1000
    test = GeneTest.fit(values, design, statistic)
    if not test.signed:
        alternative = "two-sided"
    observed, labellings = test.observe(), Labellings(design, 140)
    counts = permutation.count_permutations(
        test, observed.score, labellings, alternative=alternative, data_tails=True
    )
    # Freedman and Lane relabel what the covariates leave.
    source = design.adjusted(values) if design.covariate_basis.size else values
    plain = list(refitted(test, source, all_orders(labellings)))
    pooled = normal.extremity(np.array([one.statistic for one in plain]), alternative)
    own = normal.extremity(observed.statistic, alternative)
    np.testing.assert_array_equal(
        counts.at_genes, [(pooled >= value - 1e-8).sum() for value in own]
    )
    z = normal.extremity(np.array([one.z for one in plain]), alternative)
    sizes = (z[:, :, None] >= normal.THRESHOLDS - 1e-9).sum(axis=1)
    slack = 1 if statistic == "welch" else 0  # its z comes from a series
    np.testing.assert_allclose(
        permutation.list_sizes(counts.data_tails, alternative, 40), sizes, atol=slack
    )
    np.testing.assert_allclose(counts.at_thresholds, sizes.sum(axis=0), atol=slack)
    np.testing.assert_allclose(counts.any_at_thresholds, (sizes > 0).sum(axis=0), atol=slack)
    assert counts.p.min() > 0


@pytest.mark.parametrize("case", ["t", "moderated", "pairs", "numeric covariate", "f"])
def test_the_residual_null_equals_relabelling_the_residuals(case):
    design, statistic = CASES[case]
    values = np.random.default_rng(2).normal(size=(600, 12)) + design.tested[:, 0]
    test, labellings = GeneTest.fit(values, design, statistic), Labellings(design, 40)
    counts = permutation.count_permutations(
        test, test.observe().score, labellings, residual_tails=True
    )
    plain = refitted(test, design.residuals(values), all_orders(labellings))
    sizes = [normal.tail_totals(one.z, "two-sided") for one in plain]
    np.testing.assert_array_equal(
        permutation.list_sizes(counts.residual_tails, "two-sided", 600), sizes
    )


@pytest.mark.parametrize("case", CASES)
def test_p_values_are_uniform_under_the_null_though_covariates_have_effects(case):
    design, statistic = CASES[case]
    rng = np.random.default_rng(3)
    nuisance = design.nuisance_basis
    values = (
        rng.normal(size=(4000, 12)) + 10 * rng.normal(size=(4000, nuisance.shape[1])) @ nuisance.T
    )
    test = GeneTest.fit(values, design, statistic)
    p = permutation.count_permutations(test, test.observe().score, Labellings(design, 300)).p
    for wanted in (0.01, 0.05, 0.3, 0.7):
        level = (
            p[p >= wanted].min() if statistic == "wilcoxon" else wanted
        )  # ranks reach few levels
        assert np.mean(p <= level) == pytest.approx(
            level, abs=3.5 * np.sqrt(level * (1 - level) / 4000)
        )


@given(st.integers(2, 7), st.integers(1, 3))
def test_shards_and_threads_change_no_count(shards, threads):
    test = GeneTest.fit(
        np.random.default_rng(4).normal(size=(1100, 12)), CASES["numeric covariate"][0]
    )
    score, labellings = test.observe().score, Labellings(test.design, 300)
    options = {"data_tails": True, "residual_tails": True}
    with using_threads(1):
        whole = permutation.count_permutations(test, score, labellings, **options)
    with using_threads(threads):
        parts = [
            permutation.count_permutations(
                test, score, labellings, batches=labellings.batches(i, shards), **options
            )
            for i in range(shards)
        ]
    for name, value in vars(permutation.merge(parts)).items():
        np.testing.assert_array_equal(value, getattr(whole, name))


def test_counts_by_labelling_stop_growing():
    test = GeneTest.fit(np.random.default_rng(5).normal(size=(5, 12)), CASES["slope"][0])
    counts = permutation.count_permutations(
        test, test.observe().score, Labellings(test.design, 6000), data_tails=True
    )
    assert (counts.labellings, len(counts.data_tails)) == (6000, 5120)


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 1)), min_size=3, max_size=6))
def test_enumeration_gives_every_arrangement_once_and_the_observed_one_first(samples):
    groups, blocks = np.array(samples).T
    arrangements = [
        tuple(groups[order])
        for order in all_orders(Labellings(Design.of_groups(groups, blocks=blocks), 1000))
    ]
    within = (
        list(order)
        for order in itertools.permutations(range(len(groups)))
        if (blocks[list(order)] == blocks).all()
    )
    assert sorted(arrangements) == sorted({tuple(groups[order]) for order in within})
    assert arrangements[0] == tuple(groups)


@pytest.mark.parametrize(
    ("a", "b", "distinct"),
    [
        (2, 2, 3),
        (3, 3, 10),
        (3, 4, 35),
        (180, 10, math.comb(190, 10)),
        (600, 600, math.comb(1200, 600) // 2),
    ],
)
def test_labellings_are_counted_exactly(a, b, distinct):
    labellings = Labellings(Design.of_groups([0] * a + [1] * b), 1000)
    assert (labellings.distinct, labellings.enumerated) == (distinct, distinct < 1000)


def test_the_permutation_z_is_the_normal_score_of_the_pooled_midrank():
    design = CASES["t"][0]
    test = GeneTest.fit(np.random.default_rng(6).integers(0, 9, (20, 12)), design)
    observed, labellings = test.observe(), Labellings(design, 50)
    pooled = np.array(
        [one.statistic for one in refitted(test, test.values, all_orders(labellings))]
    ).round(8)
    expected = special.ndtri((stats.rankdata(pooled)[:20] - 0.5) / pooled.size)
    np.testing.assert_allclose(
        permutation.permutation_z(test, observed.score, labellings), expected
    )
