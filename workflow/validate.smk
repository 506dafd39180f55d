# Reproduces the papers' tables and figures: corrfdr validate, or snakemake -s workflow/validate.smk


include: "rules/package.smk"


from corrfdr_steps.validation import PARTS


rule validate:
    """Set the published values beside the reproduced ones."""
    input:
        expand("validation/parts/{part}.json", part=PARTS),
    output:
        page="validation/comparison.md",
        table="validation/comparison.tsv",
    log:
        "<logs>/_validation/validate.log",
    conda:
        "../envs/validation.yaml"
    params:
        config=dict(config),
    script:
        script_of("validate")


rule reproduce:
    """Simulate one part of one paper."""
    output:
        rows="validation/parts/{part}.json",
        figures=directory("validation/figures/{part}"),
    log:
        "<logs>/_validation/{part}.log",
    conda:
        "../envs/validation.yaml"
    threads: 1
    resources:
        mem_mb=3000,
        runtime=30,
    params:
        config=dict(config),
        code=stamps.of_code(),
    script:
        script_of("validate")
