"""Run a whole analysis as one job, with a log for each step as the chain of rules keeps."""

import os
import runpy
from pathlib import Path
from typing import Any

runpy.run_path(str(Path(__file__).with_name("_home.py")))

from corrfdr_steps.scripts._job import logged, results_of, steps_of

# isort: split
from anndata import AnnData
from pydantic import BaseModel

from corrfdr_steps.basics.formats import parts_of
from corrfdr_steps.configuration.settings import Settings
from corrfdr_steps.numerics.parallel import using_threads
from corrfdr_steps.results.files import write_results
from corrfdr_steps.scheduling import keeping
from corrfdr_steps.scheduling.orders import Order
from corrfdr_steps.scheduling.ownership import TABLES, logs_of, remove_if_ours
from corrfdr_steps.scripts._aside import aside
from corrfdr_steps.scripts._files import only_drawing_is_due, receipted, unmark, user_files
from corrfdr_steps.steps import chain, plan
from corrfdr_steps.steps.declaration import has_matrix

_FIRST = {"preprocess", "statistics"}
_APART = {"decorrelate", "bound", "fdp"}  # about half of the work that is left
_MOST_BYTES_TO_FORK = 10**7  # of input. Past that, two processes might outgrow the job's memory


def _compute(snakemake: Any, order: Order, *, fork: bool) -> AnnData:
    """Run the steps. One fork takes the first while Numba loads, and another half of the rest."""

    def run(name: str, options: BaseModel, **inputs: Any) -> Any:
        step = plan.STEPS[name]
        with (
            logged(snakemake, name, sharded=step.sharded),
            user_files(name, order, snakemake.input) as found,
        ):
            moved = {key: found[key] for key in step.files}
            return chain.run_step(name, options.model_copy(update=moved), **inputs)

    for earlier in logs_of(Path(snakemake.log[0]).parent, plan.STEPS):
        remove_if_ours(earlier)
    for record in steps_of(snakemake).glob("*.h5ad"):  # the chain's, which may now be outdated
        record.unlink()
    settings = Settings(**order.settings)
    fork = fork and has_matrix(settings) and "bound" in plan.steps_of(settings)
    first = aside(lambda: chain.run_some(settings, _FIRST, run), fork=fork)
    if fork:
        from corrfdr_steps.numerics.kernels import load

        load()
    done = first()
    apart = aside(lambda: chain.run_some(settings, _APART, run, **done), fork=fork)
    here = chain.run_some(settings, plan.STEPS.keys() - _APART - {"collect"}, run, **done)
    return chain.run_all(settings, run, **done, **here, **apart())


def _draw(snakemake: Any, source: AnnData | str) -> None:
    # Loaded here, where it takes no time from the process that writes the tables.
    from corrfdr_steps.report.page import write_report
    from corrfdr_steps.report.result import Result
    from corrfdr_steps.report.workbook import write_workbook

    output, result = snakemake.output, Result.of(source)
    with logged(snakemake, "report"):
        write_report(result, snakemake.wildcards.analysis, output.page, output.figures)
    with logged(snakemake, "workbook"):
        write_workbook(result, output.workbook)


def main(snakemake: Any) -> None:
    """Run every step, and write the results, the report and the workbook."""
    order = Order(**snakemake.params.order)
    size = sum(part.stat().st_size for path in snakemake.input for part in parts_of(str(path)))
    fork = snakemake.threads > 1 and size <= _MOST_BYTES_TO_FORK
    with logged(snakemake), using_threads(snakemake.threads):
        with receipted(snakemake, order):
            redraw = only_drawing_is_due(snakemake)
            collected = None if redraw else _compute(snakemake, order, fork=fork)
        if collected is None:
            keeping.put_back(results_of(snakemake), snakemake.wildcards.analysis, TABLES)
            _draw(snakemake, snakemake.output.result)
        else:
            drawn = aside(lambda: _draw(snakemake, collected), fork=fork)
            write_results(collected, snakemake.output)
            drawn()
        unmark(snakemake)


if __name__ == "__main__":
    main(globals()["snakemake"])
    os._exit(0)  # every file is closed, and unloading the libraries would take a tenth of a second
