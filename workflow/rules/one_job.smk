# Only where it is needed, since a pipeline may have left one of these rules out.
if jobs.in_one_job:

    ruleorder: one_job > collect > report > workbook


# A second core shortens one analysis. Several make better use of it, by running side by side.
LEAST_THREADS = 2 if len(batch.names) == 1 else 1


rule one_job:
    """Run every step of an analysis as one job, which spares starting Python for each."""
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
    threads: jobs.resources.threads("one_job", least=LEAST_THREADS)
    resources:
        **jobs.resources.of("one_job"),
    params:
        order=jobs.order("one_job"),
    script:
        script_of("one_job")
