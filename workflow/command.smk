# What `corrfdr run` runs: the workflow, and around it what only a whole run can do.
# Snakemake calls these handlers while it holds its lock, and never in a dry run.


include: "Snakefile"


from corrfdr_steps.cli import keeping

LOGS = Path(rules.preprocess.log[0]).parents[1]


rule default:
    default_target: True
    input:
        rules.all.input,


onstart:
    for analysis in batch.names:
        keeping.keep(RESULTS, LOGS, analysis, RESULT_NAMES)


onsuccess:
    for analysis in batch.names:
        keeping.discard(RESULTS, analysis)


onerror:
    keeping.sum_up(RESULTS, LOGS, {name: stamps_of(name, RESULTS) for name in batch.names})
