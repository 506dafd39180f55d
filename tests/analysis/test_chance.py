"""A list that chance made says so, and a good one seldom does."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import TWO_GROUPS, as_study, leukaemia, weak_study

from corrfdr_steps import analyze, how_false, verdict
from corrfdr_steps.methods.fdp import rarity
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.rotations import Rotations
from corrfdr_steps.numerics.statistics import GeneTest
from corrfdr_steps.report import manuscript

QUICK = TWO_GROUPS | {"methods": ["fdp"], "permutations": 100}


@pytest.mark.parametrize("groups", ["aaaaabbbbb", "aaabbbcccc"])
@pytest.mark.parametrize("count", [1, 8])
def test_the_weighted_draws_agree_with_plain_rotations(groups, count):
    test = GeneTest.fit(leukaemia("NEG")[::60, :10], Design.of_groups(list(groups)), "moderated_t")
    rotations, design = Rotations(20_000), test.design
    frames = np.concatenate([rotations.frames(test, i) for i in rotations.batches()], axis=1)
    kth = np.sort(abs(test.scores(frames @ test.rows().T)), axis=1)[:, -count]
    rows = test.rows() @ np.c_[design.contrast_basis, design.residual_basis]
    for level in (0.2, 0.01):
        ours = rarity.chance_of_so_many(rows, test.contrasts, np.quantile(kth, 1 - level), count)
        assert ours == pytest.approx(level, rel=0.25)


def test_chance_p_keeps_its_level_for_correlated_normal_genes():
    rng, design = np.random.default_rng(0), Design.of_groups([0] * 4 + [1] * 4)
    loadings = rng.normal(size=(300, 3))
    studies = (loadings @ rng.normal(size=(3, 8)) + rng.normal(size=(300, 8)) for _ in range(200))
    p = np.array([rarity.chance_p(GeneTest.fit(x, design, "moderated_t")) for x in studies])
    assert 0.04 < np.mean(p <= 0.1) < 0.14


def test_real_null_splits_that_give_a_list_are_told_so():
    rng, values, told = np.random.default_rng(0), leukaemia("NEG")[::8], []
    design = Design.of_groups([0] * 4 + [1] * 4)
    while len(told) < 10:
        x = values[:, rng.permutation(42)[:8]]
        p = 2 * stats.norm.sf(abs(GeneTest.fit(x, design, "moderated_t").observe().z))
        if (stats.false_discovery_control(p) <= 0.1).sum() >= 10:
            summary = analyze(as_study(x), **QUICK).uns["summary"]
            if summary["discoveries"]["bh"] >= 10:
                row, size = summary["lists"]["bh"], summary["repeat"]["samples_for_most"]
                told.append(summary["could_be_chance"] and row["fdp_high"] == 1 and size is None)
    assert sum(told) >= 8


def test_a_real_contrast_and_a_few_strong_genes_draw_no_such_line():
    real = np.c_[leukaemia("NEG")[::2, :37], leukaemia("BCR_ABL")[::2]]
    few = leukaemia("NEG")[::4, :20].copy()
    few[:3, 10:] += 4
    for values in (real, few):
        result = analyze(as_study(values), **QUICK)
        assert result.uns["summary"]["discoveries"]["bh"] >= 3
        assert result.uns["summary"]["could_be_chance"] is False
        assert verdict(result).chance == ""


def test_effects_that_owe_nothing_to_the_shared_noise_are_not_taken_for_chance():
    rng, design = np.random.default_rng(0), Design.of_groups([0] * 5 + [1] * 5)
    values = rng.normal(size=(2000, 10)) + np.outer(rng.normal(size=2000), [2, -2, 1, -1, 0] * 2)
    values[:100, 5:] += rng.choice([-3, 3], (100, 1))
    assert rarity.chance_p(GeneTest.fit(values, design, "moderated_t")) < rarity.CHANCE_LEVEL / 100


def test_every_range_of_a_study_that_could_be_chance_reaches_none():
    result = analyze(weak_study(), **QUICK)
    summary, answer = result.uns["summary"], verdict(result)
    one_in = round(float(f"{1 / summary['chance_p']:.2g}"))
    assert answer.lines[2].startswith(f"This could be chance: about 1 in {one_in} studies")
    assert "list could be chance" in manuscript.paragraph(summary)[0]
    assert answer.rungs["matter"].low == answer.rungs["confirmed"].low == 0
    assert how_false(result, result.var["p"].nsmallest(5).index)["fdp_high"] == 1
    assert (result.uns["thresholds"].query("discoveries > 0")["fdp_high"] == 1).all()


def test_chance_p_depends_on_neither_the_seed_nor_the_order():
    rng, study = np.random.default_rng(0), weak_study()
    shuffled = study[rng.permutation(8), rng.permutation(1000)].copy()
    first, second = analyze(study, **QUICK), analyze(shuffled, **QUICK, seed=1)
    assert first.uns["summary"]["chance_p"] == pytest.approx(second.uns["summary"]["chance_p"])


@pytest.mark.parametrize(("least", "warned"), [(2e-5, True), (1e-9, False), (1e-3, False)])
def test_a_table_alone_gets_simes_test(least, warned):
    p = np.r_[least, np.linspace(0.002, 1, 999)]
    summary = analyze(statistics=pd.DataFrame({"p": p})).uns["summary"]
    assert summary["chance_p"] == pytest.approx((p * 1000 / np.arange(1, 1001)).min())
    assert summary["could_be_chance"] is warned
