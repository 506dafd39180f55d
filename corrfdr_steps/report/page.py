"""One analysis's report."""

import base64
import json
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from corrfdr_steps.report import manuscript, verdict
from corrfdr_steps.report.figures import draw_all
from corrfdr_steps.report.rendering import write_page
from corrfdr_steps.report.result import Result
from corrfdr_steps.results.h5ad import strict

TOP_GENES, _TOP_SETS = 2000, 20
_GENE_COLUMNS = [
    "gene",
    "gene_name",
    "effect",
    "z",
    "p",
    "q_bh",
    "q_storey_tibshirani",
    "q_decorrelated",
]
_THRESHOLD_COLUMNS = [
    "u",
    "discoveries",
    "fdr_independent",
    "fdp",
    "fdp_low",
    "fdp_high",
    "fdp_bound",
]


def _top_genes(genes: pd.DataFrame, choice: str) -> dict[str, Any]:
    top = genes[genes["p"].notna()].nsmallest(TOP_GENES, [f"q_{choice}", "p"])
    shown = [name for name in _GENE_COLUMNS if name in top and top[name].notna().any()]
    rows = [
        [cell[:200] if isinstance(cell, str) else cell for cell in row]
        for row in top[shown].to_numpy(object)
    ]
    return {"columns": shown, "rows": rows, "sorted": shown.index(f"q_{choice}")}


def _records(table: pd.DataFrame | None) -> list[dict[str, Any]]:
    return [] if table is None else strict(table.to_dict("records"))


def write_report(result: Result, name: str, page: str | Path, figures: str | Path) -> None:
    """Write the page, and each of its figures as an SVG file."""
    summary, answer = result.summary, verdict.judge(result.summary)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the reader's fonts draw the text, not ours
        drawn = list(draw_all(result))
    Path(figures).mkdir(exist_ok=True)
    for figure in drawn:
        Path(figures, f"{figure.name}.svg").write_bytes(figure.svg)
    sets = result.details.get("gene_sets")
    data = {
        "genes": _top_genes(result.genes, answer.choice),
        "thresholds": result.thresholds.reindex(columns=_THRESHOLD_COLUMNS).to_dict("records"),
    }
    write_page(
        "report.html",
        page,
        name=name,
        summary=summary,
        comparison=verdict.comparison(summary),
        answer=answer,
        figures=[(figure, base64.b64encode(figure.svg).decode()) for figure in drawn],
        gene_sets=_records(None if sets is None else sets.nlargest(_TOP_SETS, "true_at_least")),
        self_check=_records(result.details.get("self_check")),
        manuscript=manuscript.paragraph(summary),
        settings={
            k: v if isinstance(v, str) else json.dumps(v, ensure_ascii=False)
            for k, v in sorted(summary["settings"].items())
            if v not in (None, [], {})
        },
        data=strict(data),
    )
