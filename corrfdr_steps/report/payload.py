"""What the page's scripts are given: the genes, what judges a list, the samples and the sets."""

import json
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from corrfdr_steps.methods.fdp.chances import STEPS
from corrfdr_steps.readers.tables.cells import DIRECTIONS
from corrfdr_steps.report import ladder, packing
from corrfdr_steps.report.layout import cells_of
from corrfdr_steps.report.result import Result
from corrfdr_steps.report.tested import sides
from corrfdr_steps.report.verdict import LIST_NAMES
from corrfdr_steps.results.h5ad import strict
from corrfdr_steps.results.judging import (
    ALL_CHANCE,
    DRAWS,
    LISTED_SIDES,
    REVERSED,
    TRUE_SHARE,
    Judge,
)

# These keep a page under 10 MB. A gene takes up to 140 bytes, most of them its posterior draws.
MOST_GENES, MOST_BYTES = 61_000, 9_600_000
MOST_VALUES, FEWEST_WITH_VALUES = 200_000, 100
MOST_SETS, MOST_MEMBERS = 10_000, 250_000
_MOST_COLUMNS = 60

_PLACES = (np.arange(15) + 0.5) / 15  # as in methods/fdp/chances.py
_COMPARED_ONLY = ("by", "efron", "storey_tibshirani", "xie")
_SET_COLUMNS = (
    *("tested", "true_at_least", "up_at_least", "down_at_least", "fdp"),
    *("enrichment_z", "enrichment_q"),
)


def _rows_on_page(result: Result, most: int) -> np.ndarray:
    """Return the tested genes' rows, least p first. If too many, listed genes are kept first."""
    p = result.genes["p"].to_numpy()
    rows = np.flatnonzero(result.genes["status"] == "tested")
    if len(rows) > most:
        rows = np.sort(rows[np.argpartition((p - result.listed)[rows], most)[:most]])
    return rows[np.argsort(p[rows], kind="stable")]


def _names(genes: pd.DataFrame) -> dict[str, Any]:
    return {
        "id": packing.texts(genes["gene"]),
        "name": packing.texts(genes["gene_name"]) if "gene_name" in genes else None,
    }


def _genes(result: Result, rows: np.ndarray) -> dict[str, Any]:
    genes = result.take(rows)
    # A selection compares `effect` with a limit, so it keeps every digit.
    kinds = {"p": "f8", "effect": "f8", "effect_low": "f4", "effect_high": "f4", "mean": "f4"}
    found = {
        name: packing.numbers(genes[name], kind)
        for name, kind in kinds.items()
        if name in genes and genes[name].notna().any()
    }
    if "effect_shrunk" in genes and genes["effect_shrunk"].notna().any():
        found["effect_shrunk"] = packing.rounded(genes["effect_shrunk"])
    if "effect" not in found:
        found["row"] = packing.numbers(rows + 1, "u4")
    if result.summary["test"]["signed"]:
        found["side"] = packing.numbers(np.sign(genes["z"]), "f4")
    return _names(genes) | found


def _untested(result: Result) -> dict[str, Any] | None:
    """Return the genes that were set aside, so that a pasted one is told from a misspelt one."""
    if len(result.genes) > MOST_GENES * 1.5:
        return None
    genes = result.take(np.flatnonzero(result.genes["status"] != "tested"))
    return _names(genes) | {"status": packing.texts(genes["status"])}


def _least_left_out(values: np.ndarray, rows: np.ndarray) -> float:
    """Return the least p or q that the page does not hold, or 2 if it holds them all."""
    return np.fmin.reduce(np.delete(values, rows), initial=2.0)


def _lists(result: Result, rows: np.ndarray) -> list[dict[str, Any]]:
    """Return the q-values by which one may select, the recommended first."""
    offered = [name for name in sorted(result.summary["lists"]) if name not in _COMPARED_ONLY]
    lists = []
    for name in dict.fromkeys([result.answer.choice, *offered]):
        q = result.genes[f"q_{name}"].to_numpy()
        lists.append(
            {
                "column": f"q_{name}",
                "label": LIST_NAMES[name],
                "q": packing.numbers(q[rows], "f8"),
                "leastLeftOut": _least_left_out(q, rows),
            }
        )
    return lists


