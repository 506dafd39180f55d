"""Xie, Cai, Maris and Li's Figure 1, and Tables 1 and 2."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np

from corrfdr_steps import simulations
from corrfdr_steps.methods import storey_tibshirani as storey
from corrfdr_steps.methods import xie
from corrfdr_steps.numerics import normal
from corrfdr_steps.numerics.arrays import Flags, Floats
from corrfdr_steps.numerics.multiplicity import benjamini_hochberg
from corrfdr_steps.validation.comparison import Run
from corrfdr_steps.validation.expected import Mixture
from corrfdr_steps.validation.rows import Row

_M, _PUBLISHED_STUDIES = 6000, 1000
_LEVELS = (0.01, 0.03, 0.05, 0.07, 0.09)
_RULES = ("MG", "BH", "Storey", "BR I", "BR II", "BK", "QV", "BR II, refitted", "BK, refitted")
_ORACLES = ("Joint oracle", "Marginal oracle", "BH")
_LIMIT = " Expected: the rule's limit for many genes."
_MISPRINTS = {
    "A4": "A4's printed BH row is near the level, as only a small p allows. Refitted: p = 0.02.",
    "C1": (
        "With p1 = p2, C1's first column would equal the middle one of D1, but it equals B1. "
        "Refitted: p1 = 0.2 p."
    ),
    "C2": (
        "C2's p1 = 0.1 exceeds p, and was read as half of it. Refitted: p1 = 0.2 p, with beta2 "
        "from 3 to 4.2."
    ),
    "D2 MG": "D2 is symmetric about p1 / p = 0.5, and its printed MG row is not.",
    "C1 QV": "C1's printed QV row is worse than BH, which the q-value never is.",
    "BR": (
        "The printed BR rows show no gain from the first stage. Refitted: BH at half the level."
    ),
    "BK": (
        "The printed BK rows are more liberal than the two-stage procedure, and pass the level in "
        "A2. Refitted: without its factor 1 / (1 + level)."
    ),
    "low": "BH's FDR is (1 - p) x level. A1 and A3 print up to 4% less, as for its adaptive forms.",
}
_KERNEL = (
    "The paper states neither its kernel nor its bandwidth, and our non-null share is Jin and "
    "Cai's of 2007."
)


@dataclass(frozen=True)
class _Case:
    """The studies behind some printed columns. `levels` maps each column's name to its level."""

    share: float
    means: Floats
    levels: dict[str, float]
    within: Literal["sparse"] | float = "sparse"


@cache
def _published() -> dict[tuple[str, str], list[list[str]]]:
    """Return each model and rule's five printed values, each with its sd."""
    text = Path(__file__).with_name("xie_published.tsv").read_text()
    lines = [line.split("\t") for line in text.splitlines() if not line.startswith("#")]
    return {(model, rule): [x[:-1].split("(") for x in cells] for model, rule, *cells in lines}


def _errors(listed: Flags, true: Flags) -> tuple[float, float]:
    """Return the false discovery and false non-discovery proportions, in percent."""
    size, right = int(np.count_nonzero(listed)), int(np.count_nonzero(listed & true))
    return 100 * (size - right) / max(size, 1), 100 * (true.sum() - right) / max(_M - size, 1)


def _every_rule(x: Floats, levels: Sequence[float]) -> list[tuple[Flags, ...]]:
    """Return the lists of `_RULES` at each level."""
    p = normal.p_from_z(x)
    marginal, bh = xie.q_values(xie.plug_in(x), x), benjamini_hochberg(p)
    q = storey.q_values_from_p(p, storey.smoothed_null_share(p), positive=False)
    return [
        (
            marginal <= level,
            bh <= level,
            xie.storey_alpha(p, level),
            xie.blanchard_roquain(p, level),
            xie.blanchard_roquain(p, level, first_stage="bonferroni"),
            xie.benjamini_krieger_yekutieli(p, level),
            q <= level,
            bh <= level / 2,
            bh * np.mean(bh > level) <= level,
        )
        for level in levels
    ]


