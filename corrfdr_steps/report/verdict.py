"""The answer in plain words. Every sentence follows from the summary's numbers."""

from dataclasses import dataclass
from typing import Any

from corrfdr_steps.steps import plan

Summary = dict[str, Any]

LIST_NAMES = dict(sorted(plan.LIST_NAMES.items(), key=lambda item: item[0] != "decorrelated"))
_STRENGTHS = ((0.05, "negligible"), (0.1, "weak"), (0.2, "moderate"), (2.0, "strong"))
_FEW_DF = 6


def percent(share: float | None) -> str:
    """Return a share as a whole percentage that never rounds to a false 0 or 100.

    >>> [percent(share) for share in (0, 0.001, 0.126, 0.999)]
    ['0%', '<1%', '13%', '>99%']
    """
    if share is None:
        return "n/a"
    return "<1%" if 0 < share < 0.005 else ">99%" if 0.995 <= share < 1 else f"{share:.0%}"


def level(share: float) -> str:
    """Return a setting such as `fdr` as an exact percentage."""
    return f"{100 * share:g}%"


def genes(count: int) -> str:
    """Return a count of genes."""
    return "1 gene" if count == 1 else f"{count:,} genes"


def comparison(summary: Summary) -> str:
    """Return what was tested."""
    settings = summary["settings"]
    if settings["statistics"]:
        return f"{summary['tested']:,} tests made elsewhere"
    levels, sizes = summary["groups"]["levels"], summary["groups"]["sizes"]
    named = [f"{name} ({size} samples)" for name, size in zip(levels, sizes, strict=True)]
    if settings["target"] is not None:
        return f"{named[1]} against {named[0]}"
    if named:
        return f"any difference in {settings['variable']} among {', '.join(named)}"
    return f"the slope on {settings['variable']} over {summary['samples']} samples"


@dataclass(frozen=True)
class Verdict:
    """The list to use, and the sentences of the report's first screen."""

    choice: str
    found: str
    estimate: str
    bound: str
    correlation: str
    strength: str
    advice: str
    worries: list[str]


def _choose(summary: Summary) -> tuple[str, str]:
    """Return the list to use, and why."""
    fdp = summary.get("fdp") or {}
    if summary["test"]["truncated"]:
        return "bh", "No list can be trusted until the whole table is given."
    if fdp.get("dense"):
        return "bh", (
            "Use Benjamini-Hochberg. So many genes differ that correlation cannot account for "
            "them, and methods that remove or absorb shared noise would take real effects away "
            "too."
        )
    if "trust" not in fdp:
        cause = (
            "there are no samples behind these statistics"
            if summary["settings"]["statistics"]
            else "this analysis has no decorrelated test"
        )
        return "bh", (
            f"Use Benjamini-Hochberg: {cause}, so shared noise cannot be removed, and its "
            "assumptions are milder than those of the methods that find more."
        )
    if fdp["trust"] < 1:
        return "bh", (
            "Use Benjamini-Hochberg. The genes differ more widely than correlation comfortably "
            "explains, so removing shared noise could take real effects away too."
        )
    return "decorrelated", (
        "Use the decorrelated test. Most genes look unaffected, so the noise that they share can "
        "be measured and removed. The other lists rise and fall with that noise."
    )


def _estimate(summary: Summary, row: dict[str, Any]) -> str:
    size, settings = row["discoveries"], summary["settings"]
    if not size:
        return "An empty list holds no false genes. That is not proof that nothing differs."
    if row["fdp"] is None:
        if summary["test"]["truncated"]:
            return "How many of them are false cannot be said from a table of top hits."
        return (
            "How many of them are false cannot be estimated here. Over many such studies, at most "
            f"{level(settings['fdr'])} would be, but one list can be far from that."
        )
    false = round(row["fdp"] * size)
    claim = (
        f"About {false:,} ({percent(row['fdp'])}) {'is' if false == 1 else 'are'} probably false"
        if false
        else "Probably none is false"
    )
    low, high = (round(row[end] * size) for end in ("fdp_low", "fdp_high"))
    return (
        f"{claim}, with a {level(settings['confidence'])} interval of {low:,} to {high:,}. This "
        "is an estimate."
    )


