"""The answer for any list as a ladder: listed, truly differ, large enough to matter, confirmed.

Every place that says the answer takes its words from `wording`. The page is given them too, and
`scripts/ladder.js` fills them in as `rungs` does.
"""

from dataclasses import dataclass
from string import Template
from typing import Any

from corrfdr_steps.report.phrases import Summary, level

Wording = dict[str, dict[str, str]]


@dataclass(frozen=True)
class Rung:
    """One figure in words. `count` is None where the study cannot give it, and `claim` says why.

    The true number lies from `low` to `high`. `terms` are what a full sentence must add.
    """

    name: str
    claim: str
    note: str = ""
    terms: str = ""
    count: int | None = None
    low: int | None = None
    high: int | None = None

    def _with(self, terms: str) -> str:
        return self.claim and self.claim + f" ({self.note})" * bool(self.note) + f"{terms}."

    @property
    def line(self) -> str:
        """The figure in one short line."""
        return self._with("")

    @property
    def sentence(self) -> str:
        """The figure with its meaning and its conditions."""
        return self._with(self.terms)


def condition(summary: Summary) -> str:
    """Return the clause on which the guarantee rests, also for a result that stored none."""
    settings, design = summary["settings"], summary.get("design") or {}
    usual = "simes" if settings["statistics"] else "rotation"
    basis = (summary.get("fdp") or {}).get("bound", usual)
    if basis == "simes":
        return "provided that the p-values are valid, and independent or positively dependent"
    units = "subjects" if design.get("subject_correlation") is not None else "samples"
    shape = " and near normal" if basis == "rotation" else ""
    rough = ["covariates"] * (basis == "permutation" and design["adjusted"])
    rough += ["missing values"] * bool(summary.get("with_gaps"))
    rough += ["groups that differ in spread"] * (summary["checks"].get("spread", "ok") != "ok")
    return (
        f"provided that the {units} are independent{shape}, that the groups are equally noisy in "
        "each gene, and that no batch or bias follows the groups"
        + (f" (with {' and '.join(rough)}, approximately)" if rough else "")
    )


def _least_effect(summary: Summary) -> str:
    least = summary["settings"]["min_effect"]
    return f"{least:g}" if least else ""


def truly_differ(summary: Summary, verb: str = "differ") -> str:
    """Return what the guarantee says of the genes that it counts."""
    least = _least_effect(summary)
    return f"truly {verb}" + f" by more than {least}" * bool(least)


def large_enough(summary: Summary, direction: str = "listed") -> str:
    """Return what it takes for an effect to matter."""
    least = _least_effect(summary)
    return (
        f"past both {least} and one standard error" if least else "over one standard error"
    ) + f" in the {direction} direction" * summary["test"]["signed"]


def samples(summary: Summary, size: int, low: int | None = None, high: int | None = None) -> str:
    """Return a repeat's size, with its range. Where there are no groups, a size counts half."""
    grouped = summary["groups"]["levels"] or summary["design"]["factors"]
    times, unit = (1, "a group") if grouped else (2, "in all")
    end = "or more" if high is None else f"to {times * high:,}"
    return f"{times * size:,} samples {unit}" + (f" ({times * low:,} {end})" if low else "")


def chance(summary: Summary) -> str:
    """Return the line that says how often chance gives such a study, if that is too often."""
    if not summary["could_be_chance"]:
        return ""
    p = summary["chance_p"]
    one_in = round(float(f"{1 / p:.2g}"))
    often = "most studies" if p > 0.5 else f"about 1 in {one_in:,} studies"
    return (
        f"This could be chance: {often} in which no gene differs would look at least this strong."
    )


def _no_estimate(summary: Summary) -> str:
    why = "here"
    if summary["test"]["truncated"]:
        why = "from a table of top hits"
    elif not summary["samples"]:
        why = "without the samples' values"
    return f"How many have an effect large enough to matter cannot be estimated {why}"


def _directions(summary: Summary, claimed: bool) -> dict[str, str]:
    if not summary["test"]["signed"]:
        text = "This test has no direction, so the genes were judged without one"
        return dict.fromkeys(("none", "one", "some"), text)
    if not claimed:
        text = "No directions were given, so the genes were judged in this study's own directions"
        return dict.fromkeys(("none", "one", "some"), text)
    start = "The genes were judged in their claimed directions"
    if way := {"greater": "rise", "less": "fall"}.get(summary["settings"]["alternative"]):
        start += f", by a one-sided test that can only prove a {way}"
    return {
        "none": f"{start}. No gene went the other way here",
        "one": f"{start}. 1 went the other way here, and adds nothing to the guarantee",
        "some": f"{start}. $count went the other way here, and add nothing to the guarantee",
    }


