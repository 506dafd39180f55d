include: "package.smk"


from corrfdr_steps.configuration.batch import ANALYSIS_ID, load_batch
from corrfdr_steps.scheduling import failures
from corrfdr_steps.scheduling.jobs import Jobs
from corrfdr_steps.steps import plan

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


def inputs_of(step):
    """The records that a step takes, and the user's files. local() keeps a prefix off those."""

    def named(wildcards):
        analysis = wildcards.analysis
        records = {
            name: expand(
                getattr(rules, name).output.part,
                analysis=analysis,
                shard=range(jobs.of(analysis).shards if plan.STEPS[name].sharded else 1),
            )
            for name in jobs.inputs(step, analysis)
        }
        return records | {
            name: list(map(local, paths)) if isinstance(paths, list) else local(paths)
            for name, paths in jobs.user_files(step, analysis).items()
        }

    return named


wildcard_constraints:
    analysis=ANALYSIS_ID,
    shard=r"\d+",
