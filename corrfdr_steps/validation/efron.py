"""Efron's Tables 1, 2 and 5, and Figures 5 to 7."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special, stats

from corrfdr_steps import simulations
from corrfdr_steps.basics.errors import CannotFitError
from corrfdr_steps.methods import efron
from corrfdr_steps.numerics import normal
from corrfdr_steps.numerics.arrays import Floats
from corrfdr_steps.numerics.correlation import normal_correlations
from corrfdr_steps.numerics.multiplicity import benjamini_hochberg
from corrfdr_steps.validation.comparison import Run
from corrfdr_steps.validation.rows import Row

_GENES, _RMS = 3226, 0.153
_INTEGRAL = (
    "The paper does not say how it integrated over the correlations N(0, alpha^2), or where it "
    "cut them off; here that is at 0.9. A 1% change in alpha moves the sds by 1%."
)
_QUANTITIES = ("sd(Y0)", "sd(Y1)", "cor(Y0, Y1)")


def _poisson_covariance(run: Run) -> Floats:
    z = efron.bin_centres()
    a = run.rng.normal(0, _RMS, (1000, 1))
    return efron.permutation_covariance(
        run.rng.poisson(np.maximum(_GENES * 0.1 * (normal.density(z) + a * efron.wing(z)), 0))
    )


def _permuted(run: Run, folder: str) -> Floats:
    from corrfdr_steps import analyze

    result = analyze(
        f"{folder}/expression.tsv.gz",
        samples=f"{folder}/samples.tsv",
        target="BRCA2",
        reference="BRCA1",
        transform="log2",
        standardize=True,
        statistic="t",
        null_cdf="permutation",
        methods=[],
        extended=True,
        seed=int(run.rng.integers(2**31)),
    )
    return (
        result.uns["details"]["count_covariance"]
        .set_index("covariance")
        .loc["permutation"]
        .to_numpy(float)
    )


def _table_1(run: Run) -> list[Row]:
    source, rows = "Efron, Table 1", []
    independent, added = efron.count_covariance(_GENES, normal_correlations(_RMS))
    for name, published, matrix in (
        ("Independent", "26.4 4.5 -0.12", independent),
        ("C_norm", "171.4 16.1 -0.89", independent + added),
    ):
        cells = zip(_QUANTITIES, published.split(), efron.central_and_tail(matrix), strict=True)
        rows += [Row(source, name, *cell) for cell in cells]
    rows[1] = rows[1].because(
        "The binomial sd rounds up, and its sum over bins of width 0.1 rounds down.",
        stats.binom.std(_GENES, special.ndtr(-2.5)),
        share=0.005,
    )
    rows[3:] = [row.because(_INTEGRAL, share=0.015) for row in rows[3:]]
    repeats: dict[tuple[str, str], Sequence[Any]] = {
        ("Poisson", "176.4 14.7 -0.90"): [
            efron.central_and_tail(_poisson_covariance(run)) for _ in range(20)
        ],
        ("C_perm", "176.0 14.9 -0.81"): [
            _permuted(run, run.breast_cancer) for _ in range(10) if run.breast_cancer
        ],
    }
    for (name, published), runs in repeats.items():
        for i, (at, value) in enumerate(zip(_QUANTITIES, published.split(), strict=True)):
            ours = [one[i] for one in runs]
            rows.append(
                Row.of_mean(source, name, at, value, ours, published_replicates=1)
                if ours
                else Row(source, name, at, value, np.nan, replicates=0)
            )
    return rows


def _dispersions() -> list[Row]:
    """Check A on the study's printed central count, and on the count that each A should give."""

    def from_count(central: float) -> float:
        return efron.dispersion(np.where(np.arange(_GENES) < round(central), 0.0, 2.0))[0]

    source, series, z = "Efron, equations 5.12 and 5.13", "A by (5.12)", np.linspace(-1, 1, 2001)
    rows = [Row(source, series, "Breast cancer", "0.57", from_count(1570))]
    for a in (-0.4, -0.2, 0, 0.2, 0.4):
        central = _GENES * np.trapezoid(stats.norm.pdf(z) * (1 + a * (z**2 - 1) / np.sqrt(2)), z)
        rows.append(Row(source, series, f"f_A with A {a:g}", f"{a:.2f}", from_count(central)))
    return rows


def tables(run: Run) -> list[Row]:
    """Reproduce the count covariances, their first eigenvalues, the bias of sigma0, and A."""
    rows = _table_1(run)
    published = {
        "C1": "1.00 1.00 0.99 0.98 0.97 0.95 0.90".split(),
        "C_norm": "0.04 0.10 0.27 0.45 0.59 0.68 0.72".split(),
    }
    for i, rms in enumerate(np.arange(7) / 20):
        independent, added = efron.count_covariance(_GENES, normal_correlations(max(rms, 0.002)))
        for name, matrix in (("C1", added), ("C_norm", independent + added)):
            share = np.linalg.eigvalsh(matrix)[-1] / np.trace(matrix)
            row = Row("Efron, Table 2", name, f"alpha {rms:g}", published[name][i], share)
            rows.append(row.because(_INTEGRAL, within=0.015))
    published = {
        "(5.17)": "0.80 0.88 1.00 1.18 1.55".split(),
        "sigma_A": "0.66 0.85 1.00 1.13 1.25".split(),
    }
    for i, a in enumerate((-0.4, -0.2, 0, 0.2, 0.4)):
        seen = efron.wing_density_sd(a)
        for name, value in (("(5.17)", seen), ("sigma_A", efron.corrected_sd(seen))):
            row = Row("Efron, Table 5", name, f"A {a:g}", published[name][i], value)
            rows.append(row.because("The paper does not state x0. These use 1.5.", share=0.01))
    return rows + _dispersions()


