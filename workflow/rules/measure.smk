rule correlation:
    """Measure the correlation between genes' residuals."""
    input:
        unpack(results_for("correlation")),
    output:
        part="<results>/_steps/{analysis}/correlation.h5ad",
    log:
        "<logs>/{analysis}/correlation.log",
    conda:
        "../../envs/analysis.yaml"
    threads: jobs.threads("correlation")
    resources:
        mem_mb=jobs.memory("correlation"),
        runtime=jobs.minutes("correlation"),
    params:
        settings=jobs.settings("correlation"),
        version=corrfdr_steps.__version__,
    script:
        script_of("correlation")


rule statistics:
    """Test each gene, and adjust by BH and BY."""
    input:
        unpack(results_for("statistics")),
    output:
        part="<results>/_steps/{analysis}/statistics.h5ad",
    log:
        "<logs>/{analysis}/statistics.log",
    conda:
        "../../envs/analysis.yaml"
    threads: jobs.threads("statistics")
    resources:
        mem_mb=jobs.memory("statistics"),
        runtime=jobs.minutes("statistics"),
    params:
        settings=jobs.settings("statistics"),
        version=corrfdr_steps.__version__,
    script:
        script_of("statistics")


rule permute:
    """Count one shard of the permutations."""
    input:
        unpack(results_for("permute")),
    output:
        part="<results>/_steps/{analysis}/permute.{shard}.h5ad",
    log:
        "<logs>/{analysis}/permute.{shard}.log",
    conda:
        "../../envs/analysis.yaml"
    threads: jobs.threads("permute")
    resources:
        mem_mb=jobs.memory("permute"),
        runtime=jobs.minutes("permute"),
    params:
        settings=jobs.settings("permute"),
        version=corrfdr_steps.__version__,
    script:
        script_of("permute")


rule bootstrap:
    """Repeat the test on resampled studies."""
    input:
        unpack(results_for("bootstrap")),
    output:
        part="<results>/_steps/{analysis}/bootstrap.h5ad",
    log:
        "<logs>/{analysis}/bootstrap.log",
    conda:
        "../../envs/analysis.yaml"
    threads: jobs.threads("bootstrap")
    resources:
        mem_mb=jobs.memory("bootstrap"),
        runtime=jobs.minutes("bootstrap"),
    params:
        settings=jobs.settings("bootstrap"),
        version=corrfdr_steps.__version__,
    script:
        script_of("bootstrap")


rule decorrelate:
    """Remove shared noise, and test whether the signal is dense."""
    input:
        unpack(results_for("decorrelate")),
    output:
        part="<results>/_steps/{analysis}/decorrelate.h5ad",
    log:
        "<logs>/{analysis}/decorrelate.log",
    conda:
        "../../envs/analysis.yaml"
    threads: 1
    resources:
        mem_mb=jobs.memory("decorrelate"),
        runtime=jobs.minutes("decorrelate"),
    params:
        settings=jobs.settings("decorrelate"),
        version=corrfdr_steps.__version__,
    script:
        script_of("decorrelate")
