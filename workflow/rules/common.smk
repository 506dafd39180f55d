include: "package.smk"


from corrfdr_steps import plan
from corrfdr_steps.configuration.batch import ANALYSIS_ID, load_batch
from corrfdr_steps.scheduling import failures
from corrfdr_steps.scheduling.jobs import Jobs

# Configs merge, so the default one is loaded only when no other names any analyses.
if not set(config) - {"defaults", "pathvars"} and Path("config/config.yaml").is_file():

    configfile: "config/config.yaml"


try:
    batch = load_batch(config)
    if not batch.settings or (workflow.is_main_process and not failures.tolerated(sys.argv)):
        batch.require_all_valid()
except corrfdr_steps.InputError as error:
    raise WorkflowError(str(error)) from None

jobs = Jobs(batch, lambda path: any(rule.is_producer(path) for rule in workflow.rules))


def user_files(step):
    """The user's own files. local() keeps a parent's prefix off them."""
    return lambda wildcards: {
        name: list(map(local, paths)) if isinstance(paths, list) else local(paths)
        for name, paths in jobs.user_files(step, wildcards.analysis).items()
    }


def results_for(step):
    """The results of the steps before this one, named after them."""

    def paths(wildcards):
        shards = range(jobs.values(wildcards.analysis)["shards"])
        return {
            name: expand(
                getattr(rules, name).output.part,
                analysis=wildcards.analysis,
                **{"shard": shards} if name in plan.SHARDED else {},
            )
            for name in jobs.inputs(step, wildcards.analysis)
        }

    return paths


wildcard_constraints:
    analysis=ANALYSIS_ID,
    shard=r"\d+",
