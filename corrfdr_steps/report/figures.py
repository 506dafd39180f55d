"""The report's figures. Each draws on given axes, and returns how to read it or else None."""

import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator, PercentFormatter, StrMethodFormatter

from corrfdr_steps.numerics import normal
from corrfdr_steps.report.result import Result
from corrfdr_steps.report.verdict import LIST_NAMES, judge, level

# Okabe and Ito's colours, which readers with any colour vision can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#B8BDC4",
)
STYLE = {
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "svg.fonttype": "none",
    "svg.hashsalt": "corrfdr",
    "text.parse_math": False,
}
_MOST_POINTS = 60_000


def _legend(axes: Axes) -> None:
    axes.legend(
        loc="lower left", bbox_to_anchor=(-0.02, 1), ncols=2, columnspacing=1.2, borderaxespad=0.2
    )


def _threshold_axis(axes: Axes, result: Result) -> tuple[np.ndarray, np.ndarray]:
    """Label the x axis, and return the thresholds with a mask of those whose list has genes."""
    rule = {"two-sided": "|z| \u2265 u", "greater": "z \u2265 u", "less": "z \u2264 \u2212u"}
    axes.set_xlabel(f"Threshold u (the list is {rule[result.summary['settings']['alternative']]})")
    u = result.thresholds["u"].to_numpy()
    return u, (result.thresholds["discoveries"].to_numpy() > 0) & (u <= 6)


def _false_share(axes: Axes, result: Result) -> str | None:
    estimate, low, high, bound = (
        result.column(f"fdp{end}") for end in ("", "_low", "_high", "_bound")
    )
    if estimate is None and bound is None:
        return None
    (u, shown), confidence = (
        _threshold_axis(axes, result),
        level(result.summary["settings"]["confidence"]),
    )
    if estimate is not None and low is not None and high is not None:
        axes.plot(u[shown], estimate[shown], color=BLUE, lw=2, label="Estimate")
        axes.fill_between(
            u[shown],
            low[shown],
            high[shown],
            color=BLUE,
            alpha=0.2,
            lw=0,
            label=f"{confidence} interval",
        )
    if bound is not None:
        axes.plot(
            u[shown], bound[shown], color=RED, ls="--", label=f"At most ({confidence} confidence)"
        )
    axes.plot(
        u[shown],
        result.thresholds["fdr_independent"][shown],
        color="black",
        ls=":",
        label="Usual FDR estimate",
    )
    axes.set(ylabel="False share of the list", ylim=(-0.02, 1.02))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    if bound is None:
        return "Moving right shortens the list. These are estimates; there is no bound here."
    return (
        "Moving right shortens the list. Where the dashed bound is low, the list is safe "
        "wherever you cut it."
    )


def _z_histogram(axes: Axes, result: Result) -> str:
    z, signed = result.genes["z"].dropna().to_numpy(), result.summary["test"]["signed"]
    reach = float(np.clip(np.quantile(np.abs(z), 0.99), 4.5, 15))
    heights, edges = np.histogram(z, np.linspace(-reach * signed, reach, 81))
    axes.stairs(heights, edges, fill=True, color=GREY, label="Genes")
    x, scale = np.linspace(edges[0], reach, 200), len(z) * (edges[1] - edges[0]) * (2 - signed)
    axes.plot(x, scale * normal.density(x), color="black", ls="--", label="Theoretical null")
    null = result.summary.get("efron") or {}
    if null.get("null_sd"):
        curve = (
            scale
            * null["p0"]
            * normal.density((x - null["null_mean"]) / null["null_sd"])
            / null["null_sd"]
        )
        axes.plot(
            x,
            curve,
            color=RED,
            label=f"Empirical null (mean {null['null_mean']:.2f}, sd {null['null_sd']:.2f})",
        )
    axes.set(xlabel="z" if signed else "|z|", ylabel="Genes")
    beyond = f" Beyond the axis: {len(z) - heights.sum():,} more." if heights.sum() < len(z) else ""
    return (
        "Unaffected, independent genes follow the dashed curve. A wider or narrower centre means "
        f"correlation or widespread effects.{beyond}"
    )


