"""The answer in plain words. Every sentence follows from the summary's numbers."""

from dataclasses import dataclass

from corrfdr_steps.basics.errors import listing
from corrfdr_steps.report import ladder, tested
from corrfdr_steps.report.phrases import Summary, genes, level
from corrfdr_steps.steps import plan

LIST_NAMES = plan.LIST_NAMES
_STRENGTHS = ((0.05, "negligible"), (0.1, "weak"), (0.2, "moderate"), (2.0, "strong"))
_FEW_DF = 6
_FEW_GENES = 10
_NO_PROOF = "An empty list is not proof that nothing differs."


@dataclass(frozen=True)
class Verdict:
    """The list to use, and what the first screen says of it.

    `bound`, `estimate` and `repeat` are the ladder's `rungs` as whole sentences. `remarks` are the
    short lines that follow the ladder, and `small_print` its conditions in brief. `chance` is empty
    unless the list could be chance.
    """

    choice: str
    tested: str
    found: str
    chance: str
    chosen_by: str
    rungs: dict[str, ladder.Rung]
    remarks: list[str]
    small_print: list[str]
    meanings: dict[str, str]
    estimate: str
    bound: str
    repeat: str
    condition: str
    correlation: str
    strength: str
    advice: str
    worries: list[str]

    @property
    def lines(self) -> list[str]:
        """The first screen as plain text."""
        listed, *others = self.rungs.values()
        return [
            self.tested,
            self.found,
            *filter(None, [self.chance]),
            *(rung.line for rung in others if listed.count and rung.claim),
            *self.remarks,
            *self.small_print,
            *(f"Caution: {worry}" for worry in self.worries),
        ]


def _advice(summary: Summary, choice: str) -> str:
    sizes = [row["discoveries"] for row in summary["lists"].values()]
    if not max(sizes):
        return "The methods agree: none of them finds a gene."
    spread = f"The methods find from {min(sizes):,} to {genes(max(sizes))}. "
    if summary["test"]["truncated"]:
        advice = "No list can be trusted until the whole table is given."
    elif choice == "decorrelated":
        advice = (
            "This analysis leads with the decorrelated test, which takes out noise that genes "
            "share. Its FDR is measured in simulations, and not proven."
        )
    else:
        cause = "the table's own test" if summary["settings"]["statistics"] else "the study's test"
        advice = (
            f"Use Benjamini-Hochberg on {cause}. Reviewers know it, and its assumptions are milder "
            "than those of the methods that find more."
        )
    return spread * (min(sizes) < max(sizes)) + advice


def _guaranteed_list(summary: Summary) -> str:
    longest = summary.get("guaranteed_list") or {}
    if (size := longest.get("discoveries")) is None:
        return ""
    true = f"guaranteed {level(longest['true_share'])} true"
    if size < _FEW_GENES:
        return f"No list of {_FEW_GENES} or more top genes is {true}."
    return f"The longest list that is {true}: the {size:,} genes with the smallest p."


def _samples_for_most(summary: Summary) -> str:
    if "most" not in (repeat := summary.get("repeat") or {}):
        return ""
    most, needed = level(repeat["most"]), repeat["samples_for_most"]
    if needed is None:
        why = repeat.get("samples_withheld") or f"no size is expected to confirm {most}"
        return f"No size is suggested for a repeat, because {why}."
    ends = (repeat.get(f"samples_for_most_{end}") for end in ("low", "high"))
    size = ladder.samples(summary, needed, *ends)
    return f"To confirm {most} of the recommended list takes about {size}."


def _second_opinion(summary: Summary, choice: str) -> str:
    """Tell of the other test if the two lists share under half of the longer, by ten genes."""
    if (both := (summary.get("fdp") or {}).get("in_both_lists")) is None:
        return ""
    other = "bh" if choice == "decorrelated" else "decorrelated"
    longer = max(summary["discoveries"][name] for name in (choice, other))
    if both >= longer / 2 or longer - both < _FEW_GENES:
        return ""
    size = summary["discoveries"][other]
    name = {
        "bh": "plain Benjamini-Hochberg",
        "decorrelated": "the decorrelated test, which takes out noise that genes share,",
    }[other]
    shared = f", {both:,} of them in the recommended list" * bool(both)
    return (
        f"A second opinion differs: {name} lists {genes(size) if size else 'no gene'}{shared} "
        f"(column q_{other})."
    )


