"""Score the lists and their estimates beside limma and sva, and print docs/accuracy.md's tables."""

import argparse
import hashlib
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from accuracy_trials import Trial, confirmed, held_out, logged, planted, spike_ins
from markdown_tables import row, table
from scipy import stats

from corrfdr_steps import analyze
from corrfdr_steps.methods.fdp.tilting import curve

FDR, THRESHOLD = 0.1, 2.5
METHODS = ("corrfdr", "limma", "sva + limma")
SCRIPT = Path(__file__).with_suffix(".R")
Scores = dict[str, Any]


def run_peers(trials: list[Trial], cache: Path) -> list[np.ndarray]:
    """Return each trial's peers x (effect, p, q, pi0) x genes. R skips those in the cache."""
    cache.mkdir(parents=True, exist_ok=True)
    paths = []
    for trial in trials:
        values, scale = np.ascontiguousarray(trial.values, float), trial.scale
        if scale == "beta":
            values, scale = logged(values, scale), "log"
        key = hashlib.sha256(values.tobytes() + SCRIPT.read_bytes()).hexdigest()[:24]
        paths.append(cache / f"{key}-{scale}-{values.shape[1]}.out")
        if not paths[-1].exists():
            values.tofile(paths[-1].with_suffix(".in"))
    if any(cache.glob("*.in")):
        subprocess.run(["Rscript", SCRIPT, cache], check=True)
    results = (np.fromfile(path).reshape(2, 4, -1) for path in paths)
    return [np.where(np.isnan(own), np.nan, own) for own in results]  # NumPy warns of R's NA


def judged(trial: Trial, direction: np.ndarray, claims: Scores) -> Scores:
    """Score a list, given as each gene's sign or 0, and what was claimed of it."""
    if not direction.any():
        return {"real": 0, "false": 0.0, "reversed": 0.0}
    along = trial.truth[direction != 0] * direction[direction != 0]
    scores = {
        "real": np.sum(along >= 1),
        "false": np.mean(along < 1),
        "reversed": np.mean(along < 0),
    }
    actual = {"fdp": scores["false"]}
    if trial.repeat is not None:
        actual["confirmed"] = confirmed(trial, direction)
    claims = {key: value for key, value in claims.items() if pd.notna(value)}
    for name, value in actual.items():
        if name in claims:
            scores |= {name: claims[name], f"{name}_actual": value}
            scores[f"{name}_error"] = (claims[name] - value) ** 2
        if f"{name}_low" in claims:
            low, high = claims[f"{name}_low"], claims[f"{name}_high"]
            half_a_gene = 0.5 / len(along)
            scores[f"{name}_covers"] = low - half_a_gene <= value <= high + half_a_gene
            scores[f"{name}_width"] = high - low
    if "fdp_bound" in claims:  # it counts only genes with no effect at all
        scores["bound"] = claims["fdp_bound"]
        scores["holds"] = np.mean(along == 0) <= claims["fdp_bound"] + 1e-9
    return scores


def ours(trial: Trial) -> Iterator[Scores]:
    """Score corrfdr's recommended list, and its list at the threshold."""
    # The papers' methods are left out for speed. They do not change these lists.
    result = analyze(**trial.keys(), methods=["fdp"], threads=1)
    summary, genes = result.uns["summary"], result.var
    if unknown := set(genes.index[genes["status"] == "tested"]) - set(trial.values.index):
        raise ValueError(f"{trial.name}: the truth of {len(unknown)} tested genes is not known")
    genes, name = genes.reindex(trial.values.index), summary["recommended"]
    sign = np.sign(genes.get(f"z_{name}", genes["z"]))
    direction = sign.where(genes[f"q_{name}"] <= FDR, 0).to_numpy()
    yield {"list": "fdr"} | judged(trial, direction, summary["lists"][name])
    direction = np.sign(genes["z"]).where(genes["z"].abs() >= THRESHOLD, 0).to_numpy()
    claims = result.uns["thresholds"].set_index("u").loc[THRESHOLD].to_dict()
    yield {"list": "threshold"} | judged(trial, direction, claims)
    excess = max(claims["discoveries"], 1) / (2 * stats.norm.sf(THRESHOLD) * summary["tested"])
    yield {"list": "curve"} | judged(trial, direction, {"fdp": curve(excess)})


def theirs(trial: Trial, columns: np.ndarray) -> Iterator[Scores]:
    """Score a peer's lists by q-value and by BH, and qvalue's estimate at the threshold."""
    effect, p, q, pi0 = columns
    yield {"list": "fdr"} | judged(trial, np.where(q <= FDR, np.sign(effect), 0), {})
    yield {"list": "bh"} | judged(trial, np.where(q / pi0 <= FDR, np.sign(effect), 0), {})
    alpha = 2 * stats.norm.sf(THRESHOLD)
    estimate = min(alpha * np.nansum(pi0[~np.isnan(p)]) / max(np.sum(p <= alpha), 1), 1)
    direction = np.where(p <= alpha, np.sign(effect), 0)
    yield {"list": "threshold"} | judged(trial, direction, {"fdp": estimate})


def scored(trials: list[Trial], peers: list[np.ndarray]) -> pd.DataFrame:
    """Return a row for each trial, method and list."""
    rows = []
    for trial, columns in zip(trials, peers, strict=True):
        lists = (ours(trial), *(theirs(trial, own) for own in columns))
        about = {"name": trial.name, "samples": trial.per_group}
        for method, own in zip(METHODS, lists, strict=True):
            rows += [about | {"method": method} | scores for scores in own]
    return pd.DataFrame(rows)