def _correlations(axes: Axes, result: Result) -> str | None:
    table = result.details.get("correlations")
    if table is None:
        return None
    axes.fill_between(table["correlation"], table["raw"], color=GREY, lw=0, label="As measured")
    axes.plot(table["correlation"], table["shrunk"], color=BLUE, label="Sampling noise removed")
    axes.set(
        xlabel="Correlation between two genes",
        ylabel="Density of pairs",
        xlim=(-1, 1),
        ylim=(0, None),
    )
    return (
        "Few samples make genes look correlated by chance. The width of the line is the "
        "correlation that is real."
    )


def _fdr_curves(axes: Axes, result: Result) -> str:
    u, shown = _threshold_axis(axes, result)
    least = max(result.thresholds["fdr_independent"][shown].min() / 3, 1e-4) if shown.any() else 0.1
    curves = (
        ("fdr_independent", "Usual estimate", "black", "-"),
        ("fdr_storey_tibshirani", "Storey-Tibshirani", GREEN, "--"),
        ("fdr_efron", "Efron", RED, "-."),
        ("fdr_xie", "Xie", PURPLE, ":"),
    )
    for name, label, colour, dashes in curves:
        if (rate := result.column(name)) is not None:
            axes.plot(u[shown], np.maximum(rate[shown], 1e-9), color=colour, ls=dashes, label=label)
    for name, label, colour in (
        ("schwartzman_lin", "Range if no gene differed", ORANGE),
        ("reliability", "Range in a repeat", SKY),
    ):
        low, high = result.column(f"{name}_low"), result.column(f"{name}_high")
        if low is not None and high is not None:
            axes.fill_between(
                u[shown], low[shown], high[shown], color=colour, alpha=0.3, lw=0, label=label
            )
    axes.set(yscale="log", ylim=(min(least, 0.08), 3), ylabel="Estimated FDR")
    axes.yaxis.set(
        major_formatter=StrMethodFormatter("{x:g}"),
        major_locator=LogLocator(),
        minor_locator=NullLocator(),
    )
    reading = "Each line is an FDR for the list at that threshold. Bands belong to the black line."
    if result.column("schwartzman_lin_low") is None:
        return reading
    return (
        f"{reading} It shows signal where it falls below the orange band, which is its range by "
        "chance alone and is not a confidence interval."
    )


def _permutation_counts(axes: Axes, result: Result) -> str | None:
    table = result.details.get("permutation_counts")
    if table is None or len(table) < 2:
        return None
    central, tail = table["central_count"].to_numpy(), table["tail_count"].to_numpy()
    axes.plot(
        central[1:1001],
        tail[1:1001],
        "o",
        color=BLUE,
        ms=3,
        alpha=0.45,
        mew=0,
        label="Relabelled, effects removed",
    )
    axes.plot(central[0], tail[0], "*", color=RED, ms=13, label="This study")
    axes.set(xlabel="Genes in the centre (|z| < 1)", ylabel="Genes past a threshold of 2.5")
    return (
        "The dots are what correlation alone does. A star among them could be chance; one above "
        "them has real effects."
    )


