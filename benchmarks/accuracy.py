"""How well the false share is estimated, beside limma and sva. Prints Markdown: `make accuracy`."""

import argparse
import subprocess
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
from markdown_tables import row, table

from corrfdr_steps import analyze
from corrfdr_steps.numerics.arrays import stream
from corrfdr_steps.numerics.multiplicity import benjamini_hochberg
from corrfdr_steps.numerics.normal import level

FDR, THRESHOLD = 0.1, 2.5
# The group that supplies the noise, and the other group.
GROUPS = {
    "chiaretti": ("NEG", "BCR_ABL"),
    "yeast48": ("WT", "Snf2"),
    "bottomly": ("DBA_2J", "C57BL_6J"),
    "yeoh_subset": ("TEL_AML1", "H50"),
    "singh": ("healthy", "cancer"),
}
SIGNALS = {"none": "None", "scattered": "Sparse", "modules": "Sparse", "dense": "Dense"}


@cache
def groups_of(folder: Path) -> tuple[np.ndarray, np.ndarray]:
    """Return a study's two groups as genes x samples, prepared as corrfdr prepares them."""
    own, other = GROUPS[folder.name]
    counts = folder / "counts.tsv.gz"
    result = analyze(
        counts if counts.exists() else folder / "expression.tsv.gz",
        samples=folder / "samples.tsv",
        target=other,
        reference=own,
        subset={"quality": "clean"} if folder.name == "yeast48" else {},
        transform="counts" if counts.exists() else "none",
        standardize=False,
        methods=[],
    )
    values = result.X.T[result.var["status"] == "tested"]
    first, second = (values[:, result.obs["group"] == name] for name in (own, other))
    varied = np.array([len(set(gene)) for gene in first]) > first.shape[1] / 2
    return first[varied], second[varied]


def corrfdr(values: np.ndarray, seed: int) -> anndata.AnnData:
    """Compare the second half of the samples with the first."""
    half = values.shape[1] // 2
    obs = pd.DataFrame({"group": ["a"] * half + ["b"] * half}, [f"s{i}" for i in range(2 * half)])
    return analyze(
        anndata.AnnData(values.T, obs=obs),
        target="b",
        reference="a",
        transform="none",
        standardize=False,
        methods=["fdp", "storey_tibshirani"],
        permutations=200,
        seed=seed,
        threads=1,
    )


