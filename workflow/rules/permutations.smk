# Named, since `expand` refuses a rule's own output when that lies in storage.
PERMUTATIONS = "<results>/_steps/{analysis}/permute.{shard}.h5ad"


rule permute:
    """Repeat the test under one shard of the permutations."""
    input:
        preprocess=PREPARED,
        statistics=branch(takes("permute", "statistics"), rules.statistics.output.part),
        stamp=stamp_of("permute"),
    output:
        part=PERMUTATIONS,
    log:
        "<logs>/{analysis}/permute.{shard}.log",
    conda:
        "../../envs/analysis.yaml"
    threads: jobs.resources.threads("permute")
    resources:
        **jobs.resources.of("permute"),
    params:
        order=jobs.order("permute"),
    script:
        script_of("step")


rule bootstrap:
    """Repeat the test on resampled studies."""
    input:
        preprocess=PREPARED,
        stamp=stamp_of("bootstrap"),
    output:
        part="<results>/_steps/{analysis}/bootstrap.h5ad",
    log:
        "<logs>/{analysis}/bootstrap.log",
    conda:
        "../../envs/analysis.yaml"
    threads: jobs.resources.threads("bootstrap")
    resources:
        **jobs.resources.of("bootstrap"),
    params:
        order=jobs.order("bootstrap"),
    script:
        script_of("step")
