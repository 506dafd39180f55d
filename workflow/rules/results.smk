REPORT = "<results>/{analysis}/report.html"
WORKBOOK = "<results>/{analysis}/genes.xlsx"
TABLES = dict(
    genes="<results>/{analysis}/genes.tsv",
    thresholds="<results>/{analysis}/thresholds.tsv",
    summary="<results>/{analysis}/summary.json",
    result="<results>/{analysis}/result.h5ad",
    details=directory("<results>/{analysis}/details"),
)
PAGES = dict(
    page=report(
        REPORT,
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


rule collect:
    """Gather every step's findings into the tables, the summary and result.h5ad."""
    input:
        preprocess=PREPARED,
        correlation=branch(takes("collect", "correlation"), rules.correlation.output.part),
        statistics=rules.statistics.output.part,
        permute=branch(takes("collect", "permute"), every_shard(PERMUTATIONS)),
        bootstrap=branch(takes("collect", "bootstrap"), rules.bootstrap.output.part),
        decorrelate=branch(takes("collect", "decorrelate"), rules.decorrelate.output.part),
        bound=branch(takes("collect", "bound"), rules.bound.output.part),
        fdp=branch(takes("collect", "fdp"), rules.fdp.output.part),
        efron=branch(takes("collect", "efron"), rules.efron.output.part),
        schwartzman_lin=branch(
            takes("collect", "schwartzman_lin"), rules.schwartzman_lin.output.part
        ),
        storey_tibshirani=branch(
            takes("collect", "storey_tibshirani"), rules.storey_tibshirani.output.part
        ),
        xie=branch(takes("collect", "xie"), rules.xie.output.part),
        reliability=branch(takes("collect", "reliability"), rules.reliability.output.part),
        extended=branch(takes("collect", "extended"), rules.extended.output.part),
        self_check=branch(takes("collect", "self_check"), every_shard(SELF_CHECKS)),
        gene_sets=jobs.file("collect", "gene_sets"),
        stamp=stamp_of("collect"),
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
        stamp=stamp_of("report"),
    output:
        **PAGES,
    log:
        "<logs>/{analysis}/report.log",
    conda:
        "../../envs/report.yaml"
    resources:
        **jobs.resources.of("report"),
    params:
        code=stamps.of_drawing(),
    script:
        script_of("report")


rule workbook:
    """Write the tables as a spreadsheet, with ids as text."""
    input:
        result=rules.collect.output.result,
        stamp=stamp_of("workbook"),
    output:
        workbook=WORKBOOK,
    log:
        "<logs>/{analysis}/workbook.log",
    conda:
        "../../envs/report.yaml"
    resources:
        **jobs.resources.of("workbook"),
    params:
        code=stamps.of_drawing(),
    script:
        script_of("workbook")


rule batch:
    """Compare the analyses."""
    input:
        summaries=expand(TABLES["summary"], analysis=batch.names),
        results=expand(TABLES["result"], analysis=batch.names),
        pages=expand(REPORT, analysis=batch.names),
        workbooks=expand(WORKBOOK, analysis=batch.names),
        free=lambda wildcards: guards.of_batch(),
    output:
        table=report(
            "<results>/summary.tsv",
            caption="../report/batch.rst",
            category="All analyses",
            labels={"item": "summary"},
        ),
        index="<results>/index.html",
        stamp=BATCH_STAMP,
    log:
        "<logs>/_batch/batch.log",
    localrule: True
    conda:
        "../../envs/report.yaml"
    resources:
        mem_mb=lambda wildcards, attempt: 500 * attempt,
        runtime=lambda wildcards, attempt: 10 * attempt,
    params:
        analyses=batch.names,
    script:
        script_of("batch")
