import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from corrfdr_steps import simulations
from corrfdr_steps.methods import xie


@given(st.integers(0, 3), st.integers(1, 8), st.integers(0, 100))
def test_the_joint_oracle_equals_enumeration(width, m, seed):
    rng = np.random.default_rng(seed)
    bands = np.vstack([rng.uniform(1, 2, m), rng.uniform(-0.15, 0.15, (width, m))])
    lower = sum(np.diag(band[: m - k], -k) for k, band in enumerate(bands[:m]))
    precision, x = lower + np.tril(lower, -1).T, rng.normal(1, 2, m)
    thetas = np.array(list(itertools.product([0, 1], repeat=m)))
    gaps = x - 2.5 * thetas
    posterior = special.softmax(
        -0.5 * np.einsum("ti,ij,tj->t", gaps, precision, gaps)
        + thetas.sum(axis=1) * np.log(0.2 / 0.8)
    )
    np.testing.assert_allclose(xie.joint_oracle(x, bands, 0.2, 2.5), posterior @ (1 - thetas))


def test_under_independence_the_oracles_agree():
    x = np.random.default_rng(0).normal(0, 3, 3000)
    np.testing.assert_allclose(
        xie.joint_oracle(x, np.ones((1, 3000)), 0.1, 3), xie.marginal_oracle(x, 0.1, 3)
    )


def test_simulated_noise_has_the_given_precision():
    bands = simulations.banded_precision(6, 3, 0.3)
    noise = simulations.noise_with_precision(bands, 100_000, np.random.default_rng(0))
    np.testing.assert_allclose(np.diag(np.linalg.inv(np.cov(noise.T)), 1), bands[1, :-1], atol=0.02)


def test_jin_cai_equals_numerical_integration():
    z = np.r_[simulations.idealized_normal(800), 3.5 + simulations.idealized_normal(200)]

    def share(t):
        return (
            1
            - 2
            * integrate.quad(
                lambda u: (1 - u) * np.exp((t * u) ** 2 / 2) * np.cos(t * u * z).mean(), 0, 1
            )[0]
        )

    assert xie.nonnull_share(z) == pytest.approx(
        max(map(share, np.linspace(0, np.sqrt(np.log(1000)), 60))), abs=1e-3
    )
    assert xie.nonnull_share(z) == pytest.approx(0.2, abs=0.02)


def test_the_binned_density_equals_scipys():
    z = np.random.default_rng(1).standard_t(5, 2000)
    grid, density, bandwidth = xie.kernel_density(z)
    np.testing.assert_allclose(
        density[::50], stats.gaussian_kde(z, bandwidth / z.std(ddof=1))(grid[::50]), atol=1e-4
    )


def test_the_plug_in_rule_approaches_the_marginal_oracle():
    z = np.r_[simulations.idealized_normal(40_000), 3 + simulations.idealized_normal(10_000)]
    ours, oracle = xie.plug_in(z, share=0.2), xie.marginal_oracle(z, 0.2, 3)
    np.testing.assert_allclose(ours[z > -2], oracle[z > -2], atol=0.04)


def test_outside_the_centre_the_local_fdr_is_the_papers_ratio():
    rng = np.random.default_rng(2)
    z = rng.normal(size=3000) + 3.5 * (np.arange(3000) < 60)
    density = stats.gaussian_kde(z, xie.kernel_density(z)[2] / z.std(ddof=1))(z)
    papers = np.minimum(0.98 * stats.norm.pdf(z) / density, 1)
    outside = np.abs(z) > 1
    np.testing.assert_allclose(xie.plug_in(z, share=0.02)[outside], papers[outside], atol=2e-3)


def test_very_sparse_signal_is_found_as_often_as_by_bh():
    rng, true, found = np.random.default_rng(3), np.arange(6000) < 30, []
    for z in rng.normal(size=(60, 6000)) + 3 * true * rng.choice([-1, 1], 6000, p=[0.8, 0.2]):
        bh = stats.false_discovery_control(2 * stats.norm.sf(np.abs(z)))
        found.append([(q[true] <= 0.05).sum() for q in (xie.q_values(xie.plug_in(z), z), bh)])
    ours, usual = np.mean(found, axis=0)
    assert ours >= usual > 3


@pytest.mark.parametrize("signed", [True, False])
@pytest.mark.parametrize("piled", [0.2, 0.5, 0.8])
def test_a_pile_at_zero_is_not_signal(piled, signed):
    rng = np.random.default_rng(4)
    z = np.r_[rng.normal(size=1900) * (rng.random(1900) > piled), rng.normal(6, 1, 100)]
    listed = xie.running_mean(xie.plug_in(z, signed=signed)) <= 0.1
    assert listed[z > 4].all()
    assert np.abs(z[listed]).min() > 1


def test_a_list_of_clear_genes_is_not_padded_with_null_ones():
    z = np.r_[simulations.idealized_normal(50), 8 + simulations.idealized_normal(950)]
    lfdr = xie.plug_in(z)
    assert (xie.running_mean(lfdr) <= 0.1).all()
    listed = xie.q_values(lfdr, z) <= 0.1
    assert listed[50:].all()
    assert not listed[np.abs(z) < 1].any()


@given(
    st.lists(st.sampled_from([0.0, 0.1, 0.25, 1.0]) | st.floats(0, 1), min_size=1, max_size=30).map(
        np.array
    )
)
def test_the_running_mean_includes_ties(lfdr):
    np.testing.assert_allclose(
        xie.running_mean(lfdr), [lfdr[lfdr <= value].mean() for value in lfdr], atol=1e-15
    )