def effects(folder: Path, signal: str, arm: int, rng: np.random.Generator) -> np.ndarray:
    """Return each gene's planted difference between two arms of this size."""
    noise, other = groups_of(folder)
    m, error = len(noise), noise.std(axis=1, ddof=1) * np.sqrt(2 / arm)
    if signal == "dense":
        real = (other.mean(axis=1) - noise.mean(axis=1)) / error
        real[np.argsort(np.abs(real))[: m * 3 // 5]] = 0
        return error * real * 3 / np.median(np.abs(real[real != 0]))
    direction = np.zeros(m)
    if signal == "scattered":
        direction = rng.choice([0, 1, -1], m, p=[0.95, 0.025, 0.025])
    elif signal == "modules":
        scores = (noise - noise.mean(axis=1, keepdims=True)) / error[:, None]
        for likeness in scores[rng.choice(m, 5)] @ scores.T * rng.choice([-1, 1], (5, 1)):
            module = np.abs(likeness) >= np.quantile(np.abs(likeness), 0.99)
            direction[module] = np.sign(likeness[module])
    return error * direction * rng.normal(3.5, 0.7, m)


def peers(values: np.ndarray) -> np.ndarray:
    """Return limma's p and null share, and sva + limma's p and local fdr, a row each."""
    with tempfile.TemporaryDirectory() as scratch:
        values.tofile(Path(scratch, "study.in"))
        script = Path(__file__).with_suffix(".R")
        subprocess.run(["Rscript", script, scratch, str(values.shape[1])], check=True)
        return np.fromfile(Path(scratch, "study.out")).reshape(4, -1)


def planted_trial(
    options: argparse.Namespace, case: tuple[str, int, str, int]
) -> list[dict[str, object]]:
    """Split one group's samples at random, plant effects, and score each method."""
    study, arm, signal, number = case
    rng, folder = stream(options.seed, f"{study} {signal}", arm, number), options.studies / study
    effect, noise = effects(folder, signal, arm, rng), groups_of(folder)[0]
    values = noise[:, rng.permutation(noise.shape[1])[: 2 * arm]]
    values[:, arm:] += effect[:, None]
    result, null = corrfdr(values, number), effect == 0
    genes, at = result.var, result.uns["thresholds"].set_index("u").loc[THRESHOLD]
    listed = genes["z"].abs().to_numpy() >= THRESHOLD

    def false_share(chosen: np.ndarray) -> float:
        return null[chosen].mean() if chosen.any() else 0.0

    truth = false_share(listed)
    methods = {
        "t + BH; Storey-Tibshirani": (genes["q_bh"].to_numpy(), at["fdr_storey_tibshirani"]),
        "corrfdr": (genes["q_decorrelated"].to_numpy(), at["fdp"]),
    }
    if options.peers:
        plain, pi0, adjusted, local = peers(values)
        size, expected = max(listed.sum(), 1), pi0.sum() * level(THRESHOLD, "two-sided")
        methods |= {
            "limma + BH; qvalue": (benjamini_hochberg(plain), min(expected / size, listed.any())),
            "sva + limma + BH; local fdr": (benjamini_hochberg(adjusted), local @ listed / size),
        }
    return [
        {
            "signal": SIGNALS[signal],
            "method": name,
            "fdr": false_share(q <= FDR),
            "bursts": false_share(q <= FDR) > 2 * FDR,
            "power": np.mean(q[~null] <= FDR) if effect.any() else np.nan,
            "error": (estimate - truth) ** 2,
            "covers": at["fdp_low"] - 1e-9 <= truth <= at["fdp_high"] + 1e-9,
            "width": at["fdp_high"] - at["fdp_low"],
            "holds": np.nan if np.isnan(at["fdp_bound"]) else truth <= at["fdp_bound"] + 1e-9,
            "bound": at["fdp_bound"],
        }
        for name, (q, estimate) in methods.items()
    ]


def scored(options: argparse.Namespace, designs: list[tuple[str, int]], count: int) -> pd.DataFrame:
    """Run `count` trials of every design under every kind of signal."""
    cases = [(*design, kind, i) for design in designs for kind in SIGNALS for i in range(count)]
    with ProcessPoolExecutor() as pool:
        trials = pool.map(partial(planted_trial, options), cases, chunksize=2)
        return pd.DataFrame(
            [
                {"study": study, "arm": arm} | scores
                for (study, arm, *_), trial in zip(cases, trials, strict=True)
                for scores in trial
            ]
        ).astype({"holds": float})


def cells(*figures: float) -> Iterator[str]:
    """Format figures, leaving out those that do not apply."""
    return ("" if np.isnan(figure) else f"{figure:.3f}" for figure in figures)


def comparison(options: argparse.Namespace) -> None:
    """Set corrfdr beside limma and sva."""
    options.peers = True
    trials = scored(options, [("chiaretti", 10), ("yeast48", 10)], options.trials // 5)
    columns = ("Signal", "Test; estimate", "Trials", "FDR", "Bursts", "Power", "Error")
    table("Beside limma and sva, 10 v 10", *columns)
    for (signal, method), own in trials.groupby(["signal", "method"], sort=False):
        fdr, bursts, power, error = own[["fdr", "bursts", "power", "error"]].mean()
        row(signal, method, len(own), *cells(fdr, bursts, power, error**0.5))


def calibration(options: argparse.Namespace) -> None:
    """Score the test, the interval and the bound, down to 3 v 3."""
    options.peers = False
    designs = [(study, arm) for study in list(GROUPS)[:4] for arm in (3, 5, 10)]
    designs.remove(("bottomly", 10))  # it has too few samples
    trials = scored(options, designs, options.trials)
    columns = ("FDR", "BH's FDR", "Power", "BH's power", "Error", "Storey's error")
    claims = ("Interval covers", "Width", "Bound holds", "Bound")
    table("By size of study", "Signal", "Samples", *columns, *claims)
    for signal in dict.fromkeys(SIGNALS.values()):
        for arm, own in trials[trials["signal"] == signal].groupby("arm"):
            ours, usual = (
                own[(own["method"] == "corrfdr") == wanted].mean(numeric_only=True)
                for wanted in (True, False)
            )
            figures = (ours.fdr, usual.fdr, ours.power, usual.power)
            errors = (ours.error**0.5, usual.error**0.5)
            rest = ours[["covers", "width", "holds", "bound"]]
            row(signal, f"{arm} v {arm}", *cells(*figures, *errors, *rest))


def confirmation(options: argparse.Namespace) -> None:
    """Find real genes in some samples, and look at them in the rest.

    A false gene is as likely to go one way in the rest as the other, so twice the share that
    reverse estimates the false share. Weak true genes reverse too, so that it runs high.
    """
    columns = ("Study", "Samples", "List", "Genes", "Estimated false", "Twice the share reversed")
    table("Real effects, confirmed in other samples", *columns)
    for study, arm in (("chiaretti", 18), ("yeoh_subset", 10), ("yeast48", 5), ("singh", 35)):
        rng, rows = stream(options.seed, study), []
        for number in range(options.trials // 2):
            first, second = (rng.permutation(g, axis=1) for g in groups_of(options.studies / study))
            result = corrfdr(np.hstack([first[:, :arm], second[:, :arm]]), number)
            later = second[:, arm:].mean(axis=1) - first[:, arm:].mean(axis=1)
            for name, z in (("bh", "z"), ("decorrelated", "z_decorrelated")):
                listed = result.var[f"q_{name}"] <= FDR
                false = result.uns["summary"]["lists"][name]["fdp"] * listed.sum()
                rows.append(
                    (name, listed.sum(), false, (listed & (result.var[z] * later < 0)).sum())
                )
        for name, (size, false, reversals) in pd.DataFrame(rows).groupby(0).mean().iterrows():
            shares = cells(false / size, 2 * reversals / size)
            row(study, f"{arm} v {arm}", f"`q_{name}`", f"{size:,.0f}", *shares)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (comparison, calibration, confirmation)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", type=Path, help=f"a folder that holds {', '.join(GROUPS)}")
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--trials", type=int, default=75)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    for name in options.parts:
        parts[name](options)
