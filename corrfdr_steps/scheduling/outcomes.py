"""How each analysis stands when a run has not finished, so that none passes for current."""

import json
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from corrfdr_steps.basics.messages import FAILURE_FILE, PREFIX
from corrfdr_steps.scheduling import stamps

OUTDATED_FILE = "OUTDATED.txt"
OUTDATED = "outdated: its files are from earlier inputs, settings or code. Run again."
UNFINISHED = "It did not finish. Run again, with --keep-going."


def tolerated(arguments: list[str]) -> bool:
    """Whether Snakemake's arguments may ask to go on past a bad analysis.

    Snakemake reads a Snakefile before it settles its own options, so the words are all there is.
    """
    return any(re.fullmatch(r"-[npr]*k[npr]*|--keep-going|--profile(=.*)?", a) for a in arguments)


def mark(summary: str, *, outdated: bool) -> None:
    """Put a notice beside an analysis's results if they are outdated, or else take it away."""
    notice = Path(summary).with_name(OUTDATED_FILE)
    if outdated:
        notice.write_text(f"This analysis is {OUTDATED}\n")
    else:
        notice.unlink(missing_ok=True)


def forget_failure(log: str) -> None:
    """Remove the cause that an earlier run recorded beside an analysis's logs."""
    Path(log).with_name(FAILURE_FILE).unlink(missing_ok=True)


def announce_failure(analysis: str, log: str) -> str | None:
    """Print and return the cause that this run recorded, if any."""
    file = Path(log).with_name(FAILURE_FILE)
    cause = file.read_text("utf-8") if file.exists() else None
    if cause:
        print(f"{PREFIX}{analysis}: failed: {cause}", file=sys.stderr)
    return cause


def standing(outputs: list[str], stamp: str) -> dict[str, Any] | str:
    """Return an analysis's summary, the first of its outputs, if all are current; else why not."""
    if all(stamps.is_current(output, stamp) for output in outputs):
        return json.loads(Path(outputs[0]).read_text("utf-8"))
    old = Path(outputs[0]).exists() and not stamps.is_current(outputs[0], stamp)
    return OUTDATED if old else UNFINISHED


def write_interim(outcomes: Mapping[str, dict[str, Any] | str], table: str, index: str) -> None:
    """Write the batch's files, unstamped, if there is a result to show or a claim to withdraw."""
    earlier = Path(table).exists() or Path(index).exists()
    if earlier or any(isinstance(outcome, dict) for outcome in outcomes.values()):
        from corrfdr_steps.report.batch import write_batch

        stamps.revoke(table)
        write_batch(outcomes, table, index)
