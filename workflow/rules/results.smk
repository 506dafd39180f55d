rule collect:
    """Gather the result."""
    input:
        unpack(inputs_of("collect")),
    output:
        genes="<results>/{analysis}/genes.tsv",
        thresholds="<results>/{analysis}/thresholds.tsv",
        summary="<results>/{analysis}/summary.json",
        result="<results>/{analysis}/result.h5ad",
        details=directory("<results>/{analysis}/details"),
    log:
        "<logs>/{analysis}/collect.log",
    conda:
        "../../envs/analysis.yaml"
    resources:
        **jobs.resources("collect"),
    params:
        step="collect",
        settings=jobs.settings("collect"),
        version=corrfdr_steps.__version__,
    script:
        script_of("step")


rule report:
    """Draw the figures and write the report."""
    input:
        result=rules.collect.output.result,
    output:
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
    log:
        "<logs>/{analysis}/report.log",
    conda:
        "../../envs/report.yaml"
    resources:
        **jobs.resources("report"),
    params:
        version=corrfdr_steps.__version__,
    script:
        script_of("report")


rule workbook:
    """Write the tables as a spreadsheet, with ids as text."""
    input:
        result=rules.collect.output.result,
    output:
        workbook="<results>/{analysis}/genes.xlsx",
    log:
        "<logs>/{analysis}/workbook.log",
    conda:
        "../../envs/report.yaml"
    resources:
        **jobs.resources("workbook"),
    params:
        version=corrfdr_steps.__version__,
    script:
        script_of("workbook")


rule batch:
    """Compare the analyses."""
    input:
        summaries=expand(rules.collect.output.summary, analysis=batch.names),
        pages=expand(rules.report.output.page, analysis=batch.names),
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
        version=corrfdr_steps.__version__,
        analyses=batch.names,
    script:
        script_of("batch")