def _volcano(axes: Axes, result: Result) -> str | None:
    genes = result.genes[result.genes["effect"].notna() & result.genes["p"].notna()]
    if genes.empty:
        return None
    choice = judge(result.summary).choice
    listed = genes[f"q_{choice}"] <= result.summary["settings"]["fdr"]
    for own, colour, label in (
        (genes[~listed], GREY, "Other genes"),
        (genes[listed], BLUE, f"Listed: {LIST_NAMES[choice]}"),
    ):
        shown = own.iloc[:: len(own) // _MOST_POINTS + 1]
        axes.plot(
            shown["effect"],
            -np.log10(shown["p"]),
            "o",
            color=colour,
            ms=2.2,
            mew=0,
            rasterized=True,
            label=label,
        )
    settings = result.summary["settings"]
    unit = (
        "as given"
        if settings["statistics"]
        else "standardised units"
        if settings["standardize"]
        else "units of the input"
        if settings["transform"] == "none"
        else "log2 units"
    )
    axes.set(xlabel=f"Effect ({unit})", ylabel="\u2212log10 p")
    extra = (
        " The decorrelated list need not follow the plain p shown here."
        if choice == "decorrelated"
        else ""
    )
    return f"Higher means stronger evidence, and further from 0 a larger effect.{extra}"


def _components(axes: Axes, result: Result) -> str | None:
    if result.components is None or result.components.shape[1] < 2:
        return None
    x, y = result.components[:, :2].T
    labels, levels = (
        result.samples.iloc[:, 0].astype(str).to_numpy(),
        result.summary["groups"]["levels"],
    )
    if 0 < len(levels) <= 6:
        for name, colour, marker in zip(
            levels, (BLUE, ORANGE, GREEN, PURPLE, SKY, RED), "o^sDvP", strict=False
        ):
            axes.plot(
                x[labels == name],
                y[labels == name],
                marker,
                color=colour,
                ms=6,
                label=f" {name[:28]}",
            )
    else:
        order = (
            pd.factorize(labels)[0]
            if levels
            else pd.to_numeric(pd.Series(labels).str.replace(",", "."), errors="coerce")
        )
        axes.figure.colorbar(
            axes.scatter(x, y, c=order, cmap="viridis"),
            label=result.summary["settings"]["variable"][:40],
        )
    first, second = result.summary["principal_components"][:2]
    axes.set(xlabel=f"Component 1 ({first:.0%} of variance)", ylabel=f"Component 2 ({second:.0%})")
    return (
        "Each mark is a sample. Look for outliers, and for clusters that the design does not "
        "explain."
    )


def _self_check(axes: Axes, result: Result) -> str | None:
    trials = result.details.get("self_check_trials")
    if trials is None:
        return None
    groups = [
        (name, own)
        for name, own in trials.groupby("method", sort=False, observed=True)
        if name.startswith("q_")
    ]
    for i, (_, own) in enumerate(groups):
        spread = np.linspace(-0.25, 0.25, len(own))
        axes.plot(
            own["false_share"],
            i + spread,
            "o",
            color=BLUE,
            ms=3,
            alpha=0.5,
            mew=0,
            label=None if i else "One mock study",
        )
        axes.plot(
            own["false_share"].mean(),
            i,
            "D",
            color=RED,
            label=None if i else "Mean: the realised FDR",
        )
    axes.axvline(
        result.summary["settings"]["fdr"], color="black", ls="--", lw=1, label="Promised FDR"
    )
    axes.set_yticks(
        range(len(groups)),
        [
            LIST_NAMES[name[2:]].replace("-", "-\n").replace(" e", "\ne").replace(" t", "\nt")
            for name, _ in groups
        ],
        fontsize=8,
    )
    axes.set(xlabel="False share of the list")
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return (
        "Known effects were planted in this study's own noise. A good method keeps its dots near "
        "or left of the line."
    )


_FIGURES: dict[str, tuple[str, Callable[[Axes, Result], str | None]]] = {
    "false_share": ("How false each list is", _false_share),
    "volcano": ("Effect against evidence", _volcano),
    "z_histogram": ("The z values", _z_histogram),
    "correlations": ("Correlation between genes", _correlations),
    "fdr_curves": ("The published FDR estimates", _fdr_curves),
    "permutation_counts": ("Tail against centre", _permutation_counts),
    "principal_components": ("The samples", _components),
    "self_check": ("The self-check", _self_check),
}


@dataclass(frozen=True)
class Drawn:
    """A finished figure."""

    name: str
    title: str
    reading: str
    svg: bytes


def draw_all(result: Result) -> Iterator[Drawn]:
    """Yield every figure that this result allows."""
    with matplotlib.rc_context(STYLE):
        for name, (title, draw) in _FIGURES.items():
            figure = Figure(figsize=(5.2, 3.7), dpi=200)
            axes = figure.add_axes((0.16, 0.13, 0.81, 0.71))
            if reading := draw(axes, result):
                if axes.get_legend_handles_labels()[0]:
                    _legend(axes)
                svg = io.BytesIO()
                FigureCanvasSVG(figure).print_svg(
                    svg, metadata={"Date": None, "Creator": None, "Title": title}
                )
                yield Drawn(name, title, reading, svg.getvalue())