def wording(summary: Summary, *, claimed: bool = False, distrusted: bool = False) -> Wording:
    """Return each rung's words for a count of `none`, `one` or `some`, or for an `absent` one.

    `claimed` is for a list whose genes come with directions of their own, and `distrusted` for
    figures that were computed after the summary.
    """
    fdp, confidence = summary.get("fdp") or {}, level(summary["settings"]["confidence"])
    spread = f"{confidence} range: $low to $high"
    if distrusted or "distrusted" in fdp:
        spread += "; a check failed, so this cannot be trusted"
    repeat = summary.get("repeat") or {"same_size": True}
    size = "of this size" if repeat["same_size"] else f"with {samples(summary, repeat['samples'])}"
    among = " that went the claimed way" * claimed
    matter = "an effect large enough to matter" + ", as claimed" * claimed
    confirmed = f"would be confirmed by a repeat {size}"
    why = f", because {fdp['withheld']}" if "withheld" in fdp else ""
    return {
        "listed": {
            "none": "No gene is listed",
            "one": "1 gene is listed",
            "some": "$count genes are listed",
        },
        "true": {
            "none": f"It cannot be guaranteed that any{among} {truly_differ(summary)}",
            "one": f"At least 1{among} {truly_differ(summary, 'differs')}",
            "some": f"At least $count{among} {truly_differ(summary)}",
            "note": f"with {confidence} confidence",
            "terms": f", {condition(summary)}",
            "absent": f"No guarantee is given{why}",
        },
        "matter": {
            "none": f"Probably no gene has {matter}",
            "one": f"About 1 has {matter}",
            "some": f"About $count have {matter}",
            "note": spread,
            "terms": f", that is, {large_enough(summary, 'claimed' if claimed else 'listed')}",
            "absent": _no_estimate(summary),
        },
        "confirmed": {
            "none": f"Probably no gene {confirmed}",
            "one": f"About 1 {confirmed}",
            "some": f"About $count {confirmed}",
            "note": spread,
            "terms": ", with new samples from the same source",
            "absent": "",
        },
        "directions": _directions(summary, claimed),
    }


def _rung(words: Wording, name: str, figures: list[int] | None) -> Rung:
    own = words[name]
    if figures is None:
        return Rung(name, own["absent"])
    count, low, high = figures
    values = {"count": f"{count:,}", "low": f"{low:,}", "high": f"{high:,}"}
    claim, note = (
        Template(text).substitute(values)
        for text in (own[{0: "none", 1: "one"}.get(count, "some")], own.get("note", ""))
    )
    return Rung(name, claim, note, own.get("terms", ""), count, low, high)


def rungs(summary: Summary, row: dict[str, Any]) -> dict[str, Rung]:
    """Return the four rungs of a row of `lists`, or of what `how_false` returned."""
    size, most = row["discoveries"], row["false_at_most"]
    figures: dict[str, list[int] | None] = {
        "listed": [size] * 3,
        "true": None if most is None else [size - round(most)] * 2 + [size],
        "matter": None,
        "confirmed": None,
    }
    if row["fdp"] is not None:
        figures["matter"] = [round(size * (1 - row[f"fdp{end}"])) for end in ("", "_high", "_low")]
    if row.get("confirmed") is not None:
        figures["confirmed"] = [round(size * row[f"confirmed{e}"]) for e in ("", "_low", "_high")]
    claimed = row.get("directions") == "claimed"
    words = wording(summary, claimed=claimed, distrusted=row.get("distrusted", False))
    return {name: _rung(words, name, own) for name, own in figures.items()}


def directions(summary: Summary, row: dict[str, Any]) -> str:
    """Say in which directions `how_false` judged a list."""
    words = wording(summary, claimed=row["directions"] == "claimed")
    return _rung(words, "directions", [row["opposed"] or 0] * 3).line


def meanings(summary: Summary, ladder: dict[str, Rung]) -> dict[str, str]:
    """Return what each figure means and what it rests on, for the rungs that have one."""
    least = _least_effect(summary)
    unit = f" ({summary['effect_unit']})"
    differs = (
        f"A gene truly differs if its true effect is larger in size than {least}{unit}, which is "
        "`min_effect`. Any other gene is false."
        if least
        else "A gene truly differs if it has any effect at all, however small. A gene that does "
        "not differ at all is false, and the FDR is the share of those to expect on average."
    )
    same = "direction" if summary["test"]["signed"] else "pattern"
    texts = {
        "true": f"{differs} The count is a guarantee, {condition(summary)}. It holds for all "
        "lists at once, so you may choose yours after looking. Often many more differ.",
        "matter": f"An effect is large enough to matter if it is {large_enough(summary)}. This is "
        "a model's best guess and asks more of a gene than that it differs, so it may lie above or "
        "below the guaranteed count.",
        "confirmed": f"A repeat confirms a gene if it finds the same {same} at a one-sided p of "
        "0.05 or less. This forecast is for new samples from the same source. Another laboratory "
        "or population will usually confirm fewer.",
    }
    return {name: text for name, text in texts.items() if ladder[name].count is not None}


def small_print(summary: Summary, ladder: dict[str, Rung]) -> list[str]:
    """Return the lines that must follow the rungs where their meanings are no click away."""
    lines = []
    if ladder["true"].count is not None:
        lines.append(f"The guarantee holds {condition(summary)}.")
    if ladder["matter"].count is not None:
        lines.append(
            f"Large enough to matter means{ladder['matter'].terms.removeprefix(', that is,')}. "
            "The repeat takes new samples from the same source."
        )
    return lines
