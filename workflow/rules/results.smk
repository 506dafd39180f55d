TABLES = dict(
    genes="<results>/{analysis}/genes.tsv",
    thresholds="<results>/{analysis}/thresholds.tsv",
    summary="<results>/{analysis}/summary.json",
    result="<results>/{analysis}/result.h5ad",
    details=directory("<results>/{analysis}/details"),
)
PAGES = dict(
    page=report(
        "<results>/{analysis}/report.html",
        caption="../report/analysis.rst",
        category="{analysis}",
        labels={"item": "report"},
    ),
    figures=report(
        directory("<results>/{analysis}/figures"),
        patterns=["{figure}.svg"],
        caption="../report/figure.rst",
        category="{analysis}",
        labels={"item": "{figure}"},
    ),
)
WORKBOOK = "<results>/{analysis}/genes.xlsx"


rule collect:
    """Gather the result."""
    input:
        unpack(jobs.inputs("collect")),
    output:
        **TABLES,
    log:
        "<logs>/{analysis}/collect.log",
    conda:
        "../../envs/analysis.yaml"
    resources:
        **jobs.resources.of("collect"),
    params:
        order=jobs.order("collect"),
    script:
        script_of("step")


rule report:
    """Draw the figures and write the report."""
    input:
        result=rules.collect.output.result,
    output:
        **PAGES,
    log:
        "<logs>/{analysis}/report.log",
    conda:
        "../../envs/report.yaml"
    resources:
        **jobs.resources.of("report"),
    params:
        stamp=jobs.result_stamp,
    script:
        script_of("report")


rule workbook:
    """Write the tables as a spreadsheet, with ids as text."""
    input:
        result=rules.collect.output.result,
    output:
        workbook=WORKBOOK,
    log:
        "<logs>/{analysis}/workbook.log",
    conda:
        "../../envs/report.yaml"
    resources:
        **jobs.resources.of("workbook"),
    params:
        stamp=jobs.result_stamp,
    script:
        script_of("workbook")


rule batch:
    """Compare the analyses."""
    input:
        unpack(jobs.batch_inputs),
    output:
        table=report(
            "<results>/summary.tsv",
            caption="../report/batch.rst",
            category="All analyses",
            labels={"item": "summary"},
        ),
        index="<results>/index.html",
    log:
        "<logs>/_batch/batch.log",
    localrule: True
    conda:
        "../../envs/report.yaml"
    resources:
        mem_mb=lambda wildcards, attempt: 500 * attempt,
        runtime=lambda wildcards, attempt: 10 * attempt,
    params:
        stamp=jobs.batch_stamp,
        analyses=batch.names,
    script:
        script_of("batch")
