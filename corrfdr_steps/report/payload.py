"""What the page's scripts are given: the genes, what judges a list, the samples and the sets."""

from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from corrfdr_steps.report import packing
from corrfdr_steps.report.result import Result
from corrfdr_steps.report.verdict import LIST_NAMES, condition
from corrfdr_steps.results.h5ad import strict

# These keep a page under 10 MB. A gene takes up to 140 bytes, most of them its posterior draws.
MOST_GENES = 61_000
MOST_VALUES, FEWEST_WITH_VALUES = 200_000, 100
MOST_SETS, MOST_MEMBERS = 10_000, 250_000
_MOST_COLUMNS = 60

_DRAWS = ("false", "confirmed")
_STEPS, _PLACES = 255, (np.arange(15) + 0.5) / 15  # as in methods/fdp/chances.py
_COMPARED_ONLY = ("by", "efron", "storey_tibshirani", "xie")
_SET_COLUMNS = ("tested", "true_at_least", "up_at_least", "down_at_least", "fdp")


def _rows_on_page(result: Result) -> np.ndarray:
    """Return the tested genes' rows, least p first. If too many, listed genes are kept first."""
    p = result.genes["p"].to_numpy()
    rows = np.flatnonzero(result.genes["status"] == "tested")
    if len(rows) > MOST_GENES:
        rows = np.sort(rows[np.argpartition((p - result.listed)[rows], MOST_GENES)[:MOST_GENES]])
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


def _sides(summary: dict[str, Any]) -> list[str]:
    """Return what up and down mean."""
    settings = summary["settings"]
    if settings["statistics"]:
        return ["Up", "Down"]
    if strata := summary["groups"].get("strata"):
        return [f"Effect {way} in {strata[-1]} than in {strata[0]}" for way in ("higher", "lower")]
    if len(levels := summary["groups"]["levels"]) == 2:
        return [f"Higher in {levels[1]}", f"Lower in {levels[1]}"]
    return [f"Rises with {settings['variable']}", f"Falls with {settings['variable']}"]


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


def _samples(result: Result) -> dict[str, Any] | None:
    if not len(sheet := result.samples):
        return None
    settings, noisy = result.summary["settings"], result.summary.get("noise_columns") or {}
    variable, pair, strata = (
        name and name.replace("/", "\u2215")  # as .h5ad spells it
        for name in (
            settings["variable"],
            result.summary.get("paired_by", settings["pair"]),
            settings.get("interaction"),
        )
    )
    wanted = dict.fromkeys(
        [variable, pair, strata, *sorted(noisy), *settings["covariates"], *sheet]
    )
    names = [name for name in wanted if name in sheet and name != "flagged"][:_MOST_COLUMNS]
    cells = {name: sheet[name].astype(object).fillna("").map(str).tolist() for name in names}
    return {
        "names": list(map(str, sheet.index)),
        "groups": result.groups.tolist(),
        "levels": result.summary["groups"]["levels"],
        "variable": variable,
        "columns": [{"name": name, "cells": cells[name]} for name in names],
        "pairs": cells.get(pair),
        "strata": cells.get(strata),
        "strataLevels": result.summary["groups"].get("strata"),
        "flagged": sheet["flagged"].astype(str).tolist() if "flagged" in sheet else None,
        "components": None if result.components is None else result.components.T.round(4),
        "shares": result.summary.get("principal_components"),
    }


def _sets(result: Result, rows: np.ndarray) -> dict[str, Any] | None:
    """Return the sets with the most genes that surely differ, and their members on the page."""
    if (table := result.details.get("gene_sets")) is None:
        return None
    table = table.reset_index(drop=True)
    keys = table.assign(share=table["fdp"] if "fdp" in table else table["fdp_bound"])
    order = keys.sort_values(["true_at_least", "share"], ascending=[False, True]).index[:MOST_SETS]
    shown = table.loc[order]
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
        found = {name: packing.draws(stored[name][:, rows]) for name in _DRAWS}
        found |= {"steps": _STEPS, "nodes": [NormalDist().inv_cdf(place) for place in _PLACES]}
    if "cuts" in stored:
        # The fewest null genes that any cut passed by a gene allows. One that passes none, all.
        allowed = np.minimum.accumulate(np.r_[len(result.genes), stored["allowed"]])
        extremity = np.fmax(stored["extremity"][rows], -np.inf)
        passed = np.searchsorted(stored["cuts"], extremity, side="right")
        found["allowance"] = packing.numbers(allowed[passed], "u4")
    return found


def _condition(result: Result) -> str:
    """Return the guarantee's condition, also for a result that stored no guarantee."""
    basis = "simes" if result.summary["settings"]["statistics"] else "rotation"
    return result.answer.condition or condition(result.summary | {"fdp": {"bound": basis}})


def build(result: Result) -> dict[str, Any]:
    """Return the page's data, as plain JSON types."""
    summary, rows = result.summary, _rows_on_page(result)
    return strict(
        {
            "version": summary["versions"]["corrfdr"],
            "fdr": summary["settings"]["fdr"],
            "confidence": summary["settings"]["confidence"],
            "condition": _condition(result),
            "doubted": "withheld" in (summary.get("fdp") or {}) and bool(summary["cautions"]),
            "effectUnit": result.effect_unit,
            "leftOut": summary["tested"] - len(rows),
            "leastLeftOut": _least_left_out(result.genes["p"].to_numpy(), rows),
            "sides": _sides(summary),
            "genes": _genes(result, rows),
            "untested": _untested(result),
            "lists": _lists(result, rows),
            "judge": _judge(result, rows),
            "values": _values(result, rows),
            "samples": _samples(result),
            "sets": _sets(result, rows),
        }
    )
