"""The reliability paper's Figure 1, its tables, and its bootstrap beside real repeats."""

import numpy as np
from scipy import stats

from corrfdr_steps import simulations
from corrfdr_steps.methods import reliability
from corrfdr_steps.numerics import normal, resampling
from corrfdr_steps.numerics.arrays import Floats
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.statistics import GeneTest
from corrfdr_steps.validation.comparison import Run
from corrfdr_steps.validation.expected import plain_t
from corrfdr_steps.validation.rows import Row

_INCONSISTENT = "The printed interval implies H = 0.698 by (9), where 0.700 is printed."
_SHARED_WEIGHTS = (
    "A bootstrap draw repeats some samples, which widens every gene's t at once, and by an amount "
    "that changes from draw to draw. The expected values are a plain bootstrap's."
)
_GENES, _U = 2000, np.array([2.5])
# Samples a group, alpha, the estimate, H, and the interval's ends.
_TABLES = [
    ("64 and 79", 0.01, 0.052, 0.658, "0.045 0.062"),
    ("64 and 79", 0.05, 0.177, 0.656, "0.158 0.201"),
    ("8", 0.01, 0.292, 0.718, "0.169 1.000"),
    ("8", 0.05, 0.451, 0.724, "0.320 0.765"),
    ("16", 0.01, 0.129, 0.700, "0.093 0.212"),
    ("16", 0.05, 0.333, 0.700, "0.262 0.454"),
]


def _study(per_group: int, shared: bool, run: Run) -> tuple[Floats, Floats]:
    """Return a study in which a tenth of the genes differ by 3.5 standard errors."""
    if shared:
        return simulations.factor_study(run.rng, genes=_GENES, per_group=per_group, share=0.1)[:2]
    effects = 3.5 * np.sqrt(2 / per_group) * (np.arange(_GENES) < _GENES / 10)
    return simulations.clumpy_study(effects, per_group, run.rng, clump_variance=0)


def _against_repeats(per_group: int, shared: bool, run: Run) -> list[Row]:
    """Compare the bootstrap's Hurst exponent with 0.5, and its sd with that of real repeats."""
    alpha = normal.level(_U, "two-sided")
    cut, repeats, plain = stats.t.isf(alpha / 2, 2 * per_group - 2), [], []
    ours: list[Floats] = []
    for _ in range(max(run.replicates(1000), 40)):
        values, groups = _study(per_group, shared, run)
        repeats.append(np.mean(plain_t(values, 1 - groups[None], groups[None]) >= cut))
        if len(ours) < run.replicates(100):
            test = GeneTest.fit(values, Design.of_groups(groups))
            weights = resampling.bootstrap_weights(test.design, 100, len(ours))
            sizes = resampling.resampled_list_sizes(test, weights, _U)
            result = reliability.from_bootstrap(alpha, repeats[-1] * _GENES, sizes, _GENES)
            reach = alpha / result.low - repeats[-1]
            ours.append(np.r_[result.hurst, reach / stats.norm.ppf(0.95)])
            draws = [
                run.rng.multinomial(per_group, g / per_group, 100) for g in (1 - groups, groups)
            ]
            sd = np.mean(plain_t(values, *draws) >= cut, axis=1).std(ddof=1)
            binomial = np.sqrt(repeats[-1] * (1 - repeats[-1]) / _GENES)
            plain.append([0.5 + np.log(sd / binomial) / np.log(_GENES), sd])
    scale = np.r_[1, np.std(repeats, ddof=1)]
    (hurst, ratio), expected = np.transpose(np.divide(ours, scale)), np.mean(plain, axis=0) / scale
    source = "Reliability paper, its bootstrap beside real repeats (2,000 genes, |z| ≥ 2.5)"
    at, genes = f"{per_group} samples a group", "Rms correlation 0.25" if shared else "Independent"
    rows = [
        Row.of_mean(source, f"{genes}: sd over that of repeats", at, "1.0", ratio).because(
            _SHARED_WEIGHTS, expected[1], share=0.05
        ),
        Row.of_mean(source, f"{genes}: Hurst exponent", at, "0.50", hurst).because(
            _SHARED_WEIGHTS, expected[0], within=0.01
        ),
    ]
    return rows[:1] if shared else rows


def figure_1(run: Run) -> list[Row]:
    """Draw the interval against H, and recompute the tables' intervals from their H."""
    hurst = np.linspace(0.5, 1, 101)
    curve = reliability.from_hurst(0.01, 0.2, 10_000, hurst=hurst, confidence=0.95)
    with run.figure("figure_1", 1, 1) as (axes,):
        axes.fill_between(hurst, curve.low, curve.high, alpha=0.25, lw=0, label="95% interval")
        axes.plot(hurst, curve.estimate, label="Estimate")
        axes.set(xlabel="Hurst exponent H", ylabel="FDR", ylim=(0, 0.3))
    source = "Reliability paper, Figure 1 (published: by its equation 5) and Tables 1 and 2"
    ends = (curve.low[0], curve.high[0])
    rows = [
        Row(source, "Figure 1 at H = 0.5", *cell)
        for cell in zip(("Low", "High"), ("0.048", "0.052"), ends, strict=True)
    ]
    for samples, alpha, estimate, h, published in _TABLES:
        # The printed inputs are rounded, and that error carries over.
        given = (
            estimate + run.rng.uniform(-5e-4, 5e-4, 1000),
            h + run.rng.uniform(-5e-4, 5e-4, 1000),
        )
        result = reliability.from_hurst(
            alpha, alpha / given[0], 12625, hurst=given[1], confidence=0.95
        )
        name = f"{samples} samples, alpha {alpha}"
        for at, value, end in zip(
            ("Low", "High"), published.split(), (result.low, result.high), strict=True
        ):
            rows.append(Row(source, name, at, value, end.mean(), 0, end.std()))
    rows[-1] = rows[-1].because(_INCONSISTENT, share=0.015)
    for shared in (False, True):
        for per_group in (5, 10, 50):
            rows += _against_repeats(per_group, shared, run)
    return rows
