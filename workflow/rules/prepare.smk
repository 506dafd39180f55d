rule preprocess:
    """Read the user's files, transform them, and set untestable genes aside."""
    input:
        unpack(user_files("preprocess")),
    output:
        part="<results>/_steps/{analysis}/preprocess.h5ad",
    log:
        "<logs>/{analysis}/preprocess.log",
    conda:
        "../../envs/analysis.yaml"
    threads: 1
    resources:
        mem_mb=jobs.memory("preprocess"),
        runtime=jobs.minutes("preprocess"),
    params:
        settings=jobs.settings("preprocess"),
        version=corrfdr_steps.__version__,
    script:
        script_of("preprocess")
