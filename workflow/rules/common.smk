include: "package.smk"


import gc
import os
from functools import cache

from corrfdr_steps.batches.batch import load_batch
from corrfdr_steps.scheduling import stamps
from corrfdr_steps.scheduling.jobs import Jobs, any_of

gc.freeze()  # or the libraries are searched for garbage again and again, and at exit

# Configs merge, so the default one is loaded only when no other names any analyses.
if not set(config) - {"defaults", "pathvars"} and Path("config/config.yaml").is_file():

    configfile: "config/config.yaml"


# Among good analyses, one with bad settings fails as a job, so that --keep-going can pass it.
try:
    batch = load_batch(config)
    if not batch.settings:
        batch.require_all_valid()
except corrfdr_steps.InputError as error:
    raise WorkflowError(str(error)) from None
for name, why in batch.refused.items():
    print(f"corrfdr: {name}: will fail: {why}", file=sys.stderr)

IN_MODULE = Path(workflow.basedir).resolve() not in (WORKFLOW_FOLDER, WORKFLOW_FOLDER.parent)


@cache  # `exists` can reach the storage only now, and not while the graph is built
def locate(name):
    """Return the input for a user's file. `local` keeps a parent's prefix and the storage off it.

    A file that is nowhere, and that no rule can make, is left out. Its own analysis then fails
    with a clear message, where Snakemake would have refused the whole batch.
    """
    on_disk = os.path.exists(name)
    if IN_MODULE:
        in_storage = ".snakemake/storage/" in rules.batch.input.summaries[0]
        return name if in_storage and (not on_disk or exists(name)) else local(name)
    if on_disk:
        return local(name)
    ours = any(Path(name).is_relative_to(RESULTS / analysis) for analysis in batch.names)
    return name if ours or exists(name) else None


def every_shard(pattern):
    """Return the function that gives the file of each of an analysis's shards."""
    return lambda wildcards: expand(
        pattern, analysis=wildcards.analysis, shard=range(jobs.settings(wildcards.analysis).shards)
    )


@cache
def stamp_name(step, analysis):
    """Return the stamp that a step needs, within the folder of results."""
    folder = f"_steps/{analysis}/stamps/{step}"
    return f"{folder}/{stamps.wanted(RESULTS / folder, jobs.digest(step, analysis))}.json"


def stamp_of(step):
    """Return the function that gives a step its stamp."""
    return lambda wildcards: f"<results>/{stamp_name(step, wildcards.analysis)}"


def stamps_of(analysis, results="<results>"):
    """Return all the stamps of an analysis."""
    return [f"{results}/{stamp_name(step, analysis)}" for step in jobs.stamped(analysis)]


jobs = Jobs(batch, locate, in_module=IN_MODULE)
takes = jobs.takes


wildcard_constraints:
    analysis=any_of(batch.names),
    shard=r"\d+",
