"""Bring a stored summary of any format up to date, once, on loading.

Only what an earlier version knew is filled in: a check that it did not make is not called passed.
"""

from typing import Any

from corrfdr_steps.configuration.formulas import parse_formula, quoted

Summary = dict[str, Any]


def _effect_unit(summary: Summary) -> str:
    settings = summary["settings"]
    if settings["statistics"]:
        return "effect, as given"
    if settings["standardize"]:
        return "effect in standardised units"
    if settings["transform"] == "none":
        return "effect in the input's units"
    return "log2 fold change" if summary["groups"]["levels"] else "slope in log2 units"


def _from_format_1(summary: Summary) -> None:
    """It trusted its decorrelated test less often, and neither anchored nor weighed."""
    settings, fdp = summary["settings"], summary.get("fdp") or {}
    trusted = fdp.get("trust") == 1 and not fdp["dense"]
    summary |= {"recommended": "decorrelated" if trusted else "bh", "checks": {}, "with_gaps": 0}
    summary |= {"effect_unit": _effect_unit(summary), "paired_by": settings["pair"]}
    settings |= {"normalize": "tmm" if settings["transform"] == "counts" else "none"}
    settings |= {"weights": "none", "subject": None, "interaction": None}
    if "groups" in summary:
        summary["groups"]["strata"] = []


def _from_format_2(summary: Summary) -> None:
    """It knew only the shorthand keys, and did not store the design that they make."""
    summary["settings"] |= {"formula": None, "contrast": [], "min_effect": 0.0, "pseudocount": None}
    if not summary["samples"]:
        return
    settings, pair, grouped = summary["settings"], summary["paired_by"], summary["groups"]["levels"]
    tested = list(filter(None, [settings["variable"], settings["interaction"]]))
    adjusted = map(quoted, filter(None, [pair, *settings["covariates"]]))
    summary["design"] = {
        "formula": "~ " + " + ".join([*adjusted, " * ".join(map(quoted, tested))]),
        "axis": None if grouped else tested[0],
        "factors": tested if grouped else tested[1:],
        "subject": pair,
        "subject_correlation": None,
        "sentence": "",
    }


def _from_format_3(summary: Summary) -> None:
    """It kept some facts only in its sentences, and a failed check only among its cautions."""
    settings, fdp = summary["settings"], summary.get("fdp") or {}
    scaled = any("lengthScaledTPM" in note for note in summary["warnings"])
    summary |= {"note_codes": ["lengths"] * scaled, "chance_p": None, "could_be_chance": False}
    summary["scaled_before_adding"], settings["exclude_genes"] = None, []
    if "withheld" in fdp and summary["cautions"]:
        fdp["distrusted"] = "a check failed"
    if design := summary.get("design"):
        formula, own = settings["formula"], settings["contrast"]
        phrase = design["sentence"].removeprefix("Tested ").rpartition("; ")[0]
        design["phrase"] = phrase if formula or own else ""
        design["adjusting_key"] = "formula" if formula else "covariates"
        design["adjusted"] = bool(settings["covariates"] or settings["interaction"])
        if formula:
            variables = parse_formula(formula).variables
            design["adjusted"] = len(variables) > 1 + bool(summary["paired_by"])


def upgrade(summary: Summary) -> Summary:
    """Add, in place, the keys that later formats have. `format` stays that of the stored file."""
    for former in (_from_format_1, _from_format_2, _from_format_3)[summary["format"] - 1 :]:
        former(summary)
    return summary
