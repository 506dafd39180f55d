# A rule for each folder of corrfdr_steps/steps, which declares what the step takes and gives.
for name, step in plan.STEPS.items():
    if step.gathers:
        continue
    stem = f"{name}.{{shard}}" if step.sharded else name

    rule:
        name:
            name
        input:
            unpack(inputs_of(name)),
        output:
            part=f"<results>/_steps/{{analysis}}/{stem}.h5ad",
        log:
            f"<logs>/{{analysis}}/{stem}.log",
        conda:
            "../../envs/analysis.yaml"
        threads: jobs.threads(name)
        resources:
            **jobs.resources(name),
        params:
            step=name,
            settings=jobs.settings(name),
            version=corrfdr_steps.__version__,
        script:
            script_of("step")

    getattr(rules, name).rule.docstring = plan.PURPOSES[name]
