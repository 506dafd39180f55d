"""On real samples, the answer is the study's own, and held-out samples bear its advice out."""

import numpy as np
import pytest
from scipy import stats
from support import TWO_GROUPS, as_study, keys_of, leukaemia, shared, warned

from corrfdr_steps import analyze, how_false

pytestmark = pytest.mark.slow

KEYS = TWO_GROUPS | {"methods": ["fdp"]}
QUICK = KEYS | {"permutations": 100}


@pytest.mark.parametrize("keys", [{}, {"pair": "pair"}, {"weights": "samples"}])
def test_the_seed_and_the_order_of_the_data_do_not_move_the_answer(keys):
    values = np.c_[leukaemia("NEG")[::6, :20], leukaemia("BCR_ABL")[::6, :20]]
    rng, study = np.random.default_rng(0), as_study(values, pair=np.arange(40) % 20)
    shuffled = study[rng.permutation(40), rng.permutation(len(values))].copy()
    first, second = analyze(study, **KEYS, **keys), analyze(shuffled, **KEYS, **keys, seed=1)
    columns = ["z", "q_bh", "z_decorrelated", "effect_shrunk"]
    np.testing.assert_allclose(
        first.var[columns], second.var.loc[first.var_names, columns], atol=1e-3
    )
    usual = first.var_names[first.var["z"].abs() >= 2.5]
    one, other = (how_false(result, usual) for result in (first, second))
    for name in ("fdp", "fdp_low", "fdp_high", "confirmed"):
        assert one[name] == pytest.approx(other[name], abs=0.01)
    assert one["fdp_bound"] == pytest.approx(other["fdp_bound"], abs=0.1)


@pytest.mark.parametrize(
    ("groups", "keys"),
    [
        ("aaabbb", {"weights": "samples"}),
        ("aaaaabbbbb", {"weights": "samples"}),
        ("aaaabbbbccccdddd", {"contrast": "b - a", "target": None, "reference": None}),
    ],
)
def test_the_bound_keeps_its_level_whatever_is_learnt_from_the_labels(groups, keys):
    rng, pool, broken = np.random.default_rng(0), leukaemia("NEG")[::42], []
    pool = pool - pool.mean(axis=1, keepdims=True)
    for seed in range(60):
        values = rng.permutation(pool, axis=1)[:, : len(groups)]
        values *= np.where(
            np.isin(list(groups), ["c", "d"]), 0.4, rng.lognormal(0, 0.3, len(groups))
        )
        result = analyze(as_study(values + 8, list(groups)), **QUICK | keys, seed=seed)
        broken.append(how_false(result, result.var_names)["true_at_least"])
    assert np.mean([proven is None for proven in broken]) < 0.1
    assert np.mean([bool(proven) for proven in broken]) <= 0.1 + 2.5 * np.sqrt(0.09 / 60)


def test_a_gene_with_two_levels_proves_nothing_if_another_follows_other_labels_as_well():
    values, proven = np.random.default_rng(0).normal(8, 0.1, (300, 6)), []
    values[0] += np.repeat([-1, 1], 3)
    for other in (0, 2):
        values[1] += np.tile([-other, other], 3)
        result = analyze(as_study(values), **QUICK)
        proven.append(how_false(result, ["g0"])["true_at_least"])
    assert proven == [1, 0]


def real_effects(seed, samples, size=1.0):
    """Return noise of one group, plus effects shaped like the real ones, and those effects."""
    rng, first, second = (
        np.random.default_rng(seed),
        leukaemia("NEG")[::8],
        leukaemia("BCR_ABL")[::8],
    )
    effects = size * (second.mean(axis=1) - first.mean(axis=1))
    values = rng.permutation(first, axis=1)[:, : 2 * samples]
    values[:, samples:] += effects[:, None]
    return as_study(values), effects


def test_shrunken_effects_of_listed_genes_are_nearer_the_truth():
    errors = []
    for seed in range(6):
        study, effects = real_effects(seed, 8, 1.5)
        genes = analyze(study, **QUICK).var
        listed = (genes["q_bh"] <= 0.1).to_numpy()
        errors.append(genes[["effect", "effect_shrunk"]].to_numpy()[listed] - effects[listed, None])
    raw, shrunk = np.sqrt(np.square(np.concatenate(errors)).mean(axis=0))
    assert shrunk < 0.9 * raw


