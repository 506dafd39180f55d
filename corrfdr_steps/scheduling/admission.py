"""Accept a config, or refuse it and withdraw the results of its analyses."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.configuration.batch import Batch, load_batch
from corrfdr_steps.scheduling.outcomes import mark, rows_of, write_interim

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
