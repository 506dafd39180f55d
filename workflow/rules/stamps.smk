import shlex

BATCH_STAMP = f"<results>/_steps/_batch/{stamps.digest(batch.names)}"


rule stamp:
    """Record the code, settings and files that a step sees. Mark the earlier results outdated."""
    input:
        lambda wildcards: list(map(locate, jobs.file_names(wildcards.step, wildcards.analysis))),
    output:
        stamp="<results>/_steps/{analysis}/stamps/{step}/{digest}.json",
    log:
        "<results>/_steps/{analysis}/stamps/{step}/{digest}.log",
    priority: 100  # every mark is set before any step can fail
    localrule: True
    conda:
        "../../envs/report.yaml"
    container:
        None
    resources:
        mem_mb=100,
        runtime=10,
        # Not among the params, where another path to the same Python would rerun everything.
        program=shlex.join([sys.executable, "-IS", script_of("stamp")]),
    params:
        digest=lambda wildcards: jobs.digest(wildcards.step, wildcards.analysis),
        files=lambda wildcards: jobs.file_names(wildcards.step, wildcards.analysis),
    shell:
        "{resources.program} {output.stamp:q} {params.digest} {params.files:q} 2> {log:q}"


RESULTS = Path(rules.stamp.output.stamp).parents[4]
