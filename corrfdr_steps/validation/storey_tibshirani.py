"""Storey and Tibshirani's Tables 2 and 3."""

import numpy as np
from scipy import special, stats

from corrfdr_steps import simulations
from corrfdr_steps.methods import storey_tibshirani as storey
from corrfdr_steps.numerics import normal
from corrfdr_steps.numerics.arrays import Floats
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.labellings import Labellings
from corrfdr_steps.numerics.permutation import count_permutations
from corrfdr_steps.numerics.statistics import GeneTest
from corrfdr_steps.validation.comparison import Run
from corrfdr_steps.validation.expected import plain_t
from corrfdr_steps.validation.rows import Row

_M = 1000
_QUANTILES = np.array([0.8, 0.9, 0.95, 0.975, 0.99, 0.995, 0.999])
_LAMBDA = 0.9  # not stated; it gives the printed standard errors of pi0
# Each block's clump size and variance. Then its true pFDR, and its estimates of pi0 and the pFDR,
# each followed by its printed standard errors.
_TABLE_2 = {
    "Independence": (
        50,
        0.0,
        "0.7890 0.6421 0.4734 0.3008 0.1535 0.0843 0.0183",
        "0.0029 0.0052 0.0073 0.0092 0.0094 0.0064 0.0043",
        "0.9623 0.8138 0.6910 0.5080 0.3377 0.1634 0.0882 0.0189",
        "0.0221 0.0221 0.0208 0.0146 0.0104 0.0046 0.0020 0.0004",
    ),
    "Clumpy": (
        50,
        0.04,
        "0.7889 0.6570 0.4906 0.3237 0.1678 0.1012 0.0166",
        "0.0045 0.0072 0.0092 0.0116 0.0099 0.0094 0.0025",
        "0.9412 0.7917 0.6426 0.4779 0.3174 0.1565 0.0845 0.0185",
        "0.0320 0.0274 0.0210 0.0159 0.0109 0.0054 0.0029 0.0006",
    ),
    "General": (
        _M,
        0.25,
        "0.7723 0.6140 0.4415 0.2862 0.1455 0.0824 0.0265",
        "0.0239 0.0361 0.0437 0.0425 0.0350 0.0247 0.0093",
        "1.0297 0.8640 0.7481 0.5522 0.3593 0.1742 0.0942 0.0204",
        "0.0527 0.0594 0.0582 0.0417 0.0246 0.0105 0.0053 0.0010",
    ),
    "All null": (
        50,
        0.04,
        "",  # it is 1 by definition
        "",
        "0.9913 0.9880 0.9995 0.9999 0.9730 0.9781 0.9803 1.0220",
        "0.0348 0.0296 0.0326 0.0381 0.0415 0.0376 0.0458 0.0597",
    ),
    "Half affected": (
        50,
        0.04,
        "0.0091 0.003 0.0015 0.001 0.0007 0.001 0.0000",
        "0.0010 0.0009 0.0005 0.0007 0.0007 0.001 0",
        "0.5192 0.0083 0.003 0.0013 0.0005 0.0003 0.0003 0.0001",
        "0.0149 0.0007 0.0004 0.0002 0.0001 0.0001 0.0001 0.0001",
    ),
}
_IMPOSSIBLE = (
    "The printed block is impossible as described: the 0.8 null quantile passes 100 of the 500 "
    "null genes, so the pFDR is at least 100/600. The expected values are by the noncentral t."
)
_NOT_DIVIDED = (
    "The printed value is the FDR (12), 0.95 x 1 / 51, and not the pFDR (11). With one null gene "
    "expected, P(R0 > 0) is at most 0.63, and Algorithm 1 divides by it."
)
_SHORT_LISTS = (
    "The estimate divides by R, and the mean of 1 / R is well above 1 / E(R) when ten genes or "
    "fewer are expected. The printed means, and their small errors, show none of that."
)
_FLAT = "The MSE is nearly flat about its minimum, whose place resampling cannot pin down."
_TABLE_3 = {
    (200, 0.3): "0.60 0.575 0.56 0.026 0.027 0.027",
    (200, 0.5): "0.75 0.55 0.54 0.0057 0.0058 0.0058",
    (200, 0.75): "0.45 0.45 0.45 0.00082 0.00082 0.00082",
    (500, 0.3): "0.75 0.60 0.59 0.035 0.037 0.037",
}


