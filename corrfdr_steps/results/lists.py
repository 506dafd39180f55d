"""How false each reported list is."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from corrfdr_steps.numerics import multiplicity
from corrfdr_steps.numerics.arrays import Flags, Floats
from corrfdr_steps.results.findings import Findings
from corrfdr_steps.results.judging import TRUE_SHARE, Judge

if TYPE_CHECKING:
    from corrfdr_steps.configuration.settings import Settings


def _comparators(settings: "Settings", p: Floats, extended: Findings) -> dict[str, Flags]:
    level = settings.fdr
    lists = {
        "storey_alpha": multiplicity.storey_alpha(p, level),
        "benjamini_krieger_yekutieli": multiplicity.benjamini_krieger_yekutieli(p, level),
        "blanchard_roquain_holm": multiplicity.blanchard_roquain(p, level),
        "blanchard_roquain_bonferroni": multiplicity.blanchard_roquain(
            p, level, first_stage="bonferroni"
        ),
        "k_fwer": multiplicity.k_fwer(p, settings.k_fwer, level),
    }
    if "genes" in extended.details:
        lists["max_t"] = extended.details["genes"]["p_max_t"].to_numpy() <= level
    return lists


def _guaranteed_list(p: Floats, judge: Judge) -> dict[str, float | None]:
    top = judge.longest_guaranteed(p, TRUE_SHARE) if judge.envelope else None
    return {
        "true_share": TRUE_SHARE,
        "discoveries": None if top is None else len(top),
        "largest_p": None if top is None or not len(top) else p[top[-1]],
    }


def report_lists(
    settings: "Settings", genes: pd.DataFrame, steps: dict[str, Findings], judge: Judge
) -> Findings:
    """Cut each method's list at `fdr`, and say how false it is by the tested genes' judge."""
    statistics, found = steps["statistics"].genes, Findings()
    q_values = {name: values for step in steps.values() for name, values in step.genes.items()}
    names = [name.removeprefix("q_") for name in genes if name.startswith("q_")]
    lists = {
        name: q_values[f"q_{name}"] <= settings.fdr for name in names if f"q_{name}" in q_values
    }
    if settings.extended:
        comparators = _comparators(settings, statistics["p"], steps.get("extended", Findings()))
        found.add_detail_columns(
            "genes", **{f"in_{name}": listed for name, listed in comparators.items()}
        )
        lists |= comparators
    rows = {name: judge.describe(listed) for name, listed in lists.items()}
    found.details["lists"] = pd.DataFrame([{"list": name} | row for name, row in rows.items()])
    found.summary["discoveries"] = {
        name: rows[name]["discoveries"] if name in rows else None for name in names
    }
    found.summary["lists"] = {name: rows[name] for name in names if name in rows}
    found.summary["guaranteed_list"] = _guaranteed_list(statistics["p"], judge)
    if "decorrelated" in lists:
        found.summary["fdp"] = {
            "by_left_out": (lists["by"] & ~lists["decorrelated"]).sum(),
            "in_both_lists": (lists["bh"] & lists["decorrelated"]).sum(),
        }
    return found


def summarise_trials(trials: pd.DataFrame) -> pd.DataFrame:
    """Return each method's realised FDR, spread, power and coverage over the trials."""
    rows: list[dict[str, Any]] = []
    for method, own in trials.groupby("method", sort=False, observed=True):
        truth = own["false_share"]
        covered = (own["low"] - 1e-9 <= truth) & (truth <= own["high"] + 1e-9)
        rows.append(
            {
                "method": method,
                "trials": len(own),
                "discoveries": own["discoveries"].mean(),
                "fdr": truth.mean(),
                "fdr_se": truth.sem(),
                "spread": truth.std(),
                "power": own["power"].mean(),
                "error": np.sqrt(((own["estimate"] - truth) ** 2).mean()),
                "coverage": covered[own["low"].notna()].mean(),
                "bound_coverage": (truth <= own["bound"] + 1e-9)[own["bound"].notna()].mean(),
            }
        )
    return pd.DataFrame(rows)
