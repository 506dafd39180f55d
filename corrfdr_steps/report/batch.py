"""A batch at a glance: summary.tsv and index.html."""

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from corrfdr_steps.basics.atomic import replacing
from corrfdr_steps.report import verdict
from corrfdr_steps.report.phrases import Summary
from corrfdr_steps.report.rendering import write_page
from corrfdr_steps.report.tested import comparison

if TYPE_CHECKING:
    from corrfdr_steps.report.overlap import Overlap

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
COLUMNS = ("analysis", "status", *_COUNTS, "list", *_OF_LIST, *_FIGURES, "warnings")
COLUMNS += ("true_at_least", "confirmed", "guaranteed_list")


def _row(name: str, summary: Summary | str) -> dict[str, Any]:
    if isinstance(summary, str):
        prefix = "" if summary.startswith("outdated") else "failed: "
        return {"analysis": name, "status": prefix + " ".join(summary.split())}
    answer = verdict.judge(summary)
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
        "rungs": answer.rungs,
        "comparison": comparison(summary),
        "worries": len(answer.worries),
    }


def _overlap(
    outcomes: Mapping[str, Summary | str], rows: list[dict[str, Any]], folder: Path
) -> "Overlap | None":
    """Compare the recommended lists that hold genes, if there are two or more."""
    found = [
        (row, summary["test"]["signed"], folder / row["analysis"] / "result.h5ad")
        for row, summary in zip(rows, outcomes.values(), strict=True)
        if not isinstance(summary, str) and row["discoveries"]
    ]
    if len(found := [entry for entry in found if entry[-1].exists()]) < 2:
        return None
    # Snakemake's own process writes the index too, and loads pandas only for this.
    from corrfdr_steps.report.overlap import Overlap, read_list

    return Overlap.of(
        {
            row["analysis"]: read_list(path, f"q_{row['list']}", row["fdr"], signed=signed)
            for row, signed, path in found
        }
    )


def write_batch(
    outcomes: Mapping[str, Summary | str], table: str | Path, index: str | Path
) -> None:
    """Write a row for each analysis, from its summary or from the cause of its failure.

    Each analysis's report and result.h5ad lie in the folder of its name, beside `index`.
    """
    rows = [_row(name, outcome) for name, outcome in outcomes.items()]
    with replacing(table) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(
            file, COLUMNS, extrasaction="ignore", delimiter="\t", lineterminator="\n"
        )
        writer.writeheader()
        writer.writerows(rows)
    write_page("index.html", index, rows=rows, overlap=_overlap(outcomes, rows, Path(index).parent))
