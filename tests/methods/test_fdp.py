import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import ROOT

from corrfdr_steps import CannotFitError, simulations
from corrfdr_steps.methods import fdp
from corrfdr_steps.methods.fdp import planting
from corrfdr_steps.methods.fdp.decorrelation import decorrelate
from corrfdr_steps.methods.fdp.shared_noise import SharedNoise
from corrfdr_steps.numerics import normal, permutation
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.labellings import Labellings
from corrfdr_steps.numerics.multiplicity import benjamini_hochberg
from corrfdr_steps.numerics.statistics import GeneTest

TWO = np.arange(18) % 2
DESIGNS = {
    "plain": Design.of_groups(TWO),
    "paired": Design.of_groups(TWO, blocks=np.arange(18) // 2),
    "covariate": Design.of_groups(TWO, np.arange(18.0) + 5 * TWO),
    "three groups": Design.of_groups(np.arange(18) % 3),
}


def planted(design, rng, share=0.05, genes=2000, factors=3):
    loadings = rng.normal(size=(genes, factors)) / np.sqrt(max(factors, 1))
    values = loadings @ rng.normal(size=(factors, design.samples)) + rng.normal(
        size=(genes, design.samples)
    )
    values += 5 * rng.normal(size=(genes, design.nuisance_basis.shape[1])) @ design.nuisance_basis.T
    return values, planting.plant(values, design, share, 3.5, rng)


def false_share(listed, true):
    return (listed & ~true).sum() / max(listed.sum(), 1)


def trials(design, count, **options):
    rng, rows = np.random.default_rng(0), []
    for _ in range(count):
        values, true = planted(design, rng, **options)
        z, model = GeneTest.fit(values, design).observe().z, fdp.fit_false_share(values, design)
        listed = np.abs(z) >= 2.5
        truth, (estimate, low, high) = false_share(listed, true), model.share_of(listed)
        ours, bh = (benjamini_hochberg(normal.p_from_z(own)) <= 0.1 for own in (model.z, z))
        rows.append(
            {
                "error": (estimate - truth) ** 2,
                "usual_error": (min(len(z) * 0.0124 / max(listed.sum(), 1), 1) - truth) ** 2,
                "covers": low <= truth <= high,
                "fdr": false_share(ours, true),
                "found": (ours & true).sum(),
                "bh_found": (bh & true).sum(),
                "dense": model.dense_p < 0.01,
            }
        )
    table = pd.DataFrame(rows)
    return table.assign(fdr_error=table["fdr"].sem()).mean()


@pytest.mark.parametrize("name", DESIGNS)
def test_the_estimate_follows_the_truth_and_the_test_gains_power(name):
    mean = trials(DESIGNS[name], 25)
    # A large chance draw of one factor is taken to be partly real, as it often is.
    assert mean["error"] < mean["usual_error"] / 2
    assert mean["covers"] >= 0.8
    assert mean["fdr"] < 0.1 + 2 * mean["fdr_error"]
    assert mean["found"] > 1.5 * mean["bh_found"]
    assert mean["dense"] < 0.1


def test_independent_genes_come_to_no_harm():
    mean = trials(DESIGNS["plain"], 25, factors=0)
    assert mean["fdr"] < 0.12
    assert mean["found"] > mean["bh_found"]
    assert mean["error"] < 0.07**2


def test_without_signal_lists_are_rare_and_called_false():
    mean = trials(DESIGNS["plain"], 40, share=0)
    assert mean["fdr"] <= 0.2
    assert mean["covers"] >= 0.85


def test_dense_signal_is_noticed_and_not_called_false():
    mean = trials(DESIGNS["plain"], 5, share=0.7)
    assert mean["dense"] == 1
    assert mean["error"] < 0.03**2


def test_a_large_effect_that_mimics_the_noise_is_not_removed():
    rng, design = np.random.default_rng(0), Design.of_groups(np.arange(40) % 2)
    values = rng.normal(size=(2000, 40)) + rng.normal(size=(2000, 1)) * (
        rng.normal(size=40) + 4 * design.groups
    )
    model = fdp.fit_false_share(values, design)
    listed = np.abs(GeneTest.fit(values, design).observe().z) >= 2.5
    assert (np.abs(model.z[listed]) >= 2.5).mean() > 0.97
    assert model.share_of(listed)[0] < 0.05


@pytest.mark.parametrize(("t", "low", "high"), [(1.5, 0.8, 1), (5, 0, 0.2)])
def test_one_factor_alone_can_be_real(t, low, high):
    rng, design = np.random.default_rng(0), Design.of_groups(np.arange(40) % 2)
    scores = rng.normal(size=(5, design.df)) @ design.residual_basis.T
    scores[1] += t * design.contrast_basis[:, 0]
    values = rng.normal(size=(2000, 5)) * [0.8, 0.6, 0.5, 0.4, 0.3] @ scores
    values += rng.normal(size=values.shape)
    listed = np.abs(GeneTest.fit(values, design).observe().z) >= 2.5
    assert low <= fdp.fit_false_share(values, design).share_of(listed)[0] <= high


def test_the_lesser_factors_get_their_share_of_a_new_samples_noise():
    rng, design, ratios = np.random.default_rng(0), Design.of_groups(np.arange(30) % 2), []
    for _ in range(40):
        values = rng.normal(size=(600, 100)) / np.arange(1, 101) ** 0.6 @ rng.normal(size=(100, 30))
        values += rng.normal(size=values.shape)
        noise = SharedNoise.fit(values, design, rng)
        slopes = decorrelate(noise, values, design.contrast_basis).slopes[:, 0]
        ratios.append(slopes**2 * noise.factors.spread / noise.chance)
    assert np.mean(ratios, axis=0).reshape(4, 7).mean(axis=1) == pytest.approx([1] * 4, abs=0.4)


def test_a_panel_of_sixty_genes_is_calibrated():
    rng, design, rows = np.random.default_rng(0), DESIGNS["plain"], []
    for share in [0, 0.2] * 30:
        values, true = planted(design, rng, share, genes=60)
        if (listed := np.abs(GeneTest.fit(values, design).observe().z) >= 2.2).any():
            truth = false_share(listed, true)
            estimate, low, high = fdp.fit_false_share(values, design).share_of(listed)
            rows.append((estimate - truth, low <= truth <= high))
    bias, covered = np.mean(rows, axis=0)
    assert abs(bias) < 0.15
    assert covered >= 0.85


def test_too_few_genes_or_samples_are_refused():
    rng = np.random.default_rng(0)
    for shape, groups in (((49, 18), TWO), ((1000, 4), TWO[:4])):
        with pytest.raises(CannotFitError, match="50 genes and 3 residual"):
            fdp.fit_false_share(rng.normal(size=shape), Design.of_groups(groups))


@pytest.mark.parametrize(
    ("name", "alternative"),
    [("plain", "two-sided"), ("paired", "greater"), ("covariate", "two-sided")],
)
def test_the_bound_holds_for_all_lists_at_once(name, alternative):
    rng, design, held, sharp = np.random.default_rng(1), DESIGNS[name], [], []
    for seed in range(200):
        values, true = planted(design, rng, genes=300, share=0.1)
        test = GeneTest.fit(values, design)
        observed = test.observe()
        counts = permutation.count_permutations(
            test, observed.score, Labellings(design, 100, seed), data_tails=True
        )
        envelope = fdp.permutation_envelope(
            permutation.list_sizes(counts.data_tails, alternative, 300),
            300,
            alternative=alternative,
        )
        extremity = normal.extremity(observed.z, alternative)
        held.append(envelope.false_in(extremity[~true]) == (~true).sum())  # the hardest set of all
        sharp.append(envelope.false_in(extremity[true]) < true.sum())
    assert np.mean(held) >= 0.9 - 2.5 * np.sqrt(0.09 / 200)
    assert np.mean(sharp) > 0.5


@given(st.lists(st.floats(-6, 6), min_size=1, max_size=40).map(np.array))
def test_the_simes_bound_equals_its_formula(z):
    p, m = normal.p_from_z(z), len(z)
    envelope = fdp.simes_envelope(p)
    for u, bound in zip(
        normal.THRESHOLDS[::10], envelope.false_beyond(np.abs(z))[::10], strict=True
    ):
        listed = np.abs(z) >= u
        expected = min((p[listed] >= 0.1 * k / m).sum() + k - 1 for k in range(1, m + 1))
        assert bound == envelope.false_in(np.abs(z[listed])) == expected


def test_ten_labellings_cannot_reach_ninety_percent():
    with pytest.raises(CannotFitError, match="out of reach with 10 distinct"):
        fdp.permutation_envelope(np.ones((20, 161), int), 100, distinct=10)


@pytest.mark.parametrize("name", DESIGNS)
def test_mock_studies_have_uniform_p_values_whatever_the_real_effects(name):
    rng, design = np.random.default_rng(2), DESIGNS[name]
    values = rng.normal(size=(5000, 18)) + 9 * rng.normal(size=(5000, 1)) * design.tested[:, 0]
    mock, smaller = planting.null_study(values, design, rng)
    assert (
        stats.kstest(normal.p_from_z(GeneTest.fit(mock, smaller).observe().z), "uniform").pvalue
        > 0.001
    )


def test_mock_studies_burst_as_true_null_splits_do():
    folder = ROOT / "corrfdr_steps/example/chiaretti"
    sheet = pd.read_csv(folder / "samples.tsv", sep="\t")
    one_group = pd.read_csv(folder / "expression.tsv.gz", sep="\t")[
        sheet["sample"][sheet["group"] == "NEG"]
    ].to_numpy()[::10]
    rng, design, widths = np.random.default_rng(3), Design.of_groups(np.arange(12) % 2), []
    for _ in range(300):
        values = one_group[:, rng.choice(42, 12, replace=False)]
        mock, smaller = planting.null_study(values, design, rng)
        split = one_group[:, rng.choice(42, 11, replace=False)]
        widths.append([GeneTest.fit(x, smaller).observe().z.std() for x in (mock, split)])
    assert stats.ks_2samp(*np.transpose(widths)).pvalue > 0.01


def test_the_factor_study_has_the_stated_effects():
    values, groups, true = simulations.factor_study(
        np.random.default_rng(0), genes=4000, per_group=200
    )
    z = GeneTest.fit(values, Design.of_groups(groups)).observe().z
    assert (true.sum(), np.abs(z[true]).mean()) == pytest.approx((200, 3.5), rel=0.1)
