"""What a study tested and which way is up, in words."""

from corrfdr_steps.report.phrases import Summary


def _has_own_contrast(summary: Summary) -> bool:
    """Whether a formula or a contrast says what was tested, and not `variable` and `target`."""
    return any(summary["settings"].get(key) for key in ("formula", "contrast"))


def comparison(summary: Summary) -> str:
    """Return what was tested, as a phrase."""
    settings = summary["settings"]
    if settings["statistics"]:
        return f"{summary['tested']:,} tests made elsewhere"
    if _has_own_contrast(summary):
        return summary["design"]["sentence"].removeprefix("Tested ").rpartition("; ")[0]
    levels, sizes = summary["groups"]["levels"], summary["groups"]["sizes"]
    named = [f"{name} ({size} samples)" for name, size in zip(levels, sizes, strict=True)]
    if strata := summary["groups"].get("strata"):
        effect = f"the {'effect of' if named else 'slope on'} {settings['variable']}"
        effect = f"{named[1]} against {named[0]}" if len(named) == 2 else effect
        return f"whether {effect} differs by {settings['interaction']} ({', '.join(strata)})"
    if settings["target"] is not None:
        return f"{named[1]} against {named[0]}"
    if named:
        return f"any difference in {settings['variable']} among {', '.join(named)}"
    return f"the slope on {settings['variable']} over {summary['samples']} samples"


def sentence(summary: Summary) -> str:
    """Return the first screen's sentence. A table's signs are its own, whatever lies beside it."""
    if summary["settings"]["statistics"]:
        signs = ", with the table's own signs" * summary["test"]["signed"]
        return f"Tested: {comparison(summary)}{signs}."
    if "design" not in summary:
        return f"Tested: {comparison(summary)}."
    levels, sizes = summary["groups"]["levels"], summary["groups"]["sizes"]
    each = f" ({sizes[1]} {levels[1]!r}, {sizes[0]} {levels[0]!r})" if len(levels) == 2 else ""
    return f"{summary['design']['sentence']} There are {summary['samples']} samples{each}."


def sides(summary: Summary) -> list[str]:
    """Return what up and down mean, for a plot's key."""
    settings = summary["settings"]
    if settings["statistics"]:
        return ["Up", "Down"]
    if _has_own_contrast(summary):
        return ["Positive effect", "Negative effect"]
    if strata := summary["groups"].get("strata"):
        return [f"Effect {way} in {strata[-1]} than in {strata[0]}" for way in ("higher", "lower")]
    if len(levels := summary["groups"]["levels"]) == 2:
        return [f"Higher in {levels[1]}", f"Lower in {levels[1]}"]
    return [f"Rises with {settings['variable']}", f"Falls with {settings['variable']}"]
