import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

from corrfdr_steps import CannotFitError
from corrfdr_steps.methods import efron
from corrfdr_steps.numerics import correlation
from corrfdr_steps.numerics.design import Design

RNG = np.random.default_rng(0)
Z = np.r_[RNG.normal(-0.2, 1.3, 9500), RNG.normal(5, 1, 500)]


def test_table_1():
    independent, added = efron.count_covariance(3226, correlation.normal_correlations(0.153))
    assert efron.central_and_tail(independent) == pytest.approx((26.43, 4.45, -0.116), abs=0.005)
    assert efron.central_and_tail(independent + added) == pytest.approx(
        (173.1, 16.2, -0.88), rel=0.003
    )
    assert efron.central_and_tail(efron.rank_one_covariance(3226, 0.153))[:2] == pytest.approx(
        (173.1, 16.2), rel=0.03
    )


@pytest.mark.parametrize(
    ("rms", "shares"),
    [(0.05, (1.0, 0.10)), (0.15, (0.98, 0.45)), (0.25, (0.95, 0.68)), (0.3, (0.90, 0.72))],
)
def test_table_2(rms, shares):
    independent, added = efron.count_covariance(3226, correlation.normal_correlations(rms))
    ours = [np.linalg.eigvalsh(c)[-1] / np.trace(c) for c in (added, independent + added)]
    assert ours == pytest.approx(shares, abs=0.015)


def test_table_5_and_its_inverse():
    a = np.array([-0.4, -0.2, 0, 0.2, 0.4])
    seen = [efron.wing_density_sd(value) for value in a]
    assert seen == pytest.approx([0.803, 0.884, 1, 1.185, 1.563], abs=6e-4)
    assert [efron.corrected_sd(sd) for sd in seen] == pytest.approx(np.sqrt(1 + np.sqrt(2) * a))


def test_lindseys_method_equals_a_poisson_glm():
    counts, edges = np.histogram(Z, np.linspace(-1.5, 1.5, 31))
    fit = sm.GLM(counts, np.vander(edges[1:] - 0.05, 3), sm.families.Poisson()).fit()
    assert efron.central_sd(Z) == pytest.approx((-2 * fit.params[0]) ** -0.5)


def test_the_empirical_null_is_the_truncated_normal_mle():
    b = 4.3 * np.exp(-0.26 * np.log10(len(Z)))
    mean, sd = np.median(Z), stats.iqr(Z) / 1.349
    for _ in range(2):
        low, high = mean - b * sd, mean + b * sd
        inside = Z[(low <= Z) & (high >= Z)]

        def loss(x, low=low, high=high, inside=inside):
            return -stats.truncnorm.logpdf(
                inside, (low - x[0]) / x[1], (high - x[0]) / x[1], *x
            ).sum()

        mean, sd = optimize.minimize(loss, [mean, sd], method="Nelder-Mead", tol=1e-7).x
    null = efron.empirical_null(Z)
    assert (null.mean, null.sd) == pytest.approx((mean, sd), abs=1e-4)
    assert null.p0 == pytest.approx(0.95, abs=0.02)


@pytest.mark.parametrize(
    "z",
    [
        np.r_[RNG.normal(-2, 1, 3000), RNG.normal(2, 1, 3000)],
        RNG.uniform(-3, 3, 9000),
        np.zeros(500),
        Z[:20],
    ],
)
def test_there_is_no_empirical_null_without_a_bell(z):
    with pytest.raises(CannotFitError):
        efron.empirical_null(z)


def test_a_multiplies_the_tail_as_the_paper_says():
    ratio = efron.false_given_a(2.5, 1, 1.0, "greater") / stats.norm.sf(2.5)
    assert ratio - 1 == pytest.approx(4.99, abs=0.005)
    assert efron.false_given_a(2.5, 3226, 0.57, "greater") == pytest.approx(77, abs=0.5)
    assert efron.dispersion(stats.norm.ppf(np.arange(0.5, 1000) / 1000))[
        1
    ] ** 2 * 1000 == pytest.approx(5.83, abs=0.01)
    assert efron.sd_from_central_count(
        1000 * (2 * stats.norm.cdf(1 / 1.2) - 1), 1000
    ) == pytest.approx(1.2)


def test_the_regression_extends_a_straight_line():
    central = np.arange(2000.0, 2400)
    assert efron.false_given_centre(central, 250 - 0.1 * central, 1570) == pytest.approx(93)


def test_deconvolution_and_three_points_recover_known_correlations():
    rng, design = np.random.default_rng(1), Design.of_groups(np.arange(60) % 2)
    signs = rng.choice([-1, 1], (1000, 1))
    values = rng.normal(size=(1000, 60)) + signs * rng.normal(size=(10, 60)).repeat(100, axis=0)
    seen = correlation.pair_histogram(correlation.unit_residuals(values, design))
    noise = efron.noise_histogram(values, design)
    points = efron.three_point_fit(seen, noise)
    assert efron.deconvolve(seen, noise).rms == pytest.approx(0.5 * np.sqrt(0.1), rel=0.1)
    assert points.rho == pytest.approx([-0.5, 0, 0.5], abs=0.05)
    assert points.share == pytest.approx([0.05, 0.9, 0.05], abs=0.01)
