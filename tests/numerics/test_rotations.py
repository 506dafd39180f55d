import numpy as np
import pytest
from scipy import stats

from corrfdr_steps.methods import fdp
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

        def counted(genes, test=test, rotations=rotations):
            return sizes_of(test if genes is None else test.take(genes), rotations)

        stepped, single = (
            fdp.step_down_envelope(counted, size),
            fdp.permutation_envelope(counted(None), 200),
        )
        held.append(stepped.false_in(size[~true]) == 150)
        gained.append(single.false_in(size[true]) - stepped.false_in(size[true]))
    assert np.mean(held) >= 0.9 - 2.5 * np.sqrt(0.09 / 80)
    assert min(gained) >= 0
    assert max(gained) > 0
