# Named, since a rule's own output would bind its consumers to that rule. See elsewhere.smk.
PREPARED = "<results>/_steps/{analysis}/preprocess.h5ad"


rule preprocess:
    """Read the user's files, normalise the samples, and set untestable genes aside."""
    input:
        expression=jobs.file("preprocess", "expression"),
        samples=jobs.file("preprocess", "samples"),
        statistics=jobs.file("preprocess", "statistics"),
        count_files=jobs.file("preprocess", "count_files"),
        stamp=stamp_of("preprocess"),
    output:
        part=PREPARED,
    log:
        "<logs>/{analysis}/preprocess.log",
    conda:
        "../../envs/analysis.yaml"
    resources:
        **jobs.resources.of("preprocess"),
    params:
        order=jobs.order("preprocess"),
    script:
        script_of("step")
