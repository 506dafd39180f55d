include: "package.smk"


from corrfdr_steps.configuration.batch import ANALYSIS_ID, load_batch
from corrfdr_steps.scheduling import admission
from corrfdr_steps.scheduling.jobs import Jobs
from corrfdr_steps.steps import plan

# Configs merge, so the default one is loaded only when no other names any analyses.
if not set(config) - {"defaults", "pathvars"} and Path("config/config.yaml").is_file():

    configfile: "config/config.yaml"


try:
    if workflow.is_main_process:
        results = workflow.modifier.path_modifier.replace_prefix("<results>/", "output")
        batch = admission.admit(config, sys.argv, Path(workflow.pathvars.apply(results)))
    else:
        batch = load_batch(config)
except corrfdr_steps.InputError as error:
    raise WorkflowError(str(error)) from None

jobs = Jobs(batch, workflow, rules)


wildcard_constraints:
    analysis=ANALYSIS_ID,
    shard=r"\d+",