def _simulate(case: _Case, run: Run) -> Floats:
    """Return studies x levels x rules x (FDR, FNR), with the effects in random places."""
    results, effects = [], np.resize(case.means, round(case.share * _M))
    for noise in simulations.block_noise(case.within, run.replicates(1000), run.rng):
        means = np.zeros(_M)
        means[run.rng.choice(_M, len(effects), replace=False)] = effects
        lists = _every_rule(noise + means, list(case.levels.values()))
        results.append([[_errors(listed, means != 0) for listed in own] for own in lists])
    return np.array(results)


def _misprint(model: str, rule: str, refitted: bool) -> str:
    """Return why this printed row cannot come from its rule and model, if it cannot."""
    keys = [model] * (not refitted) + [f"{model} {rule}", rule[:2]]
    keys += ["low"] * (model in ("A1", "A3") and rule != "MG")
    return next((_MISPRINTS[key] for key in keys if key in _MISPRINTS), "")


def _rows(model: str, cases: list[_Case], run: Run, *, refitted: bool = False) -> list[Row]:
    """Compare every rule in one model: its FDR in models A, and else its FNR."""
    rate, rows = int(model[0] != "A"), []
    table = ("Table 1 (FDR in percent)", "Table 2 (FNR in percent)")[rate]
    results = np.concatenate([_simulate(case, run)[..., rate] for case in cases], axis=1)
    columns = [(case, *column) for case in cases for column in case.levels.items()]
    for j, rule in enumerate(_RULES if model in ("A1", "A2", "B1", "B2") else _RULES[:-2]):
        printed_rule, _, variant = rule.partition(", ")
        apart = refitted or bool(variant)
        source = f"Xie et al., {'refitted variants' if apart else table}"
        for i, (case, at, level) in enumerate(columns):
            value, sd = _published()[model, printed_rule][i]
            row = Row.of_mean(
                source,
                f"{model}{', refitted,' * refitted} {rule}",
                at,
                value,
                results[:, i, j],
                published_error=float(sd) / np.sqrt(_PUBLISHED_STUDIES),
            )
            if misprint := _misprint(model, rule, refitted):
                limit = Mixture(case.share, case.means).limits(rule, level, _M)[rate]
                # The plug-in rule is further from its limit, the oracle: see A2's printed FDR.
                tolerance = (0.2, 0.05)[rate] if rule == "MG" else 0.02
                row = row.because(misprint + _LIMIT, limit, share=tolerance)
            elif rule == "MG":
                row = row.because(_KERNEL, share=0.03)
            rows.append(replace(row, refitted=apart, line=model, column=printed_rule))
    return rows


def _two_points(negative: float, positive_mean: float = 3.0) -> Floats:
    """Return twenty means, of which this share are -3."""
    return np.where(np.arange(20) < round(20 * negative), -3.0, positive_mean)


def table_1(run: Run) -> list[Row]:
    """Measure seven rules' FDR under block correlation."""
    levels = {f"level {x}": x for x in _LEVELS}
    sizes = 3 + (np.arange(24) + 0.5) / 8  # even on 3 to 6
    means = np.outer([-1, -1, -1, -1, 1], sizes).ravel()
    models = {
        "A1": _Case(0.2, means, levels),
        "A2": _Case(0.02, means, levels),
        "A3": _Case(0.2, means, levels, 0.2),
        "A4": _Case(0.2, means, levels, 0.8),
    }
    rows = [row for model, case in models.items() for row in _rows(model, [case], run)]
    return rows + _rows("A4", [_Case(0.02, means, levels, 0.8)], run, refitted=True)


def table_2_b_c(run: Run) -> list[Row]:
    """Measure the FNR against the level, and against the positive effects' size."""
    rows, levels = [], {f"level {x}": x for x in _LEVELS}
    for model, share in (("B1", 0.2), ("B2", 0.02)):
        rows += _rows(model, [_Case(share, _two_points(0.8), levels)], run)
    for model, share, negative, step, refitted in (
        ("C1", 0.2, 0.5, 0.75, False),
        ("C2", 0.02, 0.5, 0.75, False),
        ("C1", 0.2, 0.2, 0.75, True),
        ("C2", 0.02, 0.2, 0.3, True),
    ):
        cases = [
            _Case(share, _two_points(negative, mean), {f"beta2 {mean:g}": 0.05})
            for mean in 3 + step * np.arange(5)
        ]
        rows += _rows(model, cases, run, refitted=refitted)
    return rows


