import shlex

BATCH_STAMP = f"<results>/_steps/_batch/{stamps.digest(batch.names)}"
# Not among the params, where another path to the same Python would rerun everything.
STAMPER = shlex.join([sys.executable, "-IS", script_of("stamp")])


rule stamp:
    """Record the code and settings that a step sees. Mark the earlier results outdated."""
    output:
        stamp="<results>/_steps/{analysis}/stamps/{step}/{digest}.json",
    log:
        "<results>/_steps/{analysis}/stamps/{step}/{digest}.log",
    priority: 100  # every mark is set before any other job can fail
    localrule: True
    conda:
        "../../envs/report.yaml"
    container:
        None
    resources:
        mem_mb=100,
        runtime=10,
        program=STAMPER,
    params:
        digest=lambda wildcards: jobs.digest(wildcards.step, wildcards.analysis),
    shell:
        "{resources.program} stamp {output.stamp:q} {params.digest} 2> {log:q}"


rule mark:
    """Mark and keep the earlier results whenever a job that reads the user's files is due.

    It has no input, so it does not wait for a parent's rule, which may fail.
    """
    output:
        mark=temp("<results>/_steps/{analysis}/marks/{step}"),
    log:
        "<results>/_steps/{analysis}/marks/{step}.log",
    priority: 100
    localrule: True
    conda:
        "../../envs/report.yaml"
    container:
        None
    resources:
        mem_mb=100,
        runtime=10,
        program=STAMPER,
    params:
        steps=lambda wildcards: jobs.read_under(wildcards.step, wildcards.analysis),
    shell:
        "{resources.program} mark {output.mark:q} {params.steps} 2> {log:q}"


checkpoint stored_sheet:
    """Fetch a sheet from the storage, to learn which files it names."""
    input:
        sheet=lambda wildcards: jobs.settings(wildcards.analysis).samples,
    output:
        sheet="<results>/_steps/{analysis}/sheet/{name}",
    log:
        "<logs>/_sheets/{analysis}/{name}.log",
    localrule: True
    conda:
        "../../envs/report.yaml"
    container:
        None
    shell:
        "cp {input.sheet:q} {output.sheet:q} 2> {log:q}"


# A pipeline that imports rules by name has none of this file's. Only a checkpoint shows that.
WHOLE = hasattr(checkpoints, "stored_sheet")
