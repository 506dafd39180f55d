"""Run one step of an analysis: read the records that it takes, and write its own."""

import runpy
from pathlib import Path
from typing import Any

runpy.run_path(str(Path(__file__).with_name("_home.py")))

from corrfdr_steps.scripts._job import logged

# isort: split
from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.numerics.parallel import using_threads
from corrfdr_steps.results.h5ad import read_h5ad, write_h5ad
from corrfdr_steps.scheduling.orders import Order
from corrfdr_steps.scripts._files import (
    paths_in,
    receipted,
    replace_results,
    require_prepared,
    unmark,
    user_files,
)
from corrfdr_steps.steps import chain, plan, storage


def main(snakemake: Any) -> None:
    """Run the step that the order names."""
    with logged(snakemake), using_threads(snakemake.threads):
        order = Order(**snakemake.params.order)
        if order.refusal:
            raise InputError(order.refusal)
        step = plan.STEPS[order.step]
        if step.gathers:
            require_prepared(snakemake)
        inputs = {
            name: chain.join(
                name, [storage.unpack(read_h5ad(path)) for path in paths_in(snakemake.input, name)]
            )
            for name in order.takes
        }
        if step.sharded:
            inputs["shard"] = int(snakemake.wildcards.shard)
        with (
            receipted(snakemake, order),
            user_files(order.step, order, snakemake.input) as settings,
        ):
            record = chain.run_step(order.step, step.options(**settings), **inputs)
        if step.gathers:
            replace_results(record, snakemake)
            unmark(snakemake)
        else:
            write_h5ad(storage.pack(record), snakemake.output.part)


if __name__ == "__main__":
    main(globals()["snakemake"])
