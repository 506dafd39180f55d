rule statistics:
    """Test each gene, and adjust by Benjamini-Hochberg and Benjamini-Yekutieli."""
    input:
        preprocess=PREPARED,
        stamp=stamp_of("statistics"),
    output:
        part="<results>/_steps/{analysis}/statistics.h5ad",
    log:
        "<logs>/{analysis}/statistics.log",
    conda:
        "../../envs/analysis.yaml"
    threads: jobs.resources.threads("statistics")
    resources:
        **jobs.resources.of("statistics"),
    params:
        order=jobs.order("statistics"),
    script:
        script_of("step")
