"""Storey and Tibshirani's Tables 2 and 3."""

import numpy as np
from scipy import special

from corrfdr_steps import simulations
from corrfdr_steps.methods import storey_tibshirani as storey
from corrfdr_steps.numerics import normal
from corrfdr_steps.numerics.arrays import Floats
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.labellings import Labellings
from corrfdr_steps.numerics.permutation import count_permutations
from corrfdr_steps.numerics.statistics import GeneTest
from corrfdr_steps.validation.comparison import Row, Run, mean_of

_M = 1000
_QUANTILES = np.array([0.8, 0.9, 0.95, 0.975, 0.99, 0.995, 0.999])
_LAMBDA = 0.9  # not stated; it gives the printed standard errors of pi0
# Each block's clump size and variance, then its true pFDR, and its estimates of pi0 and the pFDR.
_TABLE_2 = {
    "Independence": (
        50,
        0.0,
        ("0.7890 0.6421 0.4734 0.3008 0.1535 0.0843 0.0183"),
        ("0.9623 0.8138 0.6910 0.5080 0.3377 0.1634 0.0882 0.0189"),
    ),
    "Clumpy": (
        50,
        0.04,
        ("0.7889 0.6570 0.4906 0.3237 0.1678 0.1012 0.0166"),
        ("0.9412 0.7917 0.6426 0.4779 0.3174 0.1565 0.0845 0.0185"),
    ),
    "General": (
        _M,
        0.25,
        ("0.7723 0.6140 0.4415 0.2862 0.1455 0.0824 0.0265"),
        ("1.0297 0.8640 0.7481 0.5522 0.3593 0.1742 0.0942 0.0204"),
    ),
    "All null": (
        50,
        0.04,
        "1 1 1 1 1 1 1",
        ("0.9913 0.9880 0.9995 0.9999 0.9730 0.9781 0.9803 1.0220"),
    ),
    "Half affected": (
        50,
        0.04,
        ("0.0091 0.003 0.0015 0.001 0.0007 0.001 0.0000"),
        ("0.5192 0.0083 0.003 0.0013 0.0005 0.0003 0.0003 0.0001"),
    ),
}
_IMPOSSIBLE = (
    "The printed block is impossible as described: the 0.8 null quantile passes 100 of the 500 "
    "null genes, so the pFDR is at least 100/600. Our estimates follow our true values."
)
_NOT_DIVIDED = (
    "The printed value is the FDR (12), 0.95 x 1 / 51, and not the pFDR (11). With one null gene "
    "expected, P(R0 > 0) is at most 0.63, and Algorithm 1 divides by it."
)
_TABLE_3 = {
    (200, 0.3): "0.60 0.575 0.56 0.026 0.027 0.027",
    (200, 0.5): "0.75 0.55 0.54 0.0057 0.0058 0.0058",
    (200, 0.75): "0.45 0.45 0.45 0.00082 0.00082 0.00082",
    (500, 0.3): "0.75 0.60 0.59 0.035 0.037 0.037",
}


def _table_2_study(name: str, clump: int, variance: float, run: Run) -> tuple[Floats, Floats]:
    """Return one study's false shares, and its estimates of pi0 and the pFDR by Algorithm 1."""
    effects = np.zeros(_M)
    if name.startswith("Half"):
        effects[:500] = run.rng.normal(2, 1, 500)
    elif name != "All null":
        effects[:50] = 3
    values, groups = simulations.clumpy_study(
        effects, 10, run.rng, clump=clump, clump_variance=variance
    )
    test = GeneTest.fit(values, Design.of_groups(groups))
    size = np.abs(test.observe().score)
    cuts = test.score_of_z(normal.z_from_p(np.r_[_LAMBDA, 1 - _QUANTILES]))
    labellings = Labellings(test.design, 256, int(run.rng.integers(2**31)))
    # The observed labelling is left out: the paper draws all its labellings at random.
    null = count_permutations(test, cuts, labellings, batches=range(1, 2))
    listed, b = size[:, None] >= cuts, null.labellings
    found = listed.sum(axis=0)
    pi0 = (_M - found[0]) / (_M - null.at_genes[0] / b)
    pfdr = storey.rates(
        pi0, found, null.at_genes / b, (null.maxima[:, None] >= cuts).mean(axis=0), labellings=b
    )[1]
    share = np.where(found > 0, listed[effects == 0].sum(axis=0) / np.maximum(found, 1), np.nan)
    return np.r_[np.nan, share[1:]], np.r_[pi0, pfdr[1:]]


