# Results in storage cannot be marked. After a failure, `corrfdr run` deletes this rule's outputs.


rule batch:
    output:
        "<results>/summary.tsv",
        "<results>/index.html",
    shell:
        "false"
