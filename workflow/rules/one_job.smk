# Only where it is needed, since a pipeline may have left one of these rules out.
if jobs.in_one_job:

    ruleorder: one_job > collect > report > workbook


rule one_job:
    """Run every step of an analysis in one process, which spares starting Python for each."""
    input:
        expression=jobs.file("one_job", "expression"),
        samples=jobs.file("one_job", "samples"),
        statistics=jobs.file("one_job", "statistics"),
        count_files=jobs.file("one_job", "count_files"),
        gene_sets=jobs.file("one_job", "gene_sets"),
        stamp=stamp_of("one_job"),
    output:
        **TABLES,
        **PAGES,
        workbook=WORKBOOK,
    log:
        "<logs>/{analysis}/one_job.log",
    wildcard_constraints:
        analysis=any_of(jobs.in_one_job),
    conda:
        "../../envs/analysis.yaml"
    threads: jobs.resources.threads("one_job")
    resources:
        **jobs.resources.of("one_job"),
    params:
        order=jobs.order("one_job"),
    script:
        script_of("one_job")
