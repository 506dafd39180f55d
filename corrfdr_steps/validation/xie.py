"""Xie, Cai, Maris and Li's Figure 1, and Tables 1 and 2."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from corrfdr_steps import simulations
from corrfdr_steps.methods import storey_tibshirani as storey
from corrfdr_steps.methods import xie
from corrfdr_steps.numerics import normal
from corrfdr_steps.numerics.arrays import Flags, Floats
from corrfdr_steps.numerics.multiplicity import benjamini_hochberg
from corrfdr_steps.validation.comparison import Row, Run, mean_of

_M = 6000
_LEVELS = (0.01, 0.03, 0.05, 0.07, 0.09)
_METHODS = ("MG", "BH", "Storey", "BR I", "BR II", "BK", "QV")
_ORACLES = ("Joint oracle", "Marginal oracle", "BH")


_VARIANTS = ("MG, own kernel kept", "BR II, as BH at half the level", "BK, without 1 / (1 + level)")
_MODEL_CAUSES = {
    "A4": (
        "The printed BH row is near the level, as only a small p allows. The lines at p = 0.02 "
        "fit it."
    ),
    "C1": (
        "With p1 = p2 the first column would equal the middle one of D1, but it equals B1. The "
        "lines at p1 = 0.2 p fit it."
    ),
    "C2": (
        "p1 = 0.1 exceeds p, and was read as half of it. The lines at p1 = 0.2 p, with beta2 "
        "from 3 to 4.2, fit the printed ones."
    ),
}
_METHOD_CAUSES = {
    "MG": (
        "Our density leaves out a gene's own kernel, which makes the rule more cautious where "
        "true genes are few, and the non-null share is Jin and Cai's of 2007. The paper states "
        "neither its kernel nor its bandwidth."
    ),
    "BR": (
        "The printed rows are those of BH at half the level, with no gain from the first stage: "
        "see that line."
    ),
    "BK": (
        "The printed rows are more liberal than the two-stage procedure, and pass the level in "
        "A2. Dropping its factor 1 / (1 + level) closes most of the gap at p = 0.2: see that line."
    ),
}


def _cause(model: str, method: str) -> str:
    if model == "D2" and method.startswith("MG"):
        return (
            "D2 is symmetric about p1 / p = 0.5, and the printed row is not, so its columns must "
            "be other values."
        )
    if model.startswith("C1 ") and method == "QV":
        return (
            "This printed row is worse than BH, which the q-value never is. It matches beta2 from "
            "3 to 4.2, as C2 does."
        )
    return _MODEL_CAUSES.get(model) or _METHOD_CAUSES.get(method[:2], "")


def _errors(listed: Flags, true: Flags) -> tuple[float, float]:
    """Return the false discovery and false non-discovery proportions, in percent."""
    return 100 * (listed & ~true).sum() / max(listed.sum(), 1), 100 * (~listed & true).sum() / max(
        (~listed).sum(), 1
    )


def _every_method(
    x: Floats, true: Flags, levels: Sequence[float]
) -> list[list[tuple[float, float]]]:
    p = normal.p_from_z(x)
    plug_in, bh = xie.running_mean(xie.plug_in(x)), benjamini_hochberg(p)
    q = bh * storey.smoothed_null_share(p)
    grid, density, _ = xie.kernel_density(x)
    plain = xie.running_mean(
        np.minimum((1 - xie.nonnull_share(x)) * normal.density(x) / np.interp(x, grid, density), 1)
    )
    return [
        [
            _errors(listed, true)
            for listed in (
                plug_in <= level,
                bh <= level,
                xie.storey_alpha(p, level),
                xie.blanchard_roquain(p, level),
                xie.blanchard_roquain(p, level, first_stage="bonferroni"),
                xie.benjamini_krieger_yekutieli(p, level),
                q <= level,
                plain <= level,
                bh <= level / 2,
                bh * np.mean(bh > level) <= level,
            )
        ]
        for level in levels
    ]


def _simulate(
    within: Literal["sparse"] | float,
    effects: Callable[[], Floats],
    levels: Sequence[float],
    run: Run,
) -> Floats:
    """Return studies x levels x methods x (FDR, FNR), with the effects in random places."""
    results = []
    for noise in simulations.block_noise(within, run.replicates(1000), run.rng):
        own, means = effects(), np.zeros(_M)
        means[run.rng.choice(_M, len(own), replace=False)] = own
        results.append(_every_method(noise + means, means != 0, levels))
    return np.array(results)


def _rows(source: str, model: str, columns: Sequence[str], results: Floats) -> list[Row]:
    lines = [
        line.split("\t")
        for line in Path(__file__).with_name("xie_published.tsv").read_text().splitlines()[1:]
    ]
    published = {method: values for name, method, *values in lines if name == model[:2].strip()}
    return [
        Row(
            source,
            f"{model} {method}",
            at,
            published[method.split(",")[0]][i],
            *mean_of(results[:, i, j], 1000),
            _cause(model, method),
        )
        for j, method in enumerate(_METHODS + _VARIANTS * (model in ("A1", "A2", "B1", "B2")))
        for i, at in enumerate(columns)
    ]


def table_1(run: Run) -> list[Row]:
    """Measure seven methods' FDR under block correlation."""
    models: dict[str, tuple[Literal["sparse"] | float, float]] = {
        "A1": ("sparse", 0.2),
        "A2": ("sparse", 0.02),
        "A3": (0.2, 0.2),
        "A4": (0.8, 0.2),
        "A4 at p = 0.02,": (0.8, 0.02),
    }
    rows = []
    for model, (within, share) in models.items():

        def effects(count: int = round(share * _M)) -> Floats:
            return run.rng.uniform(3, 6, count) * run.rng.choice([-1, 1], count, p=[0.8, 0.2])

        results = _simulate(within, effects, _LEVELS, run)[..., 0]
        rows += _rows(
            "Xie et al., Table 1 (FDR in percent)", model, [f"Level {x}" for x in _LEVELS], results
        )
    return rows