def _values(result: Result, rows: np.ndarray) -> dict[str, Any] | None:
    """Return the top genes' values, by sample."""
    if not len(result.samples):
        return None
    q = result.genes[f"q_{result.answer.choice}"].to_numpy()[rows]
    count = max(MOST_VALUES // len(result.samples), FEWEST_WITH_VALUES)
    rank = np.minimum(np.arange(len(rows)), np.argsort(np.argsort(q, kind="stable")))
    top = np.sort(np.argsort(rank, kind="stable")[:count])
    if (values := result.values(rows[top])) is None:
        return None
    return {"genes": packing.numbers(top, "u4"), "cells": packing.rounded(values)}


def _groups(result: Result, subjects: list[str] | None) -> list[dict[str, Any]]:
    """Return each group's levels, its colour's number, and its samples in the order to draw."""
    layout = result.layout

    def rank(sample: int) -> tuple[float, str]:
        place = 0 if layout.places is None else layout.places[sample]
        return place, subjects[sample] if subjects else ""

    firsts = list(dict.fromkeys(levels[:1] for levels in layout.groups))
    return [
        {
            "levels": levels,
            "colour": i if layout.axis else firsts.index(levels[:1]),
            "members": sorted(members, key=rank),
        }
        for i, (levels, members) in enumerate(layout.groups.items())
    ]


def _samples(result: Result) -> dict[str, Any] | None:
    if not len(sheet := result.samples):
        return None
    layout, noisy = result.layout, result.summary.get("noise_columns") or {}
    drawn_by = [*layout.factors, *filter(None, [layout.axis])]
    covariates = result.summary["settings"]["covariates"]
    wanted = dict.fromkeys([*drawn_by, layout.subject or "", *sorted(noisy), *covariates, *sheet])
    names = [name for name in wanted if name in sheet and name != "flagged"][:_MOST_COLUMNS]
    cells = {name: cells_of(sheet[name]) for name in names}
    orders = {
        name: list(dict.fromkeys(levels[i] for levels in layout.groups))
        for i, name in enumerate(layout.factors)
    }
    subjects = cells.get(layout.subject or "")
    return {
        "names": list(map(str, sheet.index)),
        "labels": [", ".join(cells[name][i] for name in drawn_by) for i in range(len(sheet))],
        "factors": layout.factors,
        "groups": _groups(result, subjects),
        "axis": layout.axis
        and {"name": layout.axis, "places": layout.places, "stages": layout.stages},
        "subject": layout.subject,
        "subjects": subjects,
        "columns": [{"name": n, "cells": cells[n], "order": orders.get(n)} for n in names],
        "flagged": sheet["flagged"].astype(str).tolist() if "flagged" in sheet else None,
        "components": None if result.components is None else result.components.T.round(4),
        "shares": result.summary.get("principal_components"),
    }


def _sets(result: Result, rows: np.ndarray) -> dict[str, Any] | None:
    """Return the strongest sets, by enrichment or else by their bound, with their members."""
    if (table := result.details.get("gene_sets")) is None:
        return None
    table = table.reset_index(drop=True)
    keys = table.reindex(columns=["enrichment_p", "true_at_least", "fdp", "fdp_bound"])
    order = keys.sort_values(list(keys), ascending=[True, False, True, True]).index[:MOST_SETS]
    shown = table.loc[order].dropna(axis=1, how="all")
    if "distrusted" in (result.summary.get("fdp") or {}):
        shown = shown.drop(columns="fdp", errors="ignore")
    shown = shown[shown["tested"].cumsum() <= max(MOST_MEMBERS, shown["tested"].iloc[0])]
    found = {
        "all": len(table),
        "names": packing.texts(shown["gene_set"]),
        **{name: packing.numbers(shown[name], "f8") for name in _SET_COLUMNS if name in shown},
    }
    if stored := result.gene_sets:
        places = np.full(len(result.genes), -1)
        places[rows] = np.arange(len(rows))
        starts = stored["starts"]
        members = [
            np.unique(places[stored["members"][starts[i] : starts[i + 1]]]) for i in shown.index
        ]
        members = [own[own >= 0] for own in members]
        found["starts"] = packing.numbers(np.cumsum([0, *map(len, members)]), "u4")
        found["members"] = packing.numbers(np.concatenate(members), "u4")
    return found


def _judge(result: Result, rows: np.ndarray) -> dict[str, Any]:
    """Return the posterior draws, and the envelope as each gene's allowance."""
    stored, found = result.judge, dict[str, Any]()
    if "false" in stored:
        found = {name: packing.draws(stored[name][:, rows]) for name in DRAWS}
        found["allChance"] = ALL_CHANCE if stored.get("could_be_chance") else {}
        found |= {"steps": STEPS, "nodes": [NormalDist().inv_cdf(place) for place in _PLACES]}
        for name, otherwise in REVERSED.items():
            steps = stored[name][rows] if name in stored else np.full(len(rows), otherwise)
            found[name] = packing.numbers(steps, "u1")
    if "cuts" in stored:
        found["allowance"] = packing.numbers(Judge.from_stored(stored).allowances()[rows], "u4")
    return found


def _data(result: Result, rows: np.ndarray) -> dict[str, Any]:
    summary, distrusted = result.summary, bool(result.judge.get("distrusted"))
    return strict(
        {
            "version": summary["versions"]["corrfdr"],
            "fdr": summary["settings"]["fdr"],
            "confidence": summary["settings"]["confidence"],
            "trueShare": TRUE_SHARE,
            "chosenBy": result.answer.chosen_by,
            "chance": result.answer.chance,
            "wording": {
                "own": ladder.wording(summary, distrusted=distrusted),
                "claimed": ladder.wording(summary, claimed=True, distrusted=distrusted),
            },
            "patterns": DIRECTIONS,
            "listedSide": LISTED_SIDES.get(summary["settings"]["alternative"]),
            "effectUnit": result.effect_unit,
            "leftOut": summary["tested"] - len(rows),
            "leastLeftOut": _least_left_out(result.genes["p"].to_numpy(), rows),
            "sides": sides(summary),
            "genes": _genes(result, rows),
            "untested": _untested(result),
            "lists": _lists(result, rows),
            "judge": _judge(result, rows),
            "values": _values(result, rows),
            "samples": _samples(result),
            "sets": _sets(result, rows),
        }
    )


def build(result: Result) -> dict[str, Any]:
    """Return the page's data, as plain JSON types. Very long ids leave room for fewer genes."""
    rows = _rows_on_page(result, MOST_GENES)
    while len(json.dumps(data := _data(result, rows))) > MOST_BYTES and len(rows) > 1000:
        rows = _rows_on_page(result, len(rows) * 3 // 4)
    return data
