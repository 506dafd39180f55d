"""A batch at a glance: summary.tsv and index.html."""

import csv
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from corrfdr_steps.basics.atomic import replacing
from corrfdr_steps.report import verdict
from corrfdr_steps.report.phrases import Summary
from corrfdr_steps.report.rendering import write_page
from corrfdr_steps.report.tested import comparison
from corrfdr_steps.results.upgrade import upgrade

_MOST_PAIRS = 50
_COUNTS = ("genes", "tested", "samples", "df", "permutations")
_FIGURES = {
    "fdr": ("settings", "fdr"),
    "correlation_rms": ("correlation", "rms"),
    "efron_a": ("efron", "a"),
    "efron_null_sd": ("efron", "null_sd"),
    "pi0": ("storey_tibshirani", "pi0"),
    "dense": ("fdp", "dense"),
    **{f"discoveries_{name}": ("discoveries", name) for name in verdict.LIST_NAMES},
}
_OF_LIST = ("discoveries", "fdp", "fdp_low", "fdp_high", "fdp_bound")
COLUMNS = (
    *("analysis", "status", *_COUNTS, "list", *_OF_LIST, *_FIGURES, "warnings"),
    *("true_at_least", "confirmed", "guaranteed_list"),
    *("guarantee", "estimate", "chance_p", "could_be_chance", "cautions"),
)


def _standing(fdp: dict[str, Any], figure: int | None, key: str) -> str:
    """Return "ok", "none" for a figure that the study cannot give, or what is said against it."""
    return f"{key}: {fdp[key]}" if key in fdp else "none" if figure is None else "ok"


def _row(name: str, summary: Summary | str) -> dict[str, Any]:
    if isinstance(summary, str):
        return {"analysis": name, "status": " ".join(summary.split())}
    answer, fdp = verdict.judge(upgrade(summary)), summary.get("fdp") or {}
    return {
        "analysis": name,
        "status": "ok",
        **{key: summary[key] for key in _COUNTS},
        "list": answer.choice,
        **{key: summary["lists"][answer.choice][key] for key in _OF_LIST},
        **{
            column: summary.get(section, {}).get(key) for column, (section, key) in _FIGURES.items()
        },
        "warnings": len(summary["warnings"]),
        "true_at_least": answer.rungs["true"].count,
        "confirmed": summary["lists"][answer.choice].get("confirmed"),
        "guaranteed_list": summary.get("guaranteed_list", {}).get("discoveries"),
        "guarantee": _standing(fdp, answer.rungs["true"].count, "withheld"),
        "estimate": _standing(fdp, answer.rungs["matter"].count, "distrusted"),
        **{key: summary[key] for key in ("chance_p", "could_be_chance")},
        "cautions": len(answer.worries),
        "summary": summary,
        "rungs": answer.rungs,
        "comparison": comparison(summary),
    }


def _compared(summaries: dict[str, Summary], folder: Path) -> dict[str, Any]:
    """Compare the recommended lists, if there are two or more, and bound the closest pairs."""
    paths = {name: path for name in summaries if (path := folder / name / "result.h5ad").exists()}
    if len(paths) < 2:
        return {"overlap": None}
    # Snakemake's own process may write the index too, and loads pandas only for this.
    from corrfdr_steps.report.overlap import Overlap, differ_in_both, read_list, read_proof

    overlap = Overlap.of({name: read_list(path, summaries[name]) for name, path in paths.items()})
    proof_of = lru_cache(16)(lambda name: read_proof(paths[name], summaries[name]))
    pairs = []
    for places in overlap.closest_pairs(_MOST_PAIRS):
        names = [overlap.analyses[i] for i in places]
        first, second = map(proof_of, names)
        confidence = round(sum(summaries[name]["settings"]["confidence"] for name in names) - 1, 9)
        bounded = first is not None and second is not None and confidence > 0
        counts = differ_in_both(first, second) if bounded else (None, None)
        pairs.append((*places, *counts, confidence if bounded else None))
    return {"overlap": overlap, "pairs": pairs}


def write_batch(
    outcomes: Mapping[str, Summary | str], table: str | Path, index: str | Path
) -> None:
    """Write a row for each analysis, from its summary or from the status that says why it has none.

    Each analysis's report and result.h5ad lie in the folder of its name, beside `index`.
    """
    rows = [_row(name, outcome) for name, outcome in outcomes.items()]
    with replacing(table) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(
            file, COLUMNS, extrasaction="ignore", delimiter="\t", lineterminator="\n"
        )
        writer.writeheader()
        writer.writerows(rows)
    listing = {
        row["analysis"]: summary
        for row, summary in zip(rows, outcomes.values(), strict=True)
        if not isinstance(summary, str) and row["discoveries"]
    }
    write_page("index.html", index, rows=rows, **_compared(listing, Path(index).parent))
