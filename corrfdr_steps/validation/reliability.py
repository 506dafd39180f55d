"""The reliability paper's Figure 1, its tables' arithmetic, and the coverage of its interval."""

import numpy as np

from corrfdr_steps import simulations
from corrfdr_steps.methods import reliability
from corrfdr_steps.numerics import normal, resampling
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.statistics import GeneTest
from corrfdr_steps.validation.comparison import Row, Run, mean_of

_INCONSISTENT = "The printed interval implies H = 0.698 by (9), where 0.700 is printed."
# Samples a group, alpha, the estimate, H, and the interval's ends.
_TABLES = [
    ("64 and 79", 0.01, 0.052, 0.658, "0.045 0.062"),
    ("64 and 79", 0.05, 0.177, 0.656, "0.158 0.201"),
    ("8", 0.01, 0.292, 0.718, "0.169 1.000"),
    ("8", 0.05, 0.451, 0.724, "0.320 0.765"),
    ("16", 0.01, 0.129, 0.700, "0.093 0.212"),
    ("16", 0.05, 0.333, 0.700, "0.262 0.454"),
]


def _coverage(per_group: int, run: Run) -> Row:
    """Return how often the bootstrap interval holds alpha / E(F), in studies with shared noise."""
    u = np.array([2.5])
    alpha, shares, intervals = normal.level(u, "two-sided"), [], []
    for seed in range(run.replicates(500)):
        values, groups, _ = simulations.factor_study(
            run.rng, genes=2000, per_group=per_group, share=0.1
        )
        test = GeneTest.fit(values, Design.of_groups(groups))
        found = normal.tail_totals(test.observe().z, "two-sided", u=u)
        sizes = resampling.resampled_list_sizes(
            test, resampling.bootstrap_weights(test.design, 100, seed), u
        )
        intervals.append(
            reliability.from_bootstrap(alpha, found, sizes, len(values), confidence=0.95)
        )
        shares.append(found / len(values))
    target = alpha / np.mean(shares)
    covered = [
        ((interval.low <= target) & (target <= interval.high)).item() for interval in intervals
    ]
    source = "Reliability paper, coverage of the 95% bootstrap interval (rms correlation 0.25)"
    return Row(source, f"{per_group} samples a group", "Coverage", "> 0.95", *mean_of(covered))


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
        cause = _INCONSISTENT * ((samples, alpha) == ("16", 0.05))
        for at, value, end in zip(
            ("Low", "High"), published.split(), (result.low, result.high), strict=True
        ):
            rows.append(
                Row(
                    source,
                    f"{samples} samples, alpha {alpha}",
                    at,
                    value,
                    end.mean(),
                    0,
                    end.std(),
                    cause,
                )
            )
    return rows + [_coverage(per_group, run) for per_group in (5, 20)]