def _draw(name: str, run: Run) -> tuple[Floats, Floats, Floats]:
    """Return the effects, values and groups of one study of a block of Table 2."""
    effects, (clump, variance, *_) = np.zeros(_M), _TABLE_2[name]
    if name == "Half affected":
        effects[:500] = run.rng.normal(2, 1, 500)
    elif name != "All null":
        effects[:50] = 3
    return effects, *simulations.clumpy_study(
        effects, 10, run.rng, clump=clump, clump_variance=variance
    )


def _expected(name: str, run: Run) -> tuple[Floats, Floats]:
    """Return the true pFDR and its mean estimate, taking the number listed to be binomial.

    R0 is simulated, since relabelled genes share their clump's noise and their effects.
    """
    alpha = 1 - np.r_[1 - _LAMBDA, _QUANTILES]
    cuts, relabelled = stats.t.isf(alpha / 2, 18), []
    for _ in range(max(run.replicates(1000), 60)):
        effects, values, groups = _draw(name, run)
        second = run.rng.permuted(np.tile(groups, (100, 1)), axis=1)
        t = plain_t(values, 1 - second, second)
        relabelled.append([np.count_nonzero(t >= cut, axis=1) for cut in cuts])
    r0 = np.hstack(relabelled)
    null_given_any = r0.mean(axis=1) / (r0 > 0).mean(axis=1)
    sizes = effects[effects != 0]
    if name == "Half affected":
        sizes = 2 + simulations.idealized_normal(len(sizes))
    shift = sizes[:, None] * np.sqrt(5 / (1 + _TABLE_2[name][1]))
    true, nulls = stats.ncf.sf(cuts**2, 1, 18, shift**2).sum(axis=0), _M - len(sizes)
    pi0 = (_M - nulls * alpha[0] - true[0]) / (_M * (1 - alpha[0]))
    false = np.arange(nulls + 1)[:, None]
    weights = stats.binom.pmf(false, nulls, alpha) / np.maximum(false + true, 1)
    return (false * weights).sum(axis=0), pi0 * null_given_any * weights.sum(axis=0)


def _table_2_study(name: str, run: Run) -> tuple[Floats, Floats]:
    """Return one study's false shares, and its estimates of pi0 and the pFDR by Algorithm 1."""
    effects, values, groups = _draw(name, run)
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
    share = listed[effects == 0].sum(axis=0) / np.maximum(found, 1)
    return np.r_[np.nan, share[1:]], np.r_[pi0, pfdr[1:]]


def _cause(name: str, series: str, at: str) -> str:
    if name == "Half affected":
        return _IMPOSSIBLE * (at != "pi0")
    if name == "All null":
        return _SHORT_LISTS * (at in ("0.99", "0.995", "0.999"))
    return _NOT_DIVIDED * ((series, at) == ("estimated", "0.999"))


def table_2(run: Run) -> list[Row]:
    """Estimate the pFDR under three kinds of dependence."""
    source, rows = "Storey and Tibshirani, Table 2", []
    for name, (_, _, *printed) in _TABLE_2.items():
        studies = np.array([_table_2_study(name, run) for _ in range(run.replicates(1000))])
        expected = _expected(name, run)
        for kind, series in enumerate(("true", "estimated")):
            cells = zip(printed[2 * kind].split(), printed[2 * kind + 1].split(), strict=True)
            for i, (value, error) in enumerate(cells, 1 - kind):
                at, ours = f"{_QUANTILES[i - 1]:g}" if i else "pi0", studies[:, kind, i]
                row = Row.of_mean(
                    source, f"{name}: {series}", at, value, ours, published_error=float(error)
                )
                if cause := _cause(name, series, at):
                    row = row.because(cause, expected[kind][i], share=0.1 if kind else 0.02)
                rows.append(row)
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
            [_table_3_study(affected, effect, run) for _ in range(max(run.replicates(500), 40))]
        )
        errors = [
            np.std([_table_3_row(run.rng.choice(studies, n)) for _ in range(200)], axis=0)
            for n in (len(studies), 100)
        ]
        for at, *figures in zip(
            names, published.split(), _table_3_row(studies), *errors, strict=True
        ):
            series = f"{affected} genes affected by {effect}"
            row = Row("Storey and Tibshirani, Table 3", series, at, *figures)
            rows.append(row.because(_FLAT, within=0.15) if at == "Best lambda" else row)
    return rows
