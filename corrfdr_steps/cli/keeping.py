"""What the command does around a run: keep earlier results, and sum up a run that failed.

Snakemake removes a job's old outputs before the job starts. Hard links keep them at no cost.
"""

import os
import shutil
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from corrfdr_steps.basics.messages import FAILURE_FILE, OUTDATED_FILE, PREFIX
from corrfdr_steps.scheduling import outcomes, stamps

REFUSED = "outdated: the latest config was refused, so its files may not follow it. Run again."
UNFINISHED = "It did not finish. Run again, with --keep-going."
_LAST = ("summary.json", "report.html", "genes.xlsx")  # one from each job that makes results


def _kept(results: Path, analysis: str) -> Path:
    return results / "_steps" / analysis / "earlier"


def withdraw(results: Path, analysis: str, why: str) -> None:
    """Mark an analysis's results, and void their stamp, so that the next run makes them again."""
    outcomes.mark(results, analysis, why)
    for stamp in (results / "_steps" / analysis).glob("stamps/collect/*.json"):
        stamp.write_text("")


def keep(results: Path, logs: Path, analysis: str, outputs: Sequence[str]) -> None:
    """Forget an analysis's last failure, and keep its `outputs`, unless a killed run did so."""
    (logs / analysis / FAILURE_FILE).unlink(missing_ok=True)
    folder, kept = results / analysis, _kept(results, analysis)
    if (folder / "summary.json").exists():
        discard(results, analysis)
        kept.mkdir(parents=True)
        for path in filter(Path.exists, (folder / name for name in outputs)):
            if path.is_dir():
                shutil.copytree(path, kept / path.name, copy_function=_link)
            else:
                _link(path, kept / path.name)


def _link(source: str | Path, copy: str | Path) -> None:
    try:
        os.link(source, copy)
    except OSError:  # a file system without hard links
        shutil.copy2(source, copy)


def discard(results: Path, analysis: str) -> None:
    """Remove what was kept."""
    shutil.rmtree(_kept(results, analysis), ignore_errors=True)


def _restore(results: Path, analysis: str) -> None:
    folder, kept = results / analysis, _kept(results, analysis)
    if kept.exists() and not (folder / "summary.json").exists():
        folder.mkdir(exist_ok=True)
        for path in kept.iterdir():
            shutil.rmtree(folder / path.name, ignore_errors=True)
            path.replace(folder / path.name)
        withdraw(results, analysis, outcomes.OUTDATED)
    discard(results, analysis)


def _standing(results: Path, logs: Path, analysis: str) -> dict[str, Any] | str:
    with suppress(FileNotFoundError):
        cause = (logs / analysis / FAILURE_FILE).read_text("utf-8")
        print(f"{PREFIX}{analysis}: failed: {cause}", file=sys.stderr)
        return cause
    folder = results / analysis
    if all((folder / name).exists() for name in _LAST):
        return outcomes.standing(folder / "summary.json")
    return outcomes.OUTDATED if (folder / OUTDATED_FILE).exists() else UNFINISHED


def sum_up(results: Path, logs: Path, wanted: Mapping[str, Sequence[str]]) -> None:
    """After a failure, put back what was lost, name each cause, and compare what is current.

    `wanted` has each analysis's stamps. One is missing if the run ended before its job.
    """
    from corrfdr_steps.report.batch import write_batch

    for analysis, own in wanted.items():
        _restore(results, analysis)
        if not all(map(os.path.exists, own)):
            outcomes.mark(results, analysis)
    standings = {analysis: _standing(results, logs, analysis) for analysis in wanted}
    if outcomes.rows_of(results) or any(isinstance(found, dict) for found in standings.values()):
        stamps.clear(results / "_steps/_batch")
        write_batch(standings, results / "summary.tsv", results / "index.html")
