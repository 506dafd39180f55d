"""Schwartzman and Lin's Figures 1 to 4: exchangeable correlation 0.2 among 100 tests."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from corrfdr_steps import simulations
from corrfdr_steps.methods import schwartzman_lin as theory
from corrfdr_steps.numerics.arrays import Floats
from corrfdr_steps.validation.comparison import Run
from corrfdr_steps.validation.expected import count_law
from corrfdr_steps.validation.rows import Row

_M, _RHO = 100, 0.2
_U = np.arange(0, 4.51, 0.05)
_NAMES = {0.0: "Independent", _RHO: "Correlated"}


@dataclass(frozen=True)
class _Simulated:
    """Studies x thresholds: the list's size, its false share, and the estimate of that."""

    size: Floats
    false_share: Floats
    estimate: Floats

    @classmethod
    def draw(cls, means: Floats, rho: float, u: Floats, run: Run) -> "_Simulated":
        z = simulations.exchangeable_z(means, rho, max(run.replicates(50_000), 5000), run.rng)
        size, false = (
            np.column_stack([(part > cut).sum(axis=1) for cut in u])
            for part in (z, z[:, means == 0])
        )
        expected = (means == 0).sum() * special.ndtr(-u)
        return cls(size, false / np.maximum(size, 1), expected / np.maximum(size, 1))


def _draw(run: Run, first: int, means: Floats) -> _Simulated:
    """Draw the discovery rate's figure and the estimator's; return the correlated case."""
    cases = {name: _Simulated.draw(means, rho, _U, run) for rho, name in _NAMES.items()}
    psi = theory.overdispersion(_U, _RHO ** np.arange(1, 4))
    model = theory.NullEstimator.fit(_M, special.ndtr(-_U), psi, p0=np.mean(means == 0))
    with run.figure(f"figure_{first}", 1, 2) as (mean, sd):
        for name, case in cases.items():
            mean.plot(_U, case.size.mean(axis=0) / _M, label=name)
            sd.plot(_U, case.size.std(axis=0) / _M)
        mean.plot(_U, model.rate / _M, "--", label="Negative binomial")
        sd.plot(_U, np.sqrt(model.rate + model.omega * model.rate**2) / _M, "--")
        mean.set(xlabel="Threshold", ylabel="Mean of R / m")
        sd.set(xlabel="Threshold", ylabel="sd of R / m")
    with run.figure(f"figure_{first + 1}", 2, 2) as (mean, band, bias, error):
        for i, (name, case) in enumerate(cases.items()):
            fdr = case.false_share.mean(axis=0)
            mean.plot(_U, case.estimate.mean(axis=0), f"C{i}", label=name)
            mean.plot(_U, fdr, f"C{i}:", label=f"{name}: true FDR")
            band.plot(_U, np.quantile(case.estimate, [0.05, 0.95], axis=0).T, f"C{i}")
            bias.plot(fdr, case.estimate.mean(axis=0) - fdr, f"C{i}")
            error.plot(fdr, case.estimate.std(axis=0), f"C{i}")
        mean.plot(_U, model.mean, "C2--", label="Negative binomial")
        band.plot(_U, np.transpose(model.band()), "C2--")
        bias.plot(fdr, model.mean - fdr, "C2--")
        error.plot(fdr, model.sd, "C2--")
        mean.set(xlabel="Threshold", ylabel="Mean estimate", ylim=(0, 3))
        band.set(xlabel="Threshold", ylabel="5th and 95th percentiles", ylim=(0, 3))
        bias.set(xlabel="True FDR", ylabel="Bias", xlim=(0, 0.4), ylim=(-0.05, 0.5))
        error.set(xlabel="True FDR", ylabel="Standard error", xlim=(0, 0.4), ylim=(0, 0.4))
    return cases["Correlated"]


def _moment_rows(label: str, means: Floats, simulated: _Simulated) -> list[Row]:
    """Set the simulated mean and variance of R beside those of (6) and Theorem 2."""
    rows, source = (
        [],
        "Schwartzman and Lin, Figures 1 and 3 (published: by their equation 6 and Theorem 2)",
    )
    for u in (1.0, 2.0, 3.0):
        size, power = simulated.size[:, round(u * 20)], special.ndtr(means - u)
        psi = (
            theory.overdispersion_with_means(u, means, np.full((_M, _M), _RHO))
            if means.any()
            else float(theory.overdispersion(u, _RHO ** np.arange(1, 13)))
        )
        variance = theory.discovery_variance(_M, power, psi)
        for name, theirs, ours in (
            ("mean", f"{power.sum():.3f}", size),
            ("variance", f"{variance:.2f}", (size - power.sum()) ** 2),
        ):
            rows.append(Row.of_mean(source, f"{label}: {name} of R", f"u = {u:g}", theirs, ours))
    return rows


def _estimator_rows(source: str, rho: float, published: tuple[str, str], run: Run) -> list[Row]:
    """Compare the estimator's bias and standard error, simulated and by Theorem 4."""
    u = optimize.brentq(lambda u: theory.exchangeable_fwer(u, _M, rho) - 0.2, 1, 5)
    alpha, percent = special.ndtr(-u), 100 / 0.2
    law = count_law(_M, alpha, rho)
    values = percent * _M * alpha / np.maximum(np.arange(_M + 1), 1)
    exact = law @ values - 100, np.sqrt(law @ (values - law @ values) ** 2)

    name = f"2: {_NAMES[rho]}"
    estimate = percent * _Simulated.draw(np.zeros(_M), rho, np.array([u]), run).estimate[:, 0]
    sd = estimate.std()
    error = np.square(estimate - estimate.mean()).std() / np.sqrt(len(estimate)) / (2 * sd or 1)
    simulated = (
        Row.of_mean(source, name, "Bias", published[0], estimate - 100),
        Row(source, name, "Standard error", published[1], sd, error),
    )
    model = theory.NullEstimator.fit(_M, alpha, theory.overdispersion(u, rho ** np.arange(1, 13)))
    name += ", by Theorem 4"
    modelled = (
        Row(source, name, "Bias", published[0], float(percent * model.mean - 100)),
        Row(source, name, "Standard error", published[1], float(percent * model.sd)),
    )
    rough = (
        "The text gives rough readings of the figure. The expected values are exact sums over the "
        "law of R, which Theorem 4's negative binomial only approximates."
    )
    return [
        row.because(rough, value, share=share)
        for rows, share in ((simulated, 0.0), (modelled, 0.1))
        for row, value in zip(rows, exact, strict=True)
    ]


def figures(run: Run) -> list[Row]:
    """Draw the four figures, and compare the values that the text gives."""
    null, signal = np.zeros(_M), np.where(np.arange(_M) < 5, 2.0, 0.0)
    rows = _moment_rows("Complete null", null, _draw(run, 1, null))
    with_signal = _draw(run, 3, signal)
    rows += _moment_rows("5% signal", signal, with_signal)
    source = "Schwartzman and Lin, Figures 2 and 4 (at a true FDR of 0.2, in percent of it)"
    for rho, published in ((0.0, ("6", "8")), (_RHO, ("60", "25"))):
        rows += _estimator_rows(source, rho, published, run)
    at = np.abs(with_signal.false_share.mean(axis=0) - 0.2).argmin()
    bias = (with_signal.estimate - with_signal.false_share)[:, at] / 0.2 * 100
    return [*rows, Row.of_mean(source, "4: Correlated", "Bias", "> 0", bias)]