def _correlation(summary: Summary) -> tuple[str, str]:
    rms = summary["correlation"]["rms"]
    if rms is None:
        why = "" if summary["samples"] else ": that takes the samples' values"
        return "unknown", f"Correlation between genes was not measured{why}."
    strength = next(word for limit, word in _STRENGTHS if rms < limit)
    effect = (
        "so a list's share of false genes should stay near its FDR"
        if rms < 0.1
        else "so one list's share of false genes can stray far from its FDR"
    )
    return strength, f"Correlation between genes is {strength} (rms {rms:.2f}), {effect}."


def _worries(summary: Summary, choice: str) -> list[str]:
    fdp, lists, worries = summary.get("fdp") or {}, summary["lists"], list(summary["cautions"])
    if fdp.get("dense") and not worries and summary.get("noise_columns"):
        key = summary["design"]["adjusting_key"]
        worries.append(
            f"Many genes differ, and the sheet's {listing(summary['noise_columns'], 3)} follows "
            f"the noise. If that is a batch, add it to `{key}`."
        )
    row = lists[choice]
    weak = row["discoveries"] and min(row["fdp_high"] or 0, row["fdp_bound"] or 0) > 0.5
    if weak and not summary["could_be_chance"]:
        worries.append(
            "Most of the recommended list could be noise that follows the groups by chance: the "
            "guarantee covers under half of it, and the estimate's range reaches below half. Treat "
            "its genes as leads until they are confirmed."
        )
    if choice == "decorrelated" and fdp["by_left_out"] > lists["by"]["discoveries"] / 10:
        worries.append(
            f"The recommended list leaves out {fdp['by_left_out']:,} of the "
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
    choice = summary["recommended"]
    row = summary["lists"][choice]
    size, rungs = row["discoveries"], ladder.rungs(summary, row)
    fdr = level(summary["settings"]["fdr"])
    found = (
        f"{genes(size) if size else 'No gene'} of {summary['tested']:,} "
        f"{'were' if size > 1 else 'was'} found at FDR {fdr} "
        f"({LIST_NAMES[choice]}, column q_{choice})."
    )
    bound, estimate, repeat = (rungs[name].sentence for name in ("true", "matter", "confirmed"))
    remarks = [_guaranteed_list(summary), repeat and _samples_for_most(summary)]
    if not size:
        is_any = ((summary.get("guaranteed_list") or {}).get("discoveries") or 0) >= _FEW_GENES
        estimate, repeat, remarks = _NO_PROOF, "", [_NO_PROOF, remarks[0] if is_any else ""]
        if rungs["true"].count is None:
            remarks.append(bound)
        else:
            bound = "There is nothing to bound."
    strength, correlation = _correlation(summary)
    return Verdict(
        choice=choice,
        tested=tested.sentence(summary),
        found=found,
        chance=ladder.chance(summary),
        chosen_by=f"of {summary['tested']:,}, at FDR {fdr} ({LIST_NAMES[choice]})",
        rungs=rungs,
        remarks=list(filter(None, [*remarks, _second_opinion(summary, choice)])),
        small_print=ladder.small_print(summary, rungs) if size else [],
        meanings=ladder.meanings(summary, rungs),
        estimate=estimate,
        bound=bound,
        repeat=repeat and f"{repeat} {_samples_for_most(summary)}".strip(),
        condition=ladder.condition(summary) if "bound" in (summary.get("fdp") or {}) else "",
        correlation=correlation,
        strength=strength,
        advice=_advice(summary, choice),
        worries=_worries(summary, choice),
    )


def terminal_lines(summary: Summary) -> list[str]:
    """Return what the command prints of one analysis."""
    return judge(summary).lines
