from functools import partial

import numpy as np
import pytest
from scipy import stats

from corrfdr_steps.methods import fdp
from corrfdr_steps.methods.fdp.bound import CUTS
from corrfdr_steps.numerics import normal, permutation
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.rotations import Rotations
from corrfdr_steps.numerics.statistics import GeneTest

DESIGNS = {
    "three against three": Design.of_groups(np.arange(6) % 2),
    "three pairs": Design.of_groups(np.arange(6) % 2, blocks=np.arange(6) // 2),
    "covariate": Design.of_groups(np.arange(7) % 2, np.arange(7.0) ** 2),
    "three groups": Design.of_groups(np.arange(7) % 3),
}


def sizes_of(test, rotations):
    counts = permutation.count_permutations(test, np.zeros(0), rotations, data_tails=True)
    return permutation.list_sizes(counts.data_tails, "two-sided", len(test.values))


@pytest.mark.parametrize("name", DESIGNS)
def test_one_genes_rotations_have_the_exact_t_or_f_distribution(name):
    design = DESIGNS[name]
    test = GeneTest.fit(np.random.default_rng(0).exponential(size=(1, design.samples)), design)
    sizes = sizes_of(test, Rotations(5000))
    assert list(sizes[0]) == list(abs(test.observe().z) >= normal.THRESHOLDS)
    np.testing.assert_allclose(sizes.mean(axis=0), 2 * stats.norm.sf(normal.THRESHOLDS), atol=0.02)


@pytest.mark.parametrize("name", DESIGNS)
def test_the_stepped_down_bound_holds_for_all_lists_at_once(name):
    rng, design, held, gained = np.random.default_rng(1), DESIGNS[name], [], []
    true = np.arange(200) < 50
    for seed in range(80):
        values = rng.normal(size=(200, 2)) @ rng.normal(size=(2, design.samples)) / 2
        values += rng.normal(size=values.shape) + 9 * np.outer(true, design.tested[:, 0])
        test, rotations = GeneTest.fit(values, design, "moderated_t"), Rotations(100, seed)
        size = np.abs(test.observe().z)
        counted = partial(permutation.list_sizes_by_part, test, rotations)
        stepped = fdp.step_down_envelope([(counted, 0.9)], size)
        single = fdp.permutation_envelope(counted(np.zeros(200, int), CUTS)[0], 200, u=CUTS)
        held.append(stepped.false_in(size[~true]) == 150)
        gained.append(single.false_in(size[true]) - stepped.false_in(size[true]))
    assert np.mean(held) >= 0.9 - 2.5 * np.sqrt(0.09 / 80)
    assert min(gained) >= 0
    assert max(gained) > 0


@pytest.mark.parametrize("alternative", ["two-sided", "less"])
def test_counts_by_part_equal_those_of_each_part_alone(alternative):
    rng, rotations = np.random.default_rng(2), Rotations(150)
    test = GeneTest.fit(rng.normal(size=(1200, 7)), DESIGNS["covariate"], "moderated_t")
    parts = rng.choice([0, 0, 2], 1200)
    ours = permutation.list_sizes_by_part(test, rotations, parts, normal.THRESHOLDS, alternative)
    assert not ours[1].any()
    for part in (0, 2):
        own = test.take(np.flatnonzero(parts == part))
        tails = permutation.count_permutations(own, np.zeros(0), rotations, data_tails=True)
        theirs = permutation.list_sizes(tails.data_tails, alternative, len(own.values))
        np.testing.assert_array_equal(ours[part], theirs)


def test_stepping_down_never_passes_the_envelope_of_the_null_genes_alone():
    """Whenever that envelope holds, that is: the guarantee rests on this."""
    rng, design, tried = np.random.default_rng(3), DESIGNS["three against three"], 0
    true = np.arange(400) < 200
    for seed in range(12):
        values = rng.normal(size=(400, 6)) + 4 * np.outer(true, design.tested[:, 0])
        test = GeneTest.fit(values, design, "moderated_t")
        size = np.abs(test.observe().z)
        counted = partial(permutation.list_sizes_by_part, test, Rotations(100, seed))
        oracle = fdp.permutation_envelope(counted(true.astype(int), CUTS)[0], 400, u=CUTS)
        if oracle.false_in(size[~true]) == 200:
            stepped, tried = fdp.step_down_envelope([(counted, 0.9)], size), tried + 1
            assert (stepped.allowed >= oracle.allowed)[oracle.allowed < 400].all()
    assert tried > 8
