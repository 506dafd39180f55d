import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from corrfdr_steps.methods import schwartzman_lin as theory
from corrfdr_steps.numerics.correlation import CorrelationDistribution, normal_correlations


def moments_of(rho):
    return theory.series_moments(CorrelationDistribution(np.array([rho]), np.ones(1)))


def covariance(u, v, rho):
    """Plackett's integral for P(X > u, Y > v) - P(X > u) P(Y > v)."""

    def density(r):
        return np.exp(-(u * u - 2 * r * u * v + v * v) / (2 * (1 - r * r))) / (
            2 * np.pi * np.sqrt(1 - r * r)
        )

    return integrate.quad(density, 0, rho, epsabs=0)[0]


def test_exchangeable_overdispersion():
    assert theory.overdispersion([2, 3, 4], moments_of(0.2)) == pytest.approx(
        [8.522453e-4, 9.612364e-6, 1.954200e-8], rel=1e-6
    )


@given(st.floats(0, 6), st.floats(0.01, 0.97))
def test_the_series_equals_numerical_integration(u, rho):
    one, two = covariance(u, u, rho), 2 * (covariance(u, u, rho) + covariance(u, u, -rho))
    assert theory.overdispersion(u, moments_of(rho)) == pytest.approx(one, rel=1e-6)
    assert theory.overdispersion(u, moments_of(rho), two_sided=True) == pytest.approx(
        two, rel=1e-5, abs=1e-15
    )
    assert theory.chi_square_overdispersion(u * u, 1, moments_of(rho**2)) == pytest.approx(
        two, rel=1e-5, abs=1e-15
    )


def test_theorem_3_has_the_corrected_factorial():
    assert theory.chi_square_overdispersion(9, 1, moments_of(0.36)) == pytest.approx(
        2.720217e-4, rel=1e-6
    )


def test_theorem_3_equals_kibbles_mixture_for_three_df():
    k, rho, u = np.arange(400), 0.4, 8.0
    both = stats.nbinom.pmf(k, 1.5, 1 - rho) @ stats.chi2.sf(u / (1 - rho), 3 + 2 * k) ** 2
    assert theory.chi_square_overdispersion(u, 3, moments_of(rho)) == pytest.approx(
        both - stats.chi2.sf(u, 3) ** 2
    )


def test_theorem_2_with_means():
    matrix, means = [[1, 0.5], [0.5, 1]], np.array([0.3, 2.0])
    assert theory.overdispersion_with_means(2, means, matrix) == pytest.approx(
        covariance(1.7, 0, 0.5)
    )
    sides = sum(covariance(2 - a * 0.3, 2 - b * 2, a * b * 0.5) for a in (1, -1) for b in (1, -1))
    assert theory.overdispersion_with_means(2, means, matrix, two_sided=True) == pytest.approx(
        sides
    )


def test_three_terms_are_not_enough():
    three, twelve, every = (
        theory.overdispersion(4, theory.series_moments(normal_correlations(0.24, limit=0.995), k))
        for k in (3, 12, None)
    )
    assert (three / every, twelve / every) == pytest.approx((0.18, 0.99), abs=0.011)


def test_the_papers_example():
    model = theory.NullEstimator.fit(
        10983, stats.norm.sf(4), theory.overdispersion(4, [0.0029, 0.0586, 0.0012])
    )
    assert (model.rate, model.omega, model.mean, model.sd) == pytest.approx(
        (0.347845, 9.22607, 0.331112, 0.060904), rel=1e-5
    )
    assert model.band() == pytest.approx((0.174, 0.348), abs=5e-4)


@given(
    st.floats(1e-3, 3000), st.just(0.0) | st.floats(1e-4, 10), st.sampled_from([0.051, 0.49, 0.949])
)
def test_theorem_4_equals_direct_sums(rate, omega, q):
    model = theory.NullEstimator(np.array(rate), np.array(omega), np.array(rate))
    law = stats.nbinom(1 / omega, 1 / (1 + omega * rate)) if omega else stats.poisson(rate)
    k = np.arange(law.isf(1e-14) + 5)
    mass, value = law.pmf(k), rate / np.maximum(k, 1)
    mean = mass @ value
    assert (model.mean, model.sd) == pytest.approx(
        (mean, np.sqrt(mass @ (value - mean) ** 2)), rel=1e-5
    )
    assert model.zeta(2) == pytest.approx(mass[1:] @ k[1:] ** -2.0 / mass[1:].sum())
    quantile = value[::-1][np.searchsorted(mass[::-1].cumsum(), q)]
    assert model.quantile(q) == pytest.approx(quantile)
    assert model.cdf(quantile) == pytest.approx(mass[value <= quantile].sum())


def test_a_negative_overdispersion_counts_as_none():
    assert theory.NullEstimator.fit(1000, 0.01, -1e-6).omega == 0


def test_the_fwer_is_a_fifth_at_figure_2s_thresholds():
    assert theory.exchangeable_fwer(2.8438, 100, 0) == pytest.approx(0.2, abs=1e-4)
    assert theory.exchangeable_fwer(2.7290, 100, 0.2) == pytest.approx(0.2, abs=1e-4)
