SELF_CHECKS = "<results>/_steps/{analysis}/self_check.{shard}.h5ad"


rule decorrelate:
    """Fit the model of shared noise and real effects."""
    input:
        preprocess=PREPARED,
        stamp=stamp_of("decorrelate"),
    output:
        part="<results>/_steps/{analysis}/decorrelate.h5ad",
    log:
        "<logs>/{analysis}/decorrelate.log",
    conda:
        "../../envs/analysis.yaml"
    resources:
        **jobs.resources.of("decorrelate"),
    params:
        order=jobs.order("decorrelate"),
    script:
        script_of("step")


rule bound:
    """Calibrate the bound on the false genes of any list."""
    input:
        preprocess=branch(takes("bound", "preprocess"), PREPARED),
        statistics=rules.statistics.output.part,
        stamp=stamp_of("bound"),
    output:
        part="<results>/_steps/{analysis}/bound.h5ad",
    log:
        "<logs>/{analysis}/bound.log",
    conda:
        "../../envs/analysis.yaml"
    threads: jobs.resources.threads("bound")
    resources:
        **jobs.resources.of("bound"),
    params:
        order=jobs.order("bound"),
    script:
        script_of("step")


rule fdp:
    """Estimate and bound the false share of each list."""
    input:
        statistics=rules.statistics.output.part,
        decorrelate=branch(takes("fdp", "decorrelate"), rules.decorrelate.output.part),
        bound=rules.bound.output.part,
        stamp=stamp_of("fdp"),
    output:
        part="<results>/_steps/{analysis}/fdp.h5ad",
    log:
        "<logs>/{analysis}/fdp.log",
    conda:
        "../../envs/analysis.yaml"
    resources:
        **jobs.resources.of("fdp"),
    params:
        order=jobs.order("fdp"),
    script:
        script_of("step")


rule efron:
    """Fit Efron's empirical null, and his Fdr given the width of the centre."""
    input:
        statistics=rules.statistics.output.part,
        permute=branch(takes("efron", "permute"), every_shard(PERMUTATIONS)),
        decorrelate=branch(takes("efron", "decorrelate"), rules.decorrelate.output.part),
        stamp=stamp_of("efron"),
    output:
        part="<results>/_steps/{analysis}/efron.h5ad",
    log:
        "<logs>/{analysis}/efron.log",
    conda:
        "../../envs/analysis.yaml"
    resources:
        **jobs.resources.of("efron"),
    params:
        order=jobs.order("efron"),
    script:
        script_of("step")


rule schwartzman_lin:
    """Give Schwartzman and Lin's spread of the FDR estimate under the complete null."""
    input:
        correlation=branch(takes("schwartzman_lin", "correlation"), rules.correlation.output.part),
        statistics=rules.statistics.output.part,
        permute=branch(takes("schwartzman_lin", "permute"), every_shard(PERMUTATIONS)),
        stamp=stamp_of("schwartzman_lin"),
    output:
        part="<results>/_steps/{analysis}/schwartzman_lin.h5ad",
    log:
        "<logs>/{analysis}/schwartzman_lin.log",
    conda:
        "../../envs/analysis.yaml"
    resources:
        **jobs.resources.of("schwartzman_lin"),
    params:
        order=jobs.order("schwartzman_lin"),
    script:
        script_of("step")


rule storey_tibshirani:
    """Estimate Storey and Tibshirani's null share, FDR and q-values."""
    input:
        preprocess=branch(takes("storey_tibshirani", "preprocess"), PREPARED),
        statistics=rules.statistics.output.part,
        permute=branch(takes("storey_tibshirani", "permute"), every_shard(PERMUTATIONS)),
        stamp=stamp_of("storey_tibshirani"),
    output:
        part="<results>/_steps/{analysis}/storey_tibshirani.h5ad",
    log:
        "<logs>/{analysis}/storey_tibshirani.log",
    conda:
        "../../envs/analysis.yaml"
    resources:
        **jobs.resources.of("storey_tibshirani"),
    params:
        order=jobs.order("storey_tibshirani"),
    script:
        script_of("step")


rule xie:
    """Apply Xie's marginal plug-in rule."""
    input:
        correlation=branch(takes("xie", "correlation"), rules.correlation.output.part),
        statistics=rules.statistics.output.part,
        stamp=stamp_of("xie"),
    output:
        part="<results>/_steps/{analysis}/xie.h5ad",
    log:
        "<logs>/{analysis}/xie.log",
    conda:
        "../../envs/analysis.yaml"
    resources:
        **jobs.resources.of("xie"),
    params:
        order=jobs.order("xie"),
    script:
        script_of("step")


rule reliability:
    """Put an interval around the FDR estimate."""
    input:
        statistics=rules.statistics.output.part,
        bootstrap=branch(takes("reliability", "bootstrap"), rules.bootstrap.output.part),
        stamp=stamp_of("reliability"),
    output:
        part="<results>/_steps/{analysis}/reliability.h5ad",
    log:
        "<logs>/{analysis}/reliability.log",
    conda:
        "../../envs/analysis.yaml"
    resources:
        **jobs.resources.of("reliability"),
    params:
        order=jobs.order("reliability"),
    script:
        script_of("step")


rule extended:
    """Run the papers' further procedures, such as max-T and SAM."""
    input:
        preprocess=PREPARED,
        correlation=branch(takes("extended", "correlation"), rules.correlation.output.part),
        statistics=rules.statistics.output.part,
        permute=every_shard(PERMUTATIONS),
        stamp=stamp_of("extended"),
    output:
        part="<results>/_steps/{analysis}/extended.h5ad",
    log:
        "<logs>/{analysis}/extended.log",
    conda:
        "../../envs/analysis.yaml"
    resources:
        **jobs.resources.of("extended"),
    params:
        order=jobs.order("extended"),
    script:
        script_of("step")


rule self_check:
    """Try every method on one shard of mock studies with a known truth."""
    input:
        preprocess=PREPARED,
        stamp=stamp_of("self_check"),
    output:
        part=SELF_CHECKS,
    log:
        "<logs>/{analysis}/self_check.{shard}.log",
    conda:
        "../../envs/analysis.yaml"
    resources:
        **jobs.resources.of("self_check"),
    params:
        order=jobs.order("self_check"),
    script:
        script_of("step")
