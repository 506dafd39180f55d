"""Run one step of an analysis: read the records that it takes, and write its own."""

from typing import Any

from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.numerics.parallel import using_threads
from corrfdr_steps.results.h5ad import read_h5ad, write_h5ad
from corrfdr_steps.scheduling import stamps
from corrfdr_steps.scheduling.orders import Order
from corrfdr_steps.scripts._files import replace_results, user_files
from corrfdr_steps.scripts._job import logged
from corrfdr_steps.steps import chain, plan, storage


def _record(path: str, stamp: str) -> Any:
    data = read_h5ad(path)
    if data.uns.get("stamp") != stamp:
        raise InputError("An input, a setting or the code changed during the run. Run again.")
    return storage.unpack(data)


def main(snakemake: Any) -> None:
    """Run the step that the order names."""
    with logged(snakemake), using_threads(snakemake.threads):
        order = Order(**snakemake.params.order)
        if order.refusal:
            raise InputError(order.refusal)
        step = plan.STEPS[order.step]
        inputs = {
            name: chain.join(name, [_record(path, stamp) for path in snakemake.input[name]])
            for name, stamp in order.takes.items()
        }
        if step.sharded:
            inputs["shard"] = int(snakemake.wildcards.shard)
        with user_files(order.step, order, snakemake.input) as settings:
            record = chain.run_step(order.step, step.options(**settings), **inputs)
        if step.gathers:
            replace_results(record, snakemake.output, order.stamp)
            return
        data = storage.pack(record)
        data.uns["stamp"] = order.stamp
        with stamps.earning(snakemake.output.part, order.stamp):
            write_h5ad(data, snakemake.output.part)


if __name__ == "__main__":
    main(globals()["snakemake"])