def table_2(run: Run) -> list[Row]:
    """Estimate the pFDR under three kinds of dependence."""
    rows = []
    for name, (clump, variance, *published) in _TABLE_2.items():
        studies = np.array(
            [_table_2_study(name, clump, variance, run) for _ in range(run.replicates(1000))]
        )
        for kind, series in enumerate(("true", "estimated")):
            for i, value in enumerate(published[kind].split(), 1 - kind):
                ours = studies[:, kind, i]
                at = f"{_QUANTILES[i - 1]:g}" if i else "pi0"
                cause = (
                    _IMPOSSIBLE
                    if name == "Half affected"
                    else _NOT_DIVIDED * (kind == 1 and at == "0.999")
                )
                figures = mean_of(ours[~np.isnan(ours)], 20)
                rows.append(
                    Row(
                        "Storey and Tibshirani, Table 2",
                        f"{name}: {series}",
                        at,
                        value,
                        *figures,
                        cause,
                    )
                )
    return rows


def _table_3_study(affected: int, effect: float, run: Run) -> Floats:
    """Return the false share at |t| >= 2, the chosen lambda, and the pFDR at each lambda."""
    effects = np.where(
        np.arange(_M) < affected, effect / np.sqrt(0.9), 0.0
    )  # noise has variance 1 / 0.9
    values, groups = simulations.clumpy_study(effects, 20, run.rng, clump_variance=1 / 9)
    test = GeneTest.fit(values, Design.of_groups(groups))
    observed = test.observe()
    listed, p = np.abs(observed.statistic) >= 2, normal.p_from_z(observed.z)
    alpha = 2 * special.stdtr(38, -2)
    estimates = [
        storey.rates_from_p(storey.null_share(p, lam), listed.sum(), alpha, _M)[1]
        for lam in storey.LAMBDAS
    ]
    return np.r_[(effects[listed] == 0).mean(), storey.jackknife_lambda(test), estimates]


def _table_3_row(studies: Floats) -> Floats:
    squared_error = np.square(studies[:, 2:] - studies[:, 0].mean()).mean(axis=0)
    lambdas = [
        storey.LAMBDAS[squared_error.argmin()],
        np.median(studies[:, 1]),
        studies[:, 1].mean(),
    ]
    return np.r_[lambdas, np.interp(lambdas, storey.LAMBDAS, squared_error)]


def table_3(run: Run) -> list[Row]:
    """Choose lambda by the jackknife. Errors come from resampling the simulated studies."""
    names = (
        "Best lambda",
        "Median chosen",
        "Mean chosen",
        "MSE at best",
        "MSE at median",
        "MSE at mean",
    )
    rows = []
    for (affected, effect), published in _TABLE_3.items():
        studies = np.array(
            [_table_3_study(affected, effect, run) for _ in range(run.replicates(500))]
        )
        errors = [
            np.std([_table_3_row(run.rng.choice(studies, n)) for _ in range(200)], axis=0)
            for n in (len(studies), 100)
        ]
        for at, *figures in zip(
            names, published.split(), _table_3_row(studies), *errors, strict=True
        ):
            rows.append(
                Row(
                    "Storey and Tibshirani, Table 3",
                    f"{affected} genes affected by {effect}",
                    at,
                    *figures,
                )
            )
    return rows
