"""What a study tested and which way is up, in words."""

from corrfdr_steps.report.phrases import Summary


def comparison(summary: Summary) -> str:
    """Return what was tested, as a phrase."""
    settings = summary["settings"]
    if settings["statistics"]:
        return f"{summary['tested']:,} tests made elsewhere"
    if phrase := summary["design"]["phrase"]:
        return phrase
    levels, sizes = summary["groups"]["levels"], summary["groups"]["sizes"]
    named = [f"{name} ({size} samples)" for name, size in zip(levels, sizes, strict=True)]
    if strata := summary["groups"]["strata"]:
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
    if not summary["design"]["sentence"]:
        return f"Tested: {comparison(summary)}."
    levels, sizes = summary["groups"]["levels"], summary["groups"]["sizes"]
    each = f" ({sizes[1]} {levels[1]!r}, {sizes[0]} {levels[0]!r})" if len(levels) == 2 else ""
    return f"{summary['design']['sentence']} There are {summary['samples']} samples{each}."


def sides(summary: Summary) -> list[str]:
    """Return what up and down mean, for a plot's key."""
    settings = summary["settings"]
    if settings["statistics"]:
        return ["Up", "Down"]
    if summary["design"]["phrase"]:
        return ["Positive effect", "Negative effect"]
    if strata := summary["groups"]["strata"]:
        return [f"Effect {way} in {strata[-1]} than in {strata[0]}" for way in ("higher", "lower")]
    if len(levels := summary["groups"]["levels"]) == 2 or settings["target"] is not None:
        return [f"Higher in {levels[1]}", f"Lower in {levels[1]}"]
    return [f"Rises with {settings['variable']}", f"Falls with {settings['variable']}"]
