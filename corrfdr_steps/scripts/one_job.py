"""Run a whole analysis in one process, with a log for each step as the chain of rules keeps."""

import runpy
from pathlib import Path
from typing import Any

runpy.run_path(str(Path(__file__).with_name("_home.py")))

from corrfdr_steps.scripts._job import logged, results_of

# isort: split
from anndata import AnnData
from pydantic import BaseModel

from corrfdr_steps.configuration.settings import Settings
from corrfdr_steps.numerics.parallel import using_threads
from corrfdr_steps.report.page import write_report
from corrfdr_steps.report.result import Result
from corrfdr_steps.report.workbook import write_workbook
from corrfdr_steps.scheduling import keeping
from corrfdr_steps.scheduling.orders import Order
from corrfdr_steps.scheduling.ownership import TABLES, logs_of, remove_if_ours
from corrfdr_steps.scripts._files import (
    only_drawing_is_due,
    receipted,
    replace_results,
    unmark,
    user_files,
)
from corrfdr_steps.steps import chain, plan


def _compute(snakemake: Any, order: Order) -> AnnData:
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
    return chain.run_all(Settings(**order.settings), run)


def main(snakemake: Any) -> None:
    """Run every step, and write the results, the report and the workbook."""
    order, output = Order(**snakemake.params.order), snakemake.output
    analysis = snakemake.wildcards.analysis
    with logged(snakemake), using_threads(snakemake.threads):
        with receipted(snakemake, order):
            collected = None if only_drawing_is_due(snakemake) else _compute(snakemake, order)
        if collected is None:
            keeping.put_back(results_of(snakemake), analysis, TABLES)
        else:
            replace_results(collected, snakemake)
        with logged(snakemake, "report"):
            result = Result.of(output.result if collected is None else collected)
            write_report(result, analysis, output.page, output.figures)
        with logged(snakemake, "workbook"):
            write_workbook(result, output.workbook)
        unmark(snakemake)


if __name__ == "__main__":
    main(globals()["snakemake"])
