# What `corrfdr run` runs: the workflow, and around it what only a whole run can do.
# Snakemake calls these handlers while it holds its lock, and never in a dry run.


include: "Snakefile"


from importlib import import_module
from threading import Thread

from corrfdr_steps.cli import closing

WANTED = {analysis: guards.stamps("report", analysis) for analysis in batch.names}


rule default:
    default_target: True
    input:
        rules.all.input,


onstart:
    closing.forget_failures(places.results, batch.names)
    # Snakemake loads pandas before its first script. It can do so while the stamps are written.
    Thread(target=import_module, args=["pandas"]).start()


onsuccess:
    closing.sum_up(places.results, WANTED)


onerror:
    closing.sum_up(places.results, WANTED)
