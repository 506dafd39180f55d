"""What the command does after a run that failed or was partial: say where each analysis stands."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from corrfdr_steps.basics.messages import FAILURE_FILE, OUTDATED_FILE, PREFIX
from corrfdr_steps.scheduling import keeping, outcomes, stamps
from corrfdr_steps.scheduling.ownership import remove_if_ours

REFUSED = "outdated: the latest config was refused, so its files may not follow it. Run again."
NOT_RUN = (
    "not run: the run ended before it, or did not ask for all of it. Run again. "
    "With --keep-going, another analysis's failure does not stop it."
)


def withdraw(results: Path, analysis: str, why: str = outcomes.OUTDATED) -> None:
    """Mark an analysis's results, and void their stamp, so that the next run makes them again."""
    outcomes.mark(results, analysis, why)
    for stamp in (results / "_steps" / analysis).glob("stamps/collect/*.json"):
        stamp.write_text("")


def forget_failures(results: Path, analyses: Iterable[str]) -> None:
    """Remove the causes that an earlier run recorded."""
    for analysis in analyses:
        (results / "_steps" / analysis / FAILURE_FILE).unlink(missing_ok=True)


def _settle(results: Path, analysis: str, wanted: Sequence[str]) -> None:
    """Put back the results that a failed job lost, and mark those that lack a `wanted` stamp."""
    lost = not (results / analysis / "summary.json").exists()
    if lost and keeping.kept(results, analysis).exists():
        keeping.put_back(results, analysis)
    lacking = {Path(stamp).parent.name for stamp in wanted if not (results / stamp).exists()}
    if lost or lacking.intersection(stamps.OF_RESULTS):
        withdraw(results, analysis)


def _standing(results: Path, analysis: str) -> dict[str, Any] | str:
    with suppress(FileNotFoundError):
        cause = (results / "_steps" / analysis / FAILURE_FILE).read_text("utf-8")
        print(f"{PREFIX}{analysis}: failed: {cause}", file=sys.stderr)
        return f"failed: {cause}"
    folder = results / analysis
    if all((folder / name).exists() for name in ("summary.json", "report.html")):
        return outcomes.standing(folder / "summary.json")
    return outcomes.OUTDATED if (folder / OUTDATED_FILE).exists() else NOT_RUN


def sum_up(results: Path, wanted: Mapping[str, Sequence[str]]) -> None:
    """Bring the batch's files up to date with each analysis, unless their own job has.

    `wanted` has each analysis's stamps. One is missing if the run did not reach its job.
    """
    for analysis, own in wanted.items():
        _settle(results, analysis, own)
    standings = {analysis: _standing(results, analysis) for analysis in wanted}
    finished = {analysis: "ok" for analysis, found in standings.items() if isinstance(found, dict)}
    rows = outcomes.rows_of(results)
    if (rows or finished) and not (rows == finished and len(finished) == len(wanted)):
        from corrfdr_steps.report.batch import write_batch

        stamps.clear(results / "_steps/_batch")
        try:
            write_batch(standings, results / "summary.tsv", results / "index.html")
        except OSError:  # a full disk
            remove_if_ours(results / "summary.tsv")
            remove_if_ours(results / "index.html")
