"""Mark results that are out of date, so that none passes for current."""

import fcntl
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from corrfdr_steps.basics.atomic import replacing
from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.basics.messages import OUTDATED_FILE
from corrfdr_steps.scheduling.ownership import TABLES, is_ours, remove_if_ours

OUTDATED = "outdated: its files are from earlier inputs, settings or code. Run again."


def rows_of(results: Path) -> dict[str, str]:
    """Return the status of each analysis in summary.tsv, if that table is ours."""
    with suppress(OSError, ValueError):
        if is_ours(results / "summary.tsv"):
            _, *rows = (results / "summary.tsv").read_text("utf-8").splitlines()
            return {cells[0]: cells[1] for row in rows if len(cells := row.split("\t")) > 1}
    return {}


def _blank_row(results: Path, analysis: str, why: str) -> None:
    (results / "_steps").mkdir(exist_ok=True)
    with (results / "_steps/.lock").open("w") as lock:  # other analyses' jobs edit the table too
        with suppress(OSError):  # a file system without locks
            fcntl.flock(lock, fcntl.LOCK_EX)
        header, *rows = (results / "summary.tsv").read_text("utf-8").splitlines()
        blank = f"{analysis}\t{why}" + "\t" * (header.count("\t") - 1)
        rows = [blank if row.startswith(f"{analysis}\t") else row for row in rows]
        with replacing(results / "summary.tsv") as partial:
            partial.write_text("\n".join([header, *rows, ""]), "utf-8")


def mark(results: Path, analysis: str, why: str = OUTDATED) -> None:
    """Put a notice beside an analysis's results, and take its figures out of the batch's files.

    On a full disk, the notice stays empty and the batch's table is removed.
    """
    if any(is_ours(results / analysis / name) for name in TABLES):
        with suppress(OSError):
            (results / analysis / OUTDATED_FILE).write_text(f"This analysis is {why}\n")
    if rows_of(results).get(analysis, why) != why:
        remove_if_ours(results / "index.html")
        try:
            _blank_row(results, analysis, why)
        except OSError:
            remove_if_ours(results / "summary.tsv")


def require_unmarked(folder: Path) -> None:
    """Refuse to draw on marked results, as Snakemake would where it cannot make them again."""
    if (folder / OUTDATED_FILE).exists():
        raise InputError(
            f"The results in {folder} are outdated, and Snakemake found no way to make them again. "
            "Check that each file which the config names exists, or is made by a rule."
        )


def standing(summary: Path) -> dict[str, Any] | str:
    """Return what a summary.json holds, unless it is marked."""
    if summary.with_name(OUTDATED_FILE).exists():
        return OUTDATED
    return json.loads(summary.read_text("utf-8"))
