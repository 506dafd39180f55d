"""Run the steps in one process."""

import importlib
from collections.abc import Callable, Container
from types import ModuleType
from typing import Any

import anndata
import pandas as pd
from pydantic import BaseModel

from corrfdr_steps.basics.messages import LOGGER
from corrfdr_steps.configuration.settings import Settings, parse_settings
from corrfdr_steps.numerics.parallel import using_threads
from corrfdr_steps.results.findings import Findings
from corrfdr_steps.steps import plan

_IN_MEMORY: dict[str, Any] = {
    "expression": anndata.AnnData | pd.DataFrame,
    "samples": pd.DataFrame,
    "statistics": pd.DataFrame,
}


def code_of(name: str) -> ModuleType:
    """Return the module that computes a step."""
    return importlib.import_module(f"{__package__}.{name}.run")


def run_step(name: str, options: BaseModel, **inputs: Any) -> Any:
    """Return a step's record. A column that no step declares would be lost, and is refused."""
    record = code_of(name).run(options, **inputs)
    if isinstance(record, Findings):
        declared = {*plan.gene_columns(), *plan.threshold_columns()}
        if undeclared := {*record.genes, *record.thresholds} - declared:
            raise TypeError(f"{name} gives columns that it does not declare: {sorted(undeclared)}")
        for text in record.notes.texts:
            LOGGER.debug("%s", text)
    return record


def join(name: str, shards: list[Any]) -> Any:
    """Return a step's one record, from those of its jobs."""
    return code_of(name).merge(shards) if plan.STEPS[name].sharded else shards[0]


def run_some(
    settings: Settings, names: Container[str], run: Callable[..., Any] = run_step, **given: Findings
) -> dict[str, Any]:
    """Call `run` for those of these steps that can follow the records `given`. Return theirs."""
    done: dict[str, Any] = dict(given)
    in_one_piece = settings.model_copy(update={"shards": 1})
    for name, takes in plan.steps_of(settings).items():
        if name in names and name not in done and done.keys() >= set(takes):
            step, inputs = plan.STEPS[name], {other: done[other] for other in takes}
            options = step.options_from(in_one_piece if step.sharded else settings)
            inputs |= {"shard": 0} if step.sharded else {}
            done[name] = join(name, [run(name, options, **inputs)])
    return {name: record for name, record in done.items() if name not in given}


def run_all(
    settings: Settings, run: Callable[..., Any] = run_step, **given: Findings
) -> anndata.AnnData:
    """Call `run` for each step whose record is not `given`, and return the collected result."""
    return run_some(settings, plan.STEPS, run, **given)["collect"]


def run_from(study: Findings, settings: Settings) -> anndata.AnnData:
    """Run every step that follows `preprocess` on its record, and return the collected result."""
    return run_all(settings, preprocess=study)


def analyze(
    expression: Any = None, *, threads: int | None = None, **settings: Any
) -> anndata.AnnData:
    """Analyse one study, writing nothing and leaving the input unchanged.

    Parameters
    ----------
    expression
        The matrix: a path; a DataFrame with genes in rows or in columns, as the ids of `samples`
        decide; or an AnnData of samples x genes whose `obs` is the sample sheet.
    threads
        Threads to use, by default as many as BLAS has. Never changes a result.
    **settings
        The keys of an analysis. `statistics` and `samples` may also be DataFrames indexed by id.

    Returns
    -------
    What `result.h5ad` holds: `var` is the gene table, `uns["thresholds"]` the threshold table,
    `uns["summary"]` the summary and `uns["details"]` the further tables.

    Raises
    ------
    InputError
        A `ValueError` whose message names the cause and the fix.
    """
    given = {"expression": expression, **settings}
    objects = {
        key: given[key] for key, kind in _IN_MEMORY.items() if isinstance(given.get(key), kind)
    }
    checked = parse_settings(given | dict.fromkeys(objects, "(in memory)"))
    with using_threads(threads):
        options = plan.STEPS["preprocess"].options_from(checked)
        return run_from(run_step("preprocess", options, **objects), checked)
