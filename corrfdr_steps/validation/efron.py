"""Efron's Tables 1, 2 and 5, and Figures 5 to 7."""

from typing import Any

import numpy as np

from corrfdr_steps import simulations
from corrfdr_steps.basics.errors import CannotFitError
from corrfdr_steps.methods import efron
from corrfdr_steps.numerics import normal
from corrfdr_steps.numerics.arrays import Floats
from corrfdr_steps.numerics.correlation import normal_correlations
from corrfdr_steps.numerics.multiplicity import benjamini_hochberg
from corrfdr_steps.validation.comparison import Row, Run, mean_of

_GENES, _RMS = 3226, 0.153
_CUT_OFF = (
    "Within 0.015. The paper does not say how it integrated N(0, alpha^2), or where it cut it "
    "off; here that is at 0.9."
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
    independent, added = efron.count_covariance(_GENES, normal_correlations(_RMS))
    repeats = 10 if run.breast_cancer else 0
    columns: dict[str, tuple[str, list[Any], str]] = {
        "Independent": (
            "26.4 4.5 -0.12",
            [efron.central_and_tail(independent)],
            ("Sums over the bins give 4.448; the exact binomial value is 4.462."),
        ),
        "C_norm": (
            "171.4 16.1 -0.89",
            [efron.central_and_tail(independent + added)],
            (
                "Within 1%. The paper does not say how it integrated (2.15), and a 1% change in "
                "its estimate of alpha moves the sds as much."
            ),
        ),
        "C_perm": (
            "176.0 14.9 -0.81",
            [_permuted(run, run.breast_cancer or "") for _ in range(repeats)],
            (
                "It needs the breast cancer matrix, which corrfdr may not ship. Give "
                "`--breast-cancer FOLDER`."
            )
            * (not repeats),
        ),
        "Poisson": (
            "176.4 14.7 -0.90",
            [efron.central_and_tail(_poisson_covariance(run)) for _ in range(20)],
            "",
        ),
    }
    rows = []
    for name, (published, runs, cause) in columns.items():
        for i, (at, value) in enumerate(zip(_QUANTITIES, published.split(), strict=True)):
            values = [one[i] for one in runs] or [np.nan]
            ours, error, theirs = mean_of(values, 1) if len(values) > 1 else (values[0], 0.0, 0.0)
            rows.append(Row("Efron, Table 1", name, at, value, ours, error, theirs, cause))
    return rows


def tables(run: Run) -> list[Row]:
    """Reproduce the count covariances, their first eigenvalues, and the bias of sigma0."""
    rows = _table_1(run)
    published = {
        "C1": "1.00 1.00 0.99 0.98 0.97 0.95 0.90",
        "C_norm": "0.04 0.10 0.27 0.45 0.59 0.68 0.72",
    }
    for i, rms in enumerate(np.arange(7) / 20):
        independent, added = efron.count_covariance(_GENES, normal_correlations(max(rms, 0.002)))
        for name, matrix in (("C1", added), ("C_norm", independent + added)):
            share = np.linalg.eigvalsh(matrix)[-1] / np.trace(matrix)
            rows.append(
                Row(
                    "Efron, Table 2",
                    name,
                    f"alpha {rms:g}",
                    published[name].split()[i],
                    share,
                    cause=_CUT_OFF,
                )
            )
    published = {"(5.17)": "0.80 0.88 1 1.18 1.55", "sigma_A": "0.66 0.85 1 1.13 1.25"}
    for i, a in enumerate((-0.4, -0.2, 0, 0.2, 0.4)):
        seen = efron.wing_density_sd(a)
        cause = "The paper does not state x0. These use 1.5, and are within 1%."
        for name, value in (("(5.17)", seen), ("sigma_A", efron.corrected_sd(seen))):
            rows.append(
                Row(
                    "Efron, Table 5",
                    name,
                    f"A {a:g}",
                    published[name].split()[i],
                    value,
                    cause=cause,
                )
            )
    return rows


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
        _trial(a, run) for a in 0.15 * simulations.idealized_normal(max(run.replicates(4000), 100))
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
    narrow, wide = x["k_fdp"][x["sd"] <= 0.9], x["k_fdp"][x["sd"] >= 1.2]
    truncated = (
        "Remark K truncates negative intensities at 0. That leaves no null z beyond 3.4 at A = "
        "-0.13, and none beyond 2.6 at A = -0.25, so the model as described can hardly give a "
        "false gene there."
    )
    too_linear = (
        "The paper's wide nulls have heavier tails than (3.15) gives. At A = 0.45, three sds out, "
        "that model expects 9 false genes; the paper saw 39 and 51."
    )
    comparisons = [
        ("6: mean Fdp", "0.096", x["bh"], 1000, ""),
        ("6: Fdp, top 5% of A", "0.34", x["bh"][-edge:], 50, ""),
        ("6: Fdp, bottom 5% of A", "0.03", x["bh"][:edge], 50, truncated),
        ("7 (one-sided): mean false genes", "< 3", x["k_false"], 400, ""),
        ("7: share with 20 or more", "0.005", x["k_false"] >= 20, 400, too_linear),
        (
            "7: mean true genes",
            "39.1",
            x["k_true"],
            400,
            (
                "Within 2%. The paper rounds each z to its bin, and does not say which of Lehmann "
                "and Romano's procedures it used."
            ),
        ),
        ("7: Fdp, null sd up to 0.9", "0.036", narrow, 400 * len(narrow) // len(trials), truncated),
        ("7: Fdp, null sd from 1.2", "0.224", wide, 400 * len(wide) // len(trials), too_linear),
    ]
    return rows + [
        Row(source, name, "Value", value, *mean_of(ours, n), cause)
        for name, value, ours, n, cause in comparisons
    ]