def _fnr(
    share: float, negative: float, positive_mean: float, levels: Sequence[float], run: Run
) -> Floats:
    count = round(share * _M)
    effects = np.where(np.arange(count) < round(negative * count), -3.0, positive_mean)
    return _simulate("sparse", lambda: effects, levels, run)[..., 1]


def _varied(
    model: str,
    name: str,
    values: Sequence[float],
    setting: Callable[[float], tuple[float, float, float]],
    run: Run,
) -> list[Row]:
    results = np.concatenate([_fnr(*setting(value), [0.05], run) for value in values], axis=1)
    return _rows(
        f"Xie et al., Table 2, model {model[0]} (FNR in percent)",
        model,
        [f"{name} {v:g}" for v in values],
        results,
    )


def table_2_b_c(run: Run) -> list[Row]:
    """Measure the FNR against the level, and against the positive effects' size."""
    rows, shares = [], {"1": 0.2, "2": 0.02}
    for number, share in shares.items():
        columns = [f"Level {x}" for x in _LEVELS]
        rows += _rows(
            "Xie et al., Table 2, model B (FNR in percent)",
            f"B{number}",
            columns,
            _fnr(share, 0.8, 3, _LEVELS, run),
        )
    for number, share in shares.items():
        rows += _varied(
            f"C{number}",
            "beta2",
            (3, 3.75, 4.5, 5.25, 6),
            partial(lambda p, mean: (p, 0.5, mean), share),
            run,
        )
    sizes = (3, 3.75, 4.5, 5.25, 6)
    rows += _varied("C1 at p1 = 0.2 p,", "beta2", sizes, lambda mean: (0.2, 0.2, mean), run)
    rows += _varied(
        "C2 at p1 = 0.2 p, beta2 3 to 4.2,",
        "beta2",
        sizes,
        lambda mean: (0.02, 0.2, 1.8 + 0.4 * mean),
        run,
    )
    return rows


def table_2_d_e(run: Run) -> list[Row]:
    """Measure the FNR against the share of effects that are negative, and the non-null share."""
    rows = _varied(
        "D1", "p1 / p", (0, 0.25, 0.5, 0.75, 1), lambda negative: (0.2, negative, 3), run
    )
    rows += _varied(
        "D2", "p1 / p", (0, 0.25, 0.5, 0.75, 1), lambda negative: (0.02, negative, 3), run
    )
    return rows + _varied(
        "E", "p", (0.01, 0.07, 0.13, 0.19, 0.25), lambda share: (share, 0.5, 3), run
    )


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
                Row(source, name, f"p = {share}", claim, *mean_of(own))
                for name, claim, own in claims
            ]
        by_share = np.concatenate([_oracles(share, 3.5, [0.05], run) for share in shares], axis=1)
        panel(6, shares, by_share[..., 1], xlabel="Non-null share", ylabel="FNR at mean 3.5 (%)")
    return rows
