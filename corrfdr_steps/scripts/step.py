"""Run one step of an analysis: read the records that it takes, and write its own."""

from typing import Any

from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.basics.messages import LOGGER
from corrfdr_steps.numerics.parallel import using_threads
from corrfdr_steps.results.files import write_results
from corrfdr_steps.results.h5ad import read_h5ad, write_h5ad
from corrfdr_steps.scripts._job import logged
from corrfdr_steps.steps import chain, plan, storage


def main(snakemake: Any) -> None:
    """Run the step that `params` names.

    The paths of the user's files replace the settings of the same name, since a parent workflow or
    a storage plugin may have moved them.
    """
    with logged(snakemake), using_threads(snakemake.threads):
        name, values = snakemake.params.step, dict(snakemake.params.settings)
        if "refused" in values:
            raise InputError(values["refused"])
        step, inputs = plan.STEPS[name], dict[str, Any]()
        for key, given in snakemake.input.items():
            paths = [given] if isinstance(given, str) else given
            if key in step.files:
                values[key] = str(paths[0])
            elif key in plan.STEPS:
                inputs[key] = chain.join(key, [storage.unpack(read_h5ad(path)) for path in paths])
        if step.sharded:
            inputs["shard"] = int(snakemake.wildcards.shard)
        record = chain.run_step(name, step.options(**values), **inputs)
        if step.gathers:
            write_results(record, snakemake.output)
            return
        for warning in record.warnings:
            LOGGER.debug("%s", warning)
        write_h5ad(storage.pack(record), snakemake.output[0])


if __name__ == "__main__":
    main(globals()["snakemake"])
