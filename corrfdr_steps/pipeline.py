"""Run the workflow's steps in one process."""

import importlib
from types import SimpleNamespace
from typing import Any

import anndata
import pandas as pd

from corrfdr_steps import plan
from corrfdr_steps.configuration.settings import parse_settings
from corrfdr_steps.numerics.parallel import using_threads

_IN_MEMORY = {"expression": anndata.AnnData, "samples": pd.DataFrame, "statistics": pd.DataFrame}


def _run(step: str, values: plan.Values, **inputs: Any) -> anndata.AnnData:
    module = importlib.import_module(f"corrfdr_steps.steps.{step}")
    return module.run(SimpleNamespace(**plan.settings_for(step, values)), **inputs)


def run_from(preprocess: anndata.AnnData, values: plan.Values) -> anndata.AnnData:
    """Run every step that follows preprocessing, and return the collected result."""
    done: dict[str, Any] = {"preprocess": preprocess}

    def result_of(step: str) -> Any:
        if step not in done:
            inputs = {name: result_of(name) for name in plan.inputs_of(step, values)}
            if step in plan.SHARDED:
                done[step] = [_run(step, {**values, "shards": 1}, shard=0, **inputs)]
            else:
                done[step] = _run(step, values, **inputs)
        return done[step]

    try:
        return result_of("collect")
    finally:
        done.clear()  # `result_of` refers to itself, and would keep every step's result alive


def analyze(
    expression: Any = None, *, threads: int | None = None, **settings: Any
) -> anndata.AnnData:
    """Analyse one study, writing nothing and leaving the input unchanged.

    Parameters
    ----------
    expression
        The matrix: a path, or an AnnData of samples x genes whose `obs` is the sample sheet.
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
    values = parse_settings(given | dict.fromkeys(objects, "(in memory)")).model_dump()
    with using_threads(threads):
        return run_from(_run("preprocess", values, **objects), values)
