ruleorder: one_job > collect > report > workbook


rule one_job:
    """Run every step of a small study in one process, which spares starting Python for each."""
    input:
        unpack(jobs.inputs("one_job")),
    output:
        **TABLES,
        **PAGES,
        workbook=WORKBOOK,
    log:
        "<logs>/{analysis}/one_job.log",
    wildcard_constraints:
        analysis=jobs.in_one_job(sys.argv),
    conda:
        "../../envs/analysis.yaml"
    threads: jobs.resources.threads("one_job")
    resources:
        **jobs.resources.of("one_job"),
    params:
        order=jobs.order("one_job"),
    script:
        script_of("one_job")