def _bound(summary: Summary, row: dict[str, Any]) -> str:
    size, most, settings = row["discoveries"], row["false_at_most"], summary["settings"]
    confidence = level(settings["confidence"])
    if not size:
        return "There is nothing to bound."
    if most is None:
        if summary.get("labellings") and "fdp" in summary["methods"]:
            usable = summary["labellings"]["usable"]
            return (
                f"No guarantee is possible: {confidence} confidence is out of reach with {usable} "
                "distinct labellings."
            )
        return "No guarantee is given."
    if most >= size:
        return f"Nothing is guaranteed: at {confidence} confidence, all of them could be false."
    terms = "This is a guarantee, under any correlation."
    if summary["fdp"]["bound"] == "simes":
        terms = "This holds if the tests are independent or positively dependent."
    elif settings["covariates"]:
        terms = "This holds under any correlation, and is approximate with covariates."
    claim = (
        f"at most {most:,.0f} ({percent(most / size)}) {'is' if most == 1 else 'are'}"
        if most
        else "none is"
    )
    return f"With {confidence} confidence, {claim} false. {terms}"


def _correlation(summary: Summary) -> tuple[str, str]:
    rms = summary["correlation"]["rms"]
    if rms is None:
        why = "" if summary["samples"] else ": that takes the samples' values"
        return "unknown", f"Correlation between genes was not measured{why}."
    strength = next(word for limit, word in _STRENGTHS if rms < limit)
    effect = (
        "so a list's false share should stay near its FDR"
        if rms < 0.1
        else "so one list's false share can stray far from its FDR"
    )
    return strength, f"Correlation between genes is {strength} (rms {rms:.2f}), {effect}."


def _worries(summary: Summary, choice: str) -> list[str]:
    fdp, lists, worries = summary.get("fdp") or {}, summary["lists"], list(summary["cautions"])
    chosen, usual = lists[choice], lists["bh"]
    if fdp.get("dense"):
        worries.append(
            "Many genes differ. A batch effect that follows the groups would look the same, so "
            "check the samples' plot."
        )
    if usual["discoveries"] >= 10 and (usual["fdp_low"] or 0) > summary["settings"]["fdr"]:
        worries.append(
            f"The usual Benjamini-Hochberg list ({genes(usual['discoveries'])}) is probably "
            f"{percent(usual['fdp'])} false, more than its FDR. Either shared noise follows the "
            "groups by chance, or real effects resemble that noise."
        )
    if choice == "decorrelated" and fdp["by_left_out"] > lists["by"]["discoveries"] / 10:
        worries.append(
            f"This list leaves out {fdp['by_left_out']:,} of the "
            f"{genes(lists['by']['discoveries'])} that pass even the strict Benjamini-Yekutieli "
            "test (column q_by). They follow the shared noise or have unusual noise of their own, "
            "but may well be real: look at them too."
        )
    if (
        None not in (chosen["fdp"], chosen["fdp_bound"])
        and chosen["fdp"] > chosen["fdp_bound"] + 0.1
    ):
        worries.append(
            "The estimate lies above the bound, so one of them is off. Real effects may resemble "
            "shared noise."
        )
    if (
        summary["df"] is not None
        and summary["df"] < _FEW_DF
        and not summary["settings"]["statistics"]
    ):
        worries.append(
            f"With {summary['samples']} samples, noise is measured coarsely. Treat every estimate "
            "as rough."
        )
    if (summary.get("efron") or {}).get("qualified"):
        worries.append(
            "Efron's figures may count real effects as noise here, and overstate the false share."
        )
    return worries


def judge(summary: Summary) -> Verdict:
    """Return the verdict on one analysis."""
    choice, advice = _choose(summary)
    row, sizes = summary["lists"][choice], [row["discoveries"] for row in summary["lists"].values()]
    if not max(sizes):
        advice = "The methods agree: none of them finds a gene."
    elif min(sizes) < max(sizes):
        advice = f"The methods find from {min(sizes):,} to {genes(max(sizes))}. {advice}"
    size = row["discoveries"]
    found = (
        f"{genes(size) if size else 'No gene'} of {summary['tested']:,} "
        f"{'were' if size > 1 else 'was'} found at FDR {level(summary['settings']['fdr'])} "
        f"({LIST_NAMES[choice]}, column q_{choice})."
    )
    strength, correlation = _correlation(summary)
    return Verdict(
        choice,
        found,
        _estimate(summary, row),
        _bound(summary, row),
        correlation,
        strength,
        advice,
        _worries(summary, choice),
    )
