import gc
import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache

with one_line():
    from corrfdr_steps.batches.batch import load_batch
    from corrfdr_steps.scheduling import sources
    from corrfdr_steps.scheduling.guards import IMPORTED, Guards, Places, require_usable_inputs
    from corrfdr_steps.scheduling.jobs import Jobs, any_of

gc.freeze()  # or the libraries are searched for garbage again and again, and at exit

# Configs merge, so the default one is loaded only when no other names any analyses.
if not set(config) - {"defaults", "pathvars"} and Path("config/config.yaml").is_file():

    configfile: "config/config.yaml"


IN_MODULE = Path(workflow.basedir).resolve() not in (WORKFLOW_FOLDER, WORKFLOW_FOLDER.parent)


@cache
def stored(name):
    """Whether a file is in the storage, or without one on disk."""
    with ThreadPoolExecutor(1) as pool:  # `exists` cannot ask in the thread that builds the graph
        return pool.submit(lambda: exists(name)).result()


def found(name):
    return os.path.exists(name) or stored(name)


@cache
def locate(name):
    """Return the input for a user's file. `local` keeps a parent's prefix and the storage off it.

    A file that is nowhere, and that no rule can make, is left out. Its own analysis then fails
    with a clear message, where Snakemake would have refused the whole batch.
    """
    on_disk = os.path.exists(name)
    if not on_disk and name.startswith("corrfdr_steps/example/"):  # as in the config that we ship
        return local(str(PACKAGE.parent / name))
    if IN_MODULE:
        return name if places.in_storage and (not on_disk or stored(name)) else local(name)
    if on_disk:
        return local(name)
    ours = any(Path(name).is_relative_to(places.results / analysis) for analysis in batch.names)
    return name if ours or found(name) else None


def listed(analysis):
    """Return the files that an analysis's sheet names. A sheet in storage is fetched first."""
    settings = jobs.settings(analysis)
    sheet = settings.samples
    if settings.expression or not sheet or os.path.exists(sheet) or not found(sheet):
        return sources.listed(settings)
    fetched = checkpoints.stored_sheet.get(analysis=analysis, name=Path(sheet).name)
    with fetched.output.sheet.open() as copy:
        return sources.listed(settings, found, copy.name)


def every_shard(pattern):
    """Return the function that gives the file of each of an analysis's shards."""
    return lambda wildcards: expand(
        pattern, analysis=wildcards.analysis, shard=range(jobs.settings(wildcards.analysis).shards)
    )


def in_results(names):
    return [f"<results>/{name}" for name in names]


def stamp_of(job):
    """Return the function that gives a job its stamps, unless a user's file is in its way."""
    return lambda wildcards: in_results(guards.of(job, wildcards.analysis))


# Among good analyses, one with bad settings fails as a job, so that --keep-going can pass it.
with one_line():
    batch = load_batch(config)
    if not batch.settings:
        batch.require_all_valid()
    jobs = Jobs(batch, locate, listed, in_module=IN_MODULE)
for name, why in batch.refused.items():
    print(f"corrfdr: {name}: will fail: {why}", file=sys.stderr)
takes = jobs.takes


wildcard_constraints:
    analysis=any_of(batch.names),
    shard=r"\d+",
