"""One analysis's report."""

import base64
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from corrfdr_steps.basics.atomic import replacing
from corrfdr_steps.basics.checks import CHECKS
from corrfdr_steps.report import manuscript, payload
from corrfdr_steps.report.figures import draw_all
from corrfdr_steps.report.phrases import Summary
from corrfdr_steps.report.rendering import write_page
from corrfdr_steps.report.result import Result
from corrfdr_steps.results.h5ad import strict

_DRAWN_LIVE = ("volcano", "principal_components")
_MOST_NAMED = 2000


def _records(table: pd.DataFrame | None) -> list[dict[str, Any]]:
    return [] if table is None else strict(table.to_dict("records"))


def _notes(result: Result) -> tuple[list[str], list[str]]:
    """Return the notes on the input and those of the methods, without the ones shown on top."""
    summary, said = result.summary, {*result.answer.worries}
    on_input = [note for note in summary["preparation"] if note not in said]
    said.update(on_input)
    return on_input, [note for note in summary["warnings"] if note not in said]


def _checks(summary: Summary, *, passed: bool) -> list[str]:
    """Return what was looked for, by the checks that passed or by those that did not."""
    outcomes = summary["checks"]
    return [
        check.looks_for
        for name, check in CHECKS.items()
        if name in outcomes and (outcomes[name] == "ok") == passed
    ]


def _seen_in_one_group(result: Result) -> dict[str, Any]:
    lone = np.flatnonzero(result.genes["status"] == "seen in one group")
    rows = result.take(lone[:_MOST_NAMED]).filter(["gene", "gene_name"]).to_numpy(object)
    names = [next((c for c in row[::-1] if isinstance(c, str) and c), "") for row in rows]
    return {"count": len(lone), "names": names}


def write_report(
    result: Result, name: str, page: str | Path, figures: str | Path | None = None
) -> None:
    """Write the page, and into the folder `figures` each figure as an SVG file."""
    summary, drawn = result.summary, list(draw_all(result))
    if figures is not None:
        Path(figures).mkdir(exist_ok=True)
        for figure in drawn:
            with replacing(Path(figures, f"{figure.name}.svg")) as partial:
                partial.write_bytes(figure.svg)
    on_input, of_methods = _notes(result)
    write_page(
        "report.html",
        page,
        name=name,
        summary=summary,
        answer=result.answer,
        judged_anew=result.judged_anew,
        has_files=figures is not None,
        diagnostics=[
            (figure, base64.b64encode(figure.svg).decode())
            for figure in drawn
            if figure.name not in _DRAWN_LIVE
        ],
        passed=_checks(summary, passed=True),
        failed=_checks(summary, passed=False),
        lone=_seen_in_one_group(result),
        on_input=on_input,
        of_methods=of_methods,
        self_check=_records(result.details.get("self_check")),
        manuscript=manuscript.paragraph(summary),
        settings={
            k: v if isinstance(v, str) else json.dumps(v, ensure_ascii=False)
            for k, v in sorted(summary["settings"].items())
            if v not in (None, [], {})
        },
        data=payload.build(result),
    )