class Part:
    """The scores of some trials, as cells of a table."""

    def __init__(self, scores: pd.DataFrame) -> None:
        self.scores = scores

    def values(self, column: str, which: str = "fdr", method: str = "corrfdr") -> pd.Series:
        """Return one score of one method's lists, where it applies."""
        own = self.scores[(self.scores["list"] == which) & (self.scores["method"] == method)]
        return own.reindex(columns=[column])[column].dropna().astype(float)

    def mean(self, column: str, *which: str) -> str:
        """Return a mean share, or for an error its root mean square."""
        values = self.values(column, *which)
        return f"{values.mean() ** (0.5 if 'error' in column else 1):.2f}" if len(values) else ""

    def tally(self, column: str, *which: str) -> str:
        """Return how often a claim held."""
        values = self.values(column, *which)
        return f"{values.sum():.0f} of {len(values)}" if len(values) else ""

    def each(self, column: str, which: str = "fdr") -> str:
        """Return a score for each method."""
        if column == "real":
            return " / ".join(f"{self.values(column, which, m).mean():,.0f}" for m in METHODS)
        return " / ".join(self.mean(column, which, method) for method in METHODS)


def parts(scores: pd.DataFrame, *, totals: bool = False) -> Iterator[tuple[str, Part]]:
    """Yield the trials of each name, and then those of each size and all together."""
    for name, own in scores.groupby("name", sort=False):
        yield str(name), Part(own)
    if totals:
        for n, own in scores.groupby("samples"):
            yield f"*All at {n} v {n}*", Part(own)
        yield "**All**", Part(scores)


def print_held_out(scores: pd.DataFrame) -> None:
    """Print the lists, and then the estimates and forecasts."""
    columns = ("Trials", "Real genes found", "False share", "Sign reversed", "Interval covers")
    columns += ("limma + BH: found, false",)
    table("Real contrasts: the list at 10%", "Contrast", *columns)
    for name, part in parts(scores, totals=True):
        shares = map(part.each, ("real", "false", "reversed"))
        bh = (
            f"{part.values('real', 'bh', 'limma').mean():,.0f}, {part.mean('false', 'bh', 'limma')}"
        )
        row(name, len(part.values("real")), *shares, part.tally("fdp_covers"), bh)
    columns = ("False share", "Estimate", "Error", "The curve's error", "Interval covers", "Width")
    forecast = ("Confirmed", "Forecast's error", "Its interval covers")
    table(f"Real contrasts: the list at z = {THRESHOLD}", "Contrast", *columns, *forecast)
    for name, part in parts(scores, totals=True):
        row(
            name,
            *(part.mean(column, "threshold") for column in ("false", "fdp")),
            part.each("fdp_error", "threshold"),
            part.mean("fdp_error", "curve"),
            part.tally("fdp_covers", "threshold"),
            *(
                part.mean(c, "threshold")
                for c in ("fdp_width", "confirmed_actual", "confirmed_error")
            ),
            part.tally("confirmed_covers", "threshold"),
        )


def print_known(title: str, scores: pd.DataFrame) -> None:
    """Print trials in which it is known which genes have no effect at all."""
    columns = ("Trials", "Real genes found", "False share", "Worst", "Error", "The curve's error")
    table(title, "", *columns, "Interval covers", "Bound", "Bound holds")
    for name, part in parts(scores):
        row(
            name,
            len(part.values("real")),
            *map(part.each, ("real", "false")),
            " / ".join(f"{part.values('false', 'fdr', method).max():.2f}" for method in METHODS),
            part.each("fdp_error", "threshold"),
            part.mean("fdp_error", "curve"),
            part.tally("fdp_covers", "threshold"),
            part.mean("bound", "threshold"),
            part.tally("holds", "threshold"),
        )


def main() -> None:
    """Run the parts that the command line names."""
    names = ["contrasts", "spike-ins", "planted"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", type=Path, help="the folder that docs/accuracy.md describes")
    parser.add_argument("parts", nargs="*", default=names, help=", ".join(names))
    parser.add_argument("--files", type=Path, help="holds diann and maxquant; STUDIES/../files")
    parser.add_argument("--trials", type=int, default=12, help="for each contrast and signal")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cache", type=Path, help="a folder that keeps R's results for a rerun")
    parser.add_argument("--peers-only", action="store_true", help="only fill the cache")
    parser.add_argument("--scores", type=Path, help="a folder for every trial's scores")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(names):
        parser.error(f"no part is called {', '.join(unknown)}")
    drawn = options.studies, options.trials, options.seed
    files = options.files or options.studies.resolve().parent / "files"
    sources = (held_out(*drawn), spike_ins(options.studies, files), planted(*drawn))
    for name in options.parts:
        trials = list(sources[names.index(name)])
        with tempfile.TemporaryDirectory() as scratch:
            peers = run_peers(trials, options.cache or Path(scratch))
        if options.peers_only:
            continue
        scores = scored(trials, peers)
        if options.scores:
            options.scores.mkdir(parents=True, exist_ok=True)
            scores.to_csv(options.scores / f"{name}.tsv", sep="\t", index=False)
        if name == "contrasts":
            print_held_out(scores)
        else:
            print_known("Real spike-ins" if name == "spike-ins" else "Planted effects", scores)


if __name__ == "__main__":
    main()
