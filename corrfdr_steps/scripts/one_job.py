"""Run a whole analysis in one process, with a log for each step as the chain of rules keeps."""

from pathlib import Path
from typing import Any

from corrfdr_steps.scripts._job import logged

# isort: split
from pydantic import BaseModel

from corrfdr_steps.configuration.settings import Settings
from corrfdr_steps.numerics.parallel import using_threads
from corrfdr_steps.report.page import write_report
from corrfdr_steps.report.result import Result
from corrfdr_steps.report.workbook import write_workbook
from corrfdr_steps.scheduling.orders import Order
from corrfdr_steps.scripts._files import replace_results, user_files
from corrfdr_steps.steps import chain, plan


def main(snakemake: Any) -> None:
    """Run every step, and write the results, the report and the workbook."""
    order, output = Order(**snakemake.params.order), snakemake.output
    settings = Settings(**order.settings)

    def run(name: str, options: BaseModel, **inputs: Any) -> Any:
        step = plan.STEPS[name]
        with logged(snakemake, name, sharded=step.sharded):
            with user_files(name, order, snakemake.input) as found:
                moved = {key: found[key] for key in step.files}
                record = chain.run_step(name, options.model_copy(update=moved), **inputs)
            if step.gathers:
                replace_results(record, output)
        return record

    for earlier in list(Path(snakemake.log[0]).parent.glob("*.log")):
        earlier.unlink()
    with logged(snakemake), using_threads(snakemake.threads):
        collected = chain.run_all(settings, run)
        with logged(snakemake, "report"):
            result = Result.of(collected)
            write_report(result, snakemake.wildcards.analysis, output.page, output.figures)
        with logged(snakemake, "workbook"):
            write_workbook(result, output.workbook)


if __name__ == "__main__":
    main(globals()["snakemake"])
