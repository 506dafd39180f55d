import numpy as np
import pytest

from corrfdr_steps.numerics import correlation
from corrfdr_steps.numerics.design import Design

DESIGN = Design.of_groups(np.arange(20) % 2)


def shrunk_rms(values):
    return correlation.shrink(
        correlation.pair_histogram(correlation.unit_residuals(values, DESIGN)), DESIGN.df
    ).rms


def test_moments_and_histogram_equal_the_full_matrix():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(900, 20)) + rng.normal(size=(900, 1)) * rng.normal(size=20)
    values[1], values[2] = values[0], -values[0]
    centred = values.copy()
    for group in (0, 1):
        centred[:, group::2] -= values[:, group::2].mean(axis=1, keepdims=True)
    pairs = np.corrcoef(centred)[np.triu_indices(900, 1)]
    moments = [np.mean(pairs**k) for k in range(1, 5)]
    np.testing.assert_allclose(correlation.exact_moments(values, DESIGN), moments[:2], rtol=1e-9)
    histogram = correlation.pair_histogram(correlation.unit_residuals(values, DESIGN))
    np.testing.assert_allclose(histogram.moments(4), moments, atol=1e-6)


def test_shrinkage_removes_the_correlation_of_independent_genes():
    assert shrunk_rms(np.random.default_rng(1).normal(size=(1500, 20))) < 0.02


def test_shrinkage_recovers_a_known_rms():
    rng = np.random.default_rng(2)
    loadings = rng.normal(size=(1000, 30))
    truth = np.sqrt(
        np.mean(np.square(np.corrcoef(np.c_[loadings, -loadings])[np.triu_indices(1000, 1)]))
    )
    assert np.mean(
        [shrunk_rms(loadings @ rng.normal(size=(30, 20))) for _ in range(5)]
    ) == pytest.approx(truth, rel=0.06)


def test_shrinkage_gives_the_second_moment_of_schwartzman_and_lin():
    fisher = np.linspace(-1.5, 1.5, 2001)
    share = np.exp(-0.5 * (fisher / 0.318) ** 2)
    raw = correlation.CorrelationDistribution(np.tanh(fisher), share / share.sum())
    assert raw.rms**2 == pytest.approx(0.085, abs=5e-4)
    assert correlation.shrink(raw, 32).rms ** 2 == pytest.approx(0.060, abs=1e-3)
