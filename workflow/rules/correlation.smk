rule correlation:
    """Measure the correlation between the genes' residuals."""
    input:
        preprocess=PREPARED,
        stamp=stamp_of("correlation"),
    output:
        part="<results>/_steps/{analysis}/correlation.h5ad",
    log:
        "<logs>/{analysis}/correlation.log",
    conda:
        "../../envs/analysis.yaml"
    threads: jobs.resources.threads("correlation")
    resources:
        **jobs.resources.of("correlation"),
    params:
        order=jobs.order("correlation"),
    script:
        script_of("step")
