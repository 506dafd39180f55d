"""How each analysis stands when a run has not finished, so that none passes for current."""

import json
import re
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.basics.messages import FAILURE_FILE, OUTDATED_FILE, PREFIX
from corrfdr_steps.configuration.batch import Batch, load_batch
from corrfdr_steps.scheduling import stamps

OUTDATED = "outdated: its files are from earlier inputs, settings or code. Run again."
UNFINISHED = "It did not finish. Run again, with --keep-going."
REFUSED = "outdated: the latest config was refused, so its files may not follow it. Run again."
_ONLY_REPORTS = re.compile(
    r"-[a-z]*n[a-z]*|-[lSD]|--(dry-?run|dag|d3dag|(rule|file)graph|lint|list.*|report|"
    r"(detailed-)?summary|unlock|delete-.*|cleanup-.*|touch|archive|conda-create-envs-only|"
    r"print-compilation)(=.*)?"
)


def only_reports(arguments: Sequence[str]) -> bool:
    """Whether Snakemake's arguments ask for a dry run, or another job that analyses nothing."""
    return any(map(_ONLY_REPORTS.fullmatch, arguments))


def _tolerated(arguments: Sequence[str]) -> bool:
    """Whether Snakemake's arguments may ask to go on past a bad analysis.

    Snakemake reads a Snakefile before it settles its own options, so the words are all there is.
    """
    return any(re.fullmatch(r"-[npr]*k[npr]*|--keep-going|--profile(=.*)?", a) for a in arguments)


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


def withdraw(results: Path, arguments: Sequence[str], batch: Batch | None = None) -> None:
    """Mark the earlier results of a config that is refused; all in summary.tsv if it names none."""
    names = list(rows_of(results))
    if batch:  # a refused `for_each` is known only by the start of its analyses' names
        stems = tuple(f"{name}_" for name in batch.refused)
        names = list(dict.fromkeys([*batch.names, *(n for n in names if n.startswith(stems))]))
    earlier = [name for name in names if (results / name / "summary.json").exists()]
    if earlier and not only_reports(arguments):
        for name in earlier:
            mark(results / name / "summary.json", REFUSED)
        standings = dict.fromkeys(earlier, REFUSED)
        write_interim(standings, results / "summary.tsv", results / "index.html")


def admit(config: Mapping[str, Any], arguments: Sequence[str], results: Path) -> Batch:
    """Return a config's batch, or withdraw its earlier results and raise `InputError`."""
    batch = None
    try:
        batch = load_batch(config)
        if not (batch.settings and _tolerated(arguments)):
            batch.require_all_valid()
    except InputError:
        withdraw(results, arguments, batch)
        raise
    return batch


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