def _false_beyond(a: Floats, cut: float) -> Floats:
    """Return how many null z Remark K's model expects above a cut, at each A."""
    z = np.arange(-40.5, 60) / 10
    counts = 285 * stats.norm.pdf(z) * np.maximum(1 + np.outer(a, z**2 - 1) / np.sqrt(2), 0)
    return counts @ np.clip((z - cut) * 10 + 0.5, 0, 1)


def _trial(a: float, run: Run) -> dict[str, float]:
    z, true = simulations.efron_study(a, run.rng)
    try:
        sd = efron.corrected_sd(efron.central_sd(z))
    except CannotFitError:  # flat in the centre: the widest that the correction knows
        sd = efron.corrected_sd(np.inf)
    beyond, p = z >= 2.5, normal.p_from_z(z)
    listed, guarded = (
        benjamini_hochberg(p) <= 0.1,
        efron.k_fwer(normal.p_from_z(z, "greater"), 20, 0.1),
    )

    def estimate(sd: float) -> float:
        null = efron.EmpiricalNull(0, sd, efron.null_proportion(z, sd=sd))
        return float(efron.false_given_null(2.5, len(z), null, "greater") / beyond.sum())

    return {
        "a": a,
        "sd": sd,
        "fdp": (~true[beyond]).mean(),
        "conditional": estimate(sd),
        "unconditional": estimate(1.0),
        "bh": (~true[listed]).mean(),
        "k_false": (~true[guarded]).sum(),
        "k_true": true[guarded].sum(),
        "k_fdp": (~true[guarded]).mean(),
    }


def figures(run: Run) -> list[Row]:
    """Simulate Remark K's model."""
    trials = [
        _trial(a, run) for a in 0.15 * simulations.idealized_normal(max(run.replicates(4000), 400))
    ]
    x = {key: np.array([trial[key] for trial in trials]) for key in trials[0]}
    shown = slice(None, None, max(1, len(trials) // 400))
    with run.figure("figures_5_to_7", 1, 3) as (left, middle, right):
        for name in ("conditional", "unconditional"):
            left.plot(x["fdp"][shown], x[name][shown], ".", label=name.capitalize())
        left.set(title="Figure 5", xlabel="Actual Fdp at 2.5", ylabel="Estimated Fdr")
        middle.plot(x["a"][shown], x["bh"][shown], ".")
        middle.set(title="Figure 6", xlabel="A", ylabel="Fdp of BH at 0.1")
        right.plot(x["sd"][shown], x["k_false"][shown], ".")
        right.set(
            title="Figure 7", xlabel="Estimated null sd", ylabel="False genes under k-FWER, k = 20"
        )
    edge, source = len(trials) // 20, "Efron, Figures 5 to 7"
    rows = [
        Row(
            source,
            f"5: correlation of the {name} Fdr with Fdp",
            "Value",
            sign,
            np.corrcoef(x[name], x["fdp"])[0, 1],
        )
        for name, sign in (("conditional", "> 0"), ("unconditional", "< 0"))
    ]

    def compare(name: str, published: str, values: np.ndarray, of: int) -> Row:
        """Compare a mean over some of the trials, of which the paper had `of` in all."""
        theirs = of * len(values) / len(trials)
        return Row.of_mean(source, name, "Value", published, values, published_replicates=theirs)

    truncated = (
        "Remark K truncates negative intensities at 0. That leaves no null z beyond 3.4 at A = "
        "-0.13, and none beyond 2.6 at A = -0.25. The expected value is that model's."
    )
    too_linear = (
        "The paper's wide nulls have heavier tails than (3.15) gives. At A = 0.45, three sds out, "
        "that model expects 9 false genes; the paper saw 39 and 51."
    )
    binned = (
        "The paper rounds each z to its bin, and does not say which of Lehmann and Romano's "
        "procedures it used."
    )
    cut = -special.ndtri(20 * 0.1 / 3000)  # k-FWER's, in a single step
    false, true = _false_beyond(x["a"], cut), 150 * stats.norm.sf(cut, 2.5, np.sqrt(1.25))
    share, narrow, wide = false / (false + true), x["sd"] <= 0.9, x["sd"] >= 1.2
    return [
        *rows,
        compare("6: mean Fdp", "0.096", x["bh"], 1000),
        compare("6: Fdp, top 5% of A", "0.34", x["bh"][-edge:], 1000),
        compare("6: Fdp, bottom 5% of A", "0.03", x["bh"][:edge], 1000).because(
            truncated, _false_beyond(x["a"][:edge], 2.6).mean(), within=0.005
        ),
        compare("7 (one-sided): mean false genes", "< 3", x["k_false"], 400),
        compare("7: share with 20 or more", "0.005", x["k_false"] >= 20, 400).because(
            too_linear, stats.poisson.sf(19, false).mean(), within=0.001
        ),
        compare("7: mean true genes", "39.1", x["k_true"], 400).because(binned, share=0.02),
        compare("7: Fdp, null sd up to 0.9", "0.036", x["k_fdp"][narrow], 400).because(
            truncated, share @ narrow / max(narrow.sum(), 1), within=0.005
        ),
        compare("7: Fdp, null sd from 1.2", "0.224", x["k_fdp"][wide], 400).because(
            too_linear, share @ wide / max(wide.sum(), 1), within=0.005
        ),
    ]
