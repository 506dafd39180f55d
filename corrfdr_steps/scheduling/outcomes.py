"""How each analysis stands when a run has not finished, so that none passes for current."""

import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from corrfdr_steps.basics.messages import FAILURE_FILE, OUTDATED_FILE, PREFIX
from corrfdr_steps.scheduling import stamps

OUTDATED = "outdated: its files are from earlier inputs, settings or code. Run again."
UNFINISHED = "It did not finish. Run again, with --keep-going."


def mark(summary: str | Path, why: str | None) -> None:
    """Put a notice of why they are outdated beside an analysis's results, or take it away."""
    notice = Path(summary).with_name(OUTDATED_FILE)
    if why:
        notice.write_text(f"This analysis is {why}\n")
    else:
        notice.unlink(missing_ok=True)


def rows_of(results: Path) -> dict[str, str]:
    """Return the status of each analysis in a folder's summary.tsv."""
    table = results / "summary.tsv"
    rows = table.read_text("utf-8").splitlines()[1:] if table.is_file() else []
    return {cells[0]: cells[1] for row in rows if len(cells := row.split("\t")) > 1}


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


def write_interim(
    outcomes: Mapping[str, dict[str, Any] | str], table: str | Path, index: str | Path
) -> None:
    """Write the batch's files, unstamped, if there is a result to show or a claim to withdraw."""
    earlier = Path(table).exists() or Path(index).exists()
    if earlier or any(isinstance(outcome, dict) for outcome in outcomes.values()):
        from corrfdr_steps.report.batch import write_batch

        stamps.revoke(table)
        write_batch(outcomes, table, index)
