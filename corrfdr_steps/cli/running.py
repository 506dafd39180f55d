"""`corrfdr run`: accept or refuse a config, run the workflow, and say what was found."""

import json
from contextlib import chdir
from pathlib import Path
from typing import Any

from corrfdr_steps import snakefile
from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.batches.batch import Batch, load_batch
from corrfdr_steps.cli import configs, keeping
from corrfdr_steps.cli.handover import Snakemake
from corrfdr_steps.scheduling import outcomes
from corrfdr_steps.steps import plan

WORKFLOW = Path(snakefile()).with_name("command.smk")
_CHAIN = {*plan.STEPS, "report", "workbook"}
_MOST_DESCRIBED = 6


def withdraw(results: Path, batch: Batch | None = None) -> None:
    """Mark the earlier results of a config that is refused; all in summary.tsv if it names none."""
    names = list(outcomes.rows_of(results))
    if batch:  # a refused `for_each` is known only by the start of its analyses' names
        stems = tuple(f"{name}_" for name in batch.refused)
        names = [*batch.names, *(name for name in names if name.startswith(stems))]
    for name in names:
        if (results / name / "summary.json").exists():
            keeping.withdraw(results, name, keeping.REFUSED)


def _admit(snakemake: Snakemake, config: dict[str, Any], results: Path) -> list[str]:
    """Return the names of a config's analyses, or refuse it before any job."""
    batch = None
    try:
        batch = load_batch(config)
        if not (batch.settings and snakemake.options.keep_going):
            batch.require_all_valid()
    except InputError:
        if snakemake.runs_jobs:
            withdraw(results, batch)
        raise
    return batch.names


def _show(results: Path, names: list[str], *, succeeded: bool) -> None:
    """Print a few plain lines on each analysis, and where its results are."""
    from corrfdr_steps.report import verdict
    from corrfdr_steps.results.upgrade import upgrade

    rows = outcomes.rows_of(results)
    names = names or list(rows)
    finished = [n for n in names if rows.get(n) == "ok" and (results / n / "summary.json").exists()]
    index = results / "index.html"
    if not succeeded:
        if finished and len(finished) < len(names):
            print(f"{len(finished)} of {len(names)} analyses have results: {index}")
        return
    for name in finished if len(finished) <= _MOST_DESCRIBED else []:
        lines = verdict.terminal_lines(
            upgrade(json.loads((results / name / "summary.json").read_text()))
        )
        print(f"\n{name}", *lines, f"Report: {results / name / 'report.html'}", sep="\n  ")
    if len(finished) > 1:
        print(f"\nAll {len(finished)} analyses: {index} and {results / 'summary.tsv'}")


def run(snakemake: Snakemake, config: dict[str, Any]) -> int:
    """Run a config's analyses, and return the command's exit status."""
    directory, folders = Path(snakemake.options.directory), config.get("pathvars")
    results = Path(
        str(folders.get("results", "results") if isinstance(folders, dict) else "results")
    )
    names = []
    if set(config) - {"defaults", "pathvars"}:  # or else the workflow loads its default config
        directory.mkdir(parents=True, exist_ok=True)
        with chdir(directory):
            names = _admit(snakemake, config, results)
    if snakemake.rules_named & _CHAIN:
        config = configs.merged(config, {"defaults": {"one_job": False}})
    succeeded = snakemake.run(config)
    if snakemake.runs_jobs and not snakemake.in_storage:
        _show(directory / results, names, succeeded=succeeded)
    elif snakemake.runs_jobs and not succeeded:
        snakemake.delete_outputs(WORKFLOW.with_name("withdraw.smk"), config)
    return int(not succeeded)
