rule efron:
    """Fit the empirical null and the conditional Fdr."""
    input:
        unpack(results_for("efron")),
    output:
        part="<results>/_steps/{analysis}/efron.h5ad",
    log:
        "<logs>/{analysis}/efron.log",
    conda:
        "../../envs/analysis.yaml"
    threads: 1
    resources:
        mem_mb=jobs.memory("efron"),
        runtime=jobs.minutes("efron"),
    params:
        settings=jobs.settings("efron"),
        version=corrfdr_steps.__version__,
    script:
        script_of("efron")


rule schwartzman_lin:
    """Describe the FDR estimate under the complete null."""
    input:
        unpack(results_for("schwartzman_lin")),
    output:
        part="<results>/_steps/{analysis}/schwartzman_lin.h5ad",
    log:
        "<logs>/{analysis}/schwartzman_lin.log",
    conda:
        "../../envs/analysis.yaml"
    threads: 1
    resources:
        mem_mb=jobs.memory("schwartzman_lin"),
        runtime=jobs.minutes("schwartzman_lin"),
    params:
        settings=jobs.settings("schwartzman_lin"),
        version=corrfdr_steps.__version__,
    script:
        script_of("schwartzman_lin")


rule storey_tibshirani:
    """Estimate the null share, the FDR and q-values."""
    input:
        unpack(results_for("storey_tibshirani")),
    output:
        part="<results>/_steps/{analysis}/storey_tibshirani.h5ad",
    log:
        "<logs>/{analysis}/storey_tibshirani.log",
    conda:
        "../../envs/analysis.yaml"
    threads: 1
    resources:
        mem_mb=jobs.memory("storey_tibshirani"),
        runtime=jobs.minutes("storey_tibshirani"),
    params:
        settings=jobs.settings("storey_tibshirani"),
        version=corrfdr_steps.__version__,
    script:
        script_of("storey_tibshirani")


rule xie:
    """Apply the marginal plug-in rule."""
    input:
        unpack(results_for("xie")),
    output:
        part="<results>/_steps/{analysis}/xie.h5ad",
    log:
        "<logs>/{analysis}/xie.log",
    conda:
        "../../envs/analysis.yaml"
    threads: 1
    resources:
        mem_mb=jobs.memory("xie"),
        runtime=jobs.minutes("xie"),
    params:
        settings=jobs.settings("xie"),
        version=corrfdr_steps.__version__,
    script:
        script_of("xie")


rule reliability:
    """Put an interval around the FDR estimate."""
    input:
        unpack(results_for("reliability")),
    output:
        part="<results>/_steps/{analysis}/reliability.h5ad",
    log:
        "<logs>/{analysis}/reliability.log",
    conda:
        "../../envs/analysis.yaml"
    threads: 1
    resources:
        mem_mb=jobs.memory("reliability"),
        runtime=jobs.minutes("reliability"),
    params:
        settings=jobs.settings("reliability"),
        version=corrfdr_steps.__version__,
    script:
        script_of("reliability")


rule fdp:
    """Estimate and bound the false share of each list."""
    input:
        unpack(results_for("fdp")),
    output:
        part="<results>/_steps/{analysis}/fdp.h5ad",
    log:
        "<logs>/{analysis}/fdp.log",
    conda:
        "../../envs/analysis.yaml"
    threads: 1
    resources:
        mem_mb=jobs.memory("fdp"),
        runtime=jobs.minutes("fdp"),
    params:
        settings=jobs.settings("fdp"),
        version=corrfdr_steps.__version__,
    script:
        script_of("fdp")


rule extended:
    """Run the papers' further procedures."""
    input:
        unpack(results_for("extended")),
    output:
        part="<results>/_steps/{analysis}/extended.h5ad",
    log:
        "<logs>/{analysis}/extended.log",
    conda:
        "../../envs/analysis.yaml"
    threads: 1
    resources:
        mem_mb=jobs.memory("extended"),
        runtime=jobs.minutes("extended"),
    params:
        settings=jobs.settings("extended"),
        version=corrfdr_steps.__version__,
    script:
        script_of("extended")


rule self_check:
    """Try every method on one shard of mock studies."""
    input:
        unpack(results_for("self_check")),
    output:
        part="<results>/_steps/{analysis}/self_check.{shard}.h5ad",
    log:
        "<logs>/{analysis}/self_check.{shard}.log",
    conda:
        "../../envs/analysis.yaml"
    threads: 1
    resources:
        mem_mb=jobs.memory("self_check"),
        runtime=jobs.minutes("self_check"),
    params:
        settings=jobs.settings("self_check"),
        version=corrfdr_steps.__version__,
    script:
        script_of("self_check")
