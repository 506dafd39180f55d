"""`corrfdr run`: accept or refuse a config, run the workflow, and say what was found."""

import json
from contextlib import chdir
from pathlib import Path
from typing import Any

from corrfdr_steps import snakefile
from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.batches.batch import Batch, load_batch
from corrfdr_steps.batches.config_file import read_config
from corrfdr_steps.cli import closing, configs
from corrfdr_steps.cli.handover import Snakemake
from corrfdr_steps.scheduling import outcomes
from corrfdr_steps.scheduling.guards import Guards, Places
from corrfdr_steps.scheduling.jobs import Jobs
from corrfdr_steps.steps import plan

WORKFLOW = Path(snakefile()).with_name("command.smk")
_CHAIN = {*plan.STEPS, "report", "workbook"}
_DEFAULT_CONFIG = "config/config.yaml"
_MOST_DESCRIBED = 6


def withdraw(results: Path, batch: Batch | None = None) -> None:
    """Mark the earlier results of a config that is refused; all in summary.tsv if it names none."""
    names = list(outcomes.rows_of(results))
    if batch:  # a refused `for_each` is known only by the start of its analyses' names
        stems = tuple(f"{name}_" for name in batch.refused)
        names = [*batch.names, *(name for name in names if name.startswith(stems))]
    for name in names:
        closing.withdraw(results, name, closing.REFUSED)


def _admit(snakemake: Snakemake, config: dict[str, Any], places: Places) -> Batch:
    """Return a config's analyses, or refuse it before any job."""
    batch = None
    try:
        batch = load_batch(config)
        if not (batch.settings and snakemake.options.keep_going):
            batch.require_all_valid()
    except InputError:
        if snakemake.runs_jobs:
            withdraw(places.results, batch)
        raise
    if not snakemake.in_storage:
        places.require_free(batch.names)
    return batch


def _ask_for_stamps(snakemake: Snakemake, batch: Batch, places: Places) -> list[str]:
    """Return the analyses whose results the targets name, and make their stamps targets too.

    That reruns them by content, as the rule `all` does.
    """
    targets = [Path(target).resolve() for target in snakemake.options.targets]
    folders = {folder for target in targets for folder in target.parents[:2]}
    results = places.results.resolve()
    whole = {"all", "default", "batch"} & snakemake.rules_named or any(
        target.parent == results for target in targets
    )
    asked = [name for name in batch.names if whole or not targets or results / name in folders]
    if targets and not (snakemake.in_storage or snakemake.leaves_jobs_out):
        guards = Guards(Jobs(batch, str, lambda analysis: [], in_module=False), places)
        stamps = (stamp for name in asked for stamp in guards.stamps("report", name))
        snakemake.options.targets += [str(places.results / stamp) for stamp in stamps]
    return [] if snakemake.leaves_jobs_out else asked


def _show(results: Path, names: list[str], *, succeeded: bool) -> None:
    """Print a few plain lines on each analysis, and where its results are."""
    from corrfdr_steps.report import verdict
    from corrfdr_steps.results.upgrade import upgrade

    rows = outcomes.rows_of(results)
    finished = [name for name in names if rows.get(name) == "ok"]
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
    directory = Path(snakemake.options.directory)
    if snakemake.rules_named & _CHAIN:
        config = configs.merged(config, {"defaults": {"one_job": False}})
    directory.mkdir(parents=True, exist_ok=True)
    with chdir(directory):
        if not set(config) - {"defaults", "pathvars"} and Path(_DEFAULT_CONFIG).is_file():
            config = configs.merged(read_config(_DEFAULT_CONFIG), config)
        folders = config.get("pathvars")
        named = folders if isinstance(folders, dict) else {}
        results, logs = (Path(str(named.get(key, key))) for key in ("results", "logs"))
        places = Places(results, logs)
        names = _ask_for_stamps(snakemake, _admit(snakemake, config, places), places)
    succeeded = snakemake.run(config)
    if snakemake.runs_jobs and not snakemake.in_storage:
        _show(directory / places.results, names, succeeded=succeeded)
    elif snakemake.runs_jobs and not succeeded:
        snakemake.delete_outputs(WORKFLOW.with_name("withdraw.smk"), config)
    return int(not succeeded)