def test_a_huge_effect_is_not_shrunken():
    values = np.random.default_rng(0).normal(size=(1000, 40))
    values[:3, 20:] += 30
    assert analyze(as_study(values), **QUICK).var["effect_shrunk"][:3].min() > 28


def test_an_interaction_keeps_its_bound_when_one_main_group_is_the_noisier():
    rng, broken = np.random.default_rng(0), []
    pool = leukaemia("NEG")[::42] - leukaemia("NEG")[::42].mean(axis=1, keepdims=True)
    for seed in range(60):
        values = np.c_[rng.normal(0, 0.15, (len(pool), 10)), rng.permutation(pool, axis=1)[:, :10]]
        study = as_study(values + 8, half=list("uv" * 10))
        result = analyze(study, **QUICK, interaction="half", seed=seed)
        broken.append(how_false(result, result.var_names)["true_at_least"] > 0)
    assert np.mean(broken) <= 0.1 + 2.5 * np.sqrt(0.09 / 60)


def test_a_repeat_of_the_advised_size_confirms_most_of_the_list():
    confirmed = []
    for seed in range(5):
        result = analyze(real_effects(seed, 6, 6)[0], **QUICK)
        advice = result.uns["summary"]["repeat"]
        low, size, high = (advice[f"samples_for_most{end}"] for end in ("_low", "", "_high"))
        assert low < size < high
        again = real_effects(100 + seed, size, 6)[0].X
        t = stats.ttest_ind(again[size:], again[:size]).statistic * np.sign(result.var["z"])
        confirmed.append((t[result.var["q_bh"] <= 0.1] >= stats.t.isf(0.05, 2 * size - 2)).mean())
    assert np.mean(confirmed) == pytest.approx(0.8, abs=0.1)


def test_a_list_that_may_be_noise_is_not_told_how_many_samples_would_confirm_it():
    result = analyze(real_effects(1, 8, 0)[0], **QUICK, fdr=0.95)
    summary = result.uns["summary"]
    assert summary["discoveries"]["bh"] > 0
    assert {summary["repeat"][f"samples_for_most{end}"] for end in ("_low", "", "_high")} == {None}
    assert "could be chance" in summary["repeat"]["samples_withheld"]


def test_bh_is_recommended_unless_the_decorrelated_list_is_asked_for_and_exists():
    study = real_effects(0, 6, 3)[0]
    for keys, name in (({}, "bh"), ({"recommend": "decorrelated"}, "decorrelated")):
        assert analyze(study, **QUICK, **keys).uns["summary"]["recommended"] == name
    small = analyze(study[:, :30].copy(), **QUICK, recommend="decorrelated")
    assert small.uns["summary"]["recommended"] == "bh"
    assert warned(small, "no decorrelated list")


def test_a_least_effect_makes_smaller_ones_false_to_the_estimate_and_the_bound():
    values = np.random.default_rng(0).normal(0, 0.1, (1000, 12))
    values[:200, 6:] += np.repeat([0.5, 2.0], 100)[:, None]
    result = analyze(as_study(values), **QUICK, min_effect=1)
    small, large = (how_false(result, result.var_names[i : i + 100]) for i in (0, 100))
    assert small["true_at_least"] == 0
    assert large["true_at_least"] >= 95
    assert small["fdp"] > 0.95 > 0.05 > large["fdp"]


def test_four_pairs_prove_nearly_half_of_airways_list():
    summary = analyze(**keys_of("airway"), methods=["fdp"]).uns["summary"]
    assert summary["lists"][summary["recommended"]]["fdp_bound"] <= 0.55


def test_copd_keeps_its_list_and_most_of_it_is_proven():
    files = {"expression": shared("data/copd/expression.tsv.gz")}
    files["samples"] = shared("data/copd/samples.tsv")
    result = analyze(**files, target="COPD", reference="Control", methods=["fdp"])
    row = result.uns["summary"]["lists"]["bh"]
    assert row["discoveries"] > 1300
    assert row["true_at_least"] > row["discoveries"] / 2
