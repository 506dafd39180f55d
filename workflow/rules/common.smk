include: "package.smk"


from corrfdr_steps.configuration.batch import ANALYSIS_ID, load_batch
from corrfdr_steps.scheduling import outcomes
from corrfdr_steps.scheduling.jobs import Jobs
from corrfdr_steps.steps import plan

# Configs merge, so the default one is loaded only when no other names any analyses.
if not set(config) - {"defaults", "pathvars"} and Path("config/config.yaml").is_file():

    configfile: "config/config.yaml"


try:
    batch = load_batch(config)
    if not batch.settings or (workflow.is_main_process and not outcomes.tolerated(sys.argv)):
        batch.require_all_valid()
except corrfdr_steps.InputError as error:
    raise WorkflowError(str(error)) from None

jobs = Jobs(batch, workflow, rules)


wildcard_constraints:
    analysis=ANALYSIS_ID,
    shard=r"\d+",
