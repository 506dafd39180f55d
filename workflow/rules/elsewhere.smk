# A parent's rules may make the samples' files as one whole folder, or beside the sheet. Snakemake
# falls back on these rules when it cannot make them one by one, as the sheet writes them.

if WHOLE and jobs.made_elsewhere:

    ruleorder: preprocess > preprocess_elsewhere


if WHOLE and jobs.made_elsewhere & jobs.in_one_job:

    ruleorder: one_job > one_job_elsewhere > collect > report > workbook


rule preprocess_elsewhere:
    """Do as `preprocess` does, with the samples' files from their other place."""
    input:
        expression=jobs.file("preprocess", "expression", elsewhere=True),
        samples=jobs.file("preprocess", "samples"),
        statistics=jobs.file("preprocess", "statistics"),
        count_files=jobs.file("preprocess", "count_files", elsewhere=True),
        stamp=stamp_of("preprocess"),
    output:
        part=PREPARED,
    log:
        "<logs>/{analysis}/preprocess.log",
    wildcard_constraints:
        analysis=any_of(jobs.made_elsewhere),
    conda:
        "../../envs/analysis.yaml"
    resources:
        **jobs.resources.of("preprocess"),
    params:
        order=jobs.order("preprocess", elsewhere=True),
    script:
        script_of("step")


rule one_job_elsewhere:
    """Do as `one_job` does, with the samples' files from their other place."""
    input:
        expression=jobs.file("one_job", "expression", elsewhere=True),
        samples=jobs.file("one_job", "samples"),
        statistics=jobs.file("one_job", "statistics"),
        count_files=jobs.file("one_job", "count_files", elsewhere=True),
        gene_sets=jobs.file("one_job", "gene_sets"),
        stamp=stamp_of("one_job"),
    output:
        **TABLES,
        **PAGES,
        workbook=WORKBOOK,
    log:
        "<logs>/{analysis}/one_job.log",
    wildcard_constraints:
        analysis=any_of(jobs.made_elsewhere & jobs.in_one_job),
    conda:
        "../../envs/analysis.yaml"
    threads: jobs.resources.threads("one_job", least=LEAST_THREADS)
    resources:
        **jobs.resources.of("one_job"),
    params:
        order=jobs.order("one_job", elsewhere=True),
    script:
        script_of("one_job")
