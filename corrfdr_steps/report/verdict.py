"""The answer in plain words. Every sentence follows from the summary's numbers."""

from dataclasses import dataclass
from typing import Any

from corrfdr_steps.basics.errors import listing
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
    if strata := summary["groups"].get("strata"):
        return (
            f"whether {named[1]} against {named[0]} differs by {settings['interaction']} "
            f"({', '.join(strata)})"
        )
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
    repeat: str
    condition: str
    correlation: str
    strength: str
    advice: str
    worries: list[str]


def recommended(summary: Summary) -> str:
    """Return the list to use. Format 1 did not store it, and trusted its own test less often."""
    fdp = summary.get("fdp") or {}
    former = "decorrelated" if fdp.get("trust") == 1 and not fdp["dense"] else "bh"
    return summary.get("recommended", former)


def _advice(summary: Summary, choice: str) -> str:
    if summary["test"]["truncated"]:
        return "No list can be trusted until the whole table is given."
    if choice == "decorrelated":
        return (
            "Use the decorrelated test. It removes as much of the noise that genes share as can "
            f"be told from real effects, here {percent(summary['fdp']['trust'])} of it. The other "
            "lists rise and fall with that noise."
        )
    cause = "the table's own test" if summary["settings"]["statistics"] else "the study's test"
    return (
        f"Use Benjamini-Hochberg on {cause}. Its assumptions are milder than those of the methods "
        "that find more."
    )


def _false(share: float, size: int) -> str:
    count = round(share * size)
    return f"{count:,} ({percent(share)}) {'is' if count == 1 else 'are'}"


def _estimate(summary: Summary, row: dict[str, Any]) -> str:
    size, settings = row["discoveries"], summary["settings"]
    if not size:
        return "An empty list holds no false genes. That is not proof that nothing differs."
    if summary["test"]["truncated"]:
        return "How many of them are false cannot be said from a table of top hits."
    if row["fdp"] is None:
        if settings["statistics"] and not summary["samples"]:
            return "How many of them are false cannot be estimated without the samples' values."
        return "How many of them are false cannot be estimated here."
    claim = "Probably none is false"
    if round(row["fdp"] * size):
        claim = f"About {_false(row['fdp'], size)} probably false"
    low, high = (round(row[end] * size) for end in ("fdp_low", "fdp_high"))
    failed = "withheld" in (summary.get("fdp") or {}) and summary["cautions"]
    return (
        f"{claim}, with a {level(settings['confidence'])} interval of {low:,} to {high:,}. This "
        "estimate counts effects too small for this study to see as false"
        + (", and cannot be trusted until the cautions are dealt with." if failed else ".")
    )


def condition(summary: Summary) -> str:
    """Return the clause on which the guarantee rests."""
    settings, basis = summary["settings"], (summary.get("fdp") or {}).get("bound")
    if basis is None:
        return ""
    if basis == "simes":
        return "provided that the p-values are valid, and independent or positively dependent"
    shape = ", near normal" if basis == "rotation" else ""
    spread = "equally noisy" + " once weighted" * (settings.get("weights") == "samples")
    rough = ["covariates"] * (
        basis == "permutation" and bool(settings["covariates"] or settings.get("interaction"))
    )
    rough += ["gaps"] * bool(summary.get("with_gaps"))
    rough += ["groups that differ in spread"] * (
        spread == "equally noisy" and summary.get("checks", {}).get("spread", "ok") != "ok"
    )
    return (
        f"provided that the samples are independent{shape} and {spread} in each gene, and that no "
        "batch or bias follows the groups"
        + (f" (with {' and '.join(rough)}, approximately)" if rough else "")
    )


def _bound(summary: Summary, row: dict[str, Any]) -> str:
    size, most = row["discoveries"], row["false_at_most"]
    confidence = level(summary["settings"]["confidence"])
    if why := (summary.get("fdp") or {}).get("withheld"):
        return f"No guarantee is given, because {why}."
    if not size:
        return "There is nothing to bound."
    if most is None:
        return "No guarantee is given."
    if most >= size:
        return f"Nothing is guaranteed: at {confidence} confidence, all of them could be false."
    claim = f"at most {_false(most / size, size)}" if most else "none is"
    terms = condition(summary) or "provided that the samples are independent and equally noisy"
    return f"With {confidence} confidence, {claim} false, with no effect at all, {terms}."


def _repeat(summary: Summary, row: dict[str, Any]) -> str:
    if not row["discoveries"] or row.get("confirmed") is None:
        return ""
    repeat = summary.get("repeat") or {"same_size": True}
    size = (
        "of the same size" if repeat["same_size"] else f"with {repeat['samples']} samples a group"
    )
    share, low, high = (percent(row[f"confirmed{end}"]) for end in ("", "_low", "_high"))
    return f"A repeat {size} would confirm about {share} of them ({low} to {high})."


def _samples_for_most(summary: Summary) -> str:
    most, needed = (summary["repeat"][key] for key in ("most", "samples_for_most"))
    if needed is None:
        return f"No repeat, however large, is expected to confirm {level(most)}."
    return f"To confirm {level(most)} takes about {needed} samples a group."


def sentences(summary: Summary, row: dict[str, Any]) -> tuple[str, str, str]:
    """Return the estimate, the bound and the forecast for any row of `lists`, in words."""
    return _estimate(summary, row), _bound(summary, row), _repeat(summary, row)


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
    usual = lists["bh"]
    if fdp.get("dense") and not worries and summary.get("noise_columns"):
        worries.append(
            f"Many genes differ, and the sheet's {listing(summary['noise_columns'], 3)} follows "
            "the noise. If that is a batch, name it under `covariates`."
        )
    if usual["discoveries"] >= 10 and (usual["fdp_low"] or 0) > 2 * summary["settings"]["fdr"]:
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
        summary["df"] is not None
        and summary["df"] < _FEW_DF
        and not summary["settings"]["statistics"]
    ):
        worries.append(
            f"With {summary['samples']} samples, noise is measured coarsely. Treat every estimate "
            "as rough."
        )
    return worries


def judge(summary: Summary) -> Verdict:
    """Return the verdict on one analysis."""
    choice = recommended(summary)
    advice = _advice(summary, choice)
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
    estimate, bound, repeat = sentences(summary, row)
    return Verdict(
        choice=choice,
        found=found,
        estimate=estimate,
        bound=bound,
        repeat=repeat and f"{repeat} {_samples_for_most(summary)}",
        condition=condition(summary),
        correlation=correlation,
        strength=strength,
        advice=advice,
        worries=_worries(summary, choice),
    )


def terminal_lines(summary: Summary) -> list[str]:
    """Return what the command prints of one analysis."""
    answer = judge(summary)
    lines = [answer.found, answer.estimate, answer.bound, answer.repeat]
    return [*filter(None, lines), *(f"Caution: {worry}" for worry in answer.worries)]
