"""After a run with failures: name each failed analysis, and still compare the others."""

import json
import re
import sys
from pathlib import Path
from typing import Any

from corrfdr_steps.basics.messages import FAILURE_FILE, PREFIX


def tolerated(arguments: list[str]) -> bool:
    """Whether Snakemake's arguments may ask to go on past a bad analysis.

    Snakemake reads a Snakefile before it settles its own options, so the words are all there is.
    """
    return any(re.fullmatch(r"-[npr]*k[npr]*|--keep-going|--profile(=.*)?", a) for a in arguments)


def _path(pattern: str, analysis: str) -> Path:
    """Fill in a rule's file pattern, whose wildcard may carry a constraint."""
    before, _, after = str(pattern).partition("{analysis")
    return Path(before + analysis + after[after.rindex("}") + 1 :])


def forget(log_pattern: str, analyses: list[str]) -> None:
    """Remove the causes that an earlier run recorded."""
    for analysis in analyses:
        _path(log_pattern, analysis).with_name(FAILURE_FILE).unlink(missing_ok=True)


def announce(log_pattern: str, analyses: list[str], collected: Any, batch: Any) -> None:
    """Print each failure's cause. If any analysis has results, write the batch's files too."""
    outcomes: dict[str, dict[str, Any] | str] = {}
    for analysis in analyses:
        cause, summary = (
            _path(log_pattern, analysis).with_name(FAILURE_FILE),
            _path(collected.summary, analysis),
        )
        if cause.exists():
            outcomes[analysis] = cause.read_text("utf-8")
            print(f"{PREFIX}{analysis}: failed: {outcomes[analysis]}", file=sys.stderr)
        elif summary.exists():
            outcomes[analysis] = json.loads(summary.read_text())
        else:
            outcomes[analysis] = "It did not finish. Run again, with --keep-going."
    if any(isinstance(outcome, dict) for outcome in outcomes.values()):
        from corrfdr_steps.report.batch import write_batch

        write_batch(outcomes, batch.table, batch.index)