def table_2_d_e(run: Run) -> list[Row]:
    """Measure the FNR against the share of effects that are negative, and the non-null share."""
    rows = []
    for model, share in (("D1", 0.2), ("D2", 0.02)):
        cases = [_Case(share, _two_points(x), {f"p1/p {x:g}": 0.05}) for x in np.arange(5) / 4]
        rows += _rows(model, cases, run)
    shares = (0.01, 0.07, 0.13, 0.19, 0.25)
    return rows + _rows("E", [_Case(p, _two_points(0.5), {f"p {p}": 0.05}) for p in shares], run)


def _oracles(share: float, mean: float, levels: Sequence[float], run: Run) -> Floats:
    """Return studies x levels x oracles x (FDR, FNR), with every z rescaled to variance 1."""
    bands = simulations.banded_precision()
    block = np.eye(30) + np.diag(bands[1, :29], 1) + np.diag(bands[1, :29], -1)
    sd = np.tile(np.sqrt(np.diag(np.linalg.inv(block))), _M // 30)
    bands *= [sd**2, sd * np.roll(sd, -1)]
    true = run.rng.random((run.replicates(300), _M)) < share
    x = mean * true + simulations.noise_with_precision(bands, len(true), run.rng)
    results = []
    for z, joint, truth in zip(x, xie.joint_oracle(x, bands, share, mean), true, strict=True):
        rates = [
            xie.running_mean(joint),
            xie.running_mean(xie.marginal_oracle(z, share, mean)),
            benjamini_hochberg(normal.p_from_z(z)),
        ]
        results.append([[_errors(rate <= level, truth) for rate in rates] for level in levels])
    return np.array(results)


def figure_1(run: Run) -> list[Row]:
    """Compare the joint and marginal oracles with BH. The paper prints no values, only claims."""
    means, shares, rows = (2, 2.5, 3, 3.5, 4), (0.02, 0.1, 0.2, 0.3), []
    with run.figure("figure_1", 4, 2) as axes:

        def panel(place: int, x: Sequence[float], y: Floats, **labels: str) -> None:
            axes[place].plot(x, y.mean(axis=0), "o-", label=None if place else _ORACLES)
            axes[place].set(**labels)

        for column, share in enumerate((0.2, 0.02)):
            results = np.stack([_oracles(share, mean, _LEVELS, run) for mean in means], axis=1)
            panel(
                column,
                means,
                results[:, :, 2, :, 0],
                title=f"p = {share}",
                xlabel="Mean effect",
                ylabel="FDR at level 5 (%)",
            )
            panel(
                2 + column,
                _LEVELS,
                results[:, 1, :, :, 1],
                xlabel="Level",
                ylabel="FNR at mean 2.5 (%)",
            )
            panel(
                4 + column,
                means,
                results[:, :, 2, :, 1],
                xlabel="Mean effect",
                ylabel="FNR at level 5 (%)",
            )
            fdr, fnr = results[:, 1, 2, :, 0].T, results[:, 1, 2, :, 1].T
            claims = [
                (f"FDR of {name}", "< 5.0", own) for name, own in zip(_ORACLES, fdr, strict=True)
            ]
            claims += [
                ("FNR: marginal less joint", "> 0.0", fnr[1] - fnr[0]),
                ("FNR: BH less marginal", "> 0.0", fnr[2] - fnr[1]),
            ]
            source = "Xie et al., Figure 1 (mean 2.5, level 0.05, in percent)"
            rows += [
                Row.of_mean(source, name, f"p = {share}", claim, own) for name, claim, own in claims
            ]
        by_share = np.concatenate([_oracles(share, 3.5, [0.05], run) for share in shares], axis=1)
        panel(6, shares, by_share[..., 1], xlabel="Non-null share", ylabel="FNR at mean 3.5 (%)")
    return rows
