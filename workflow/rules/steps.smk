# A rule for each folder of corrfdr_steps/steps, which declares what the step takes and gives.
for name, step in plan.STEPS.items():
    if step.gathers:
        continue
    stem = f"{name}.{{shard}}" if step.sharded else name

    rule:
        name:
            name
        input:
            unpack(jobs.inputs(name)),
        output:
            part=f"<results>/_steps/{{analysis}}/{stem}.h5ad",
        log:
            f"<logs>/{{analysis}}/{stem}.log",
        conda:
            "../../envs/analysis.yaml"
        threads: jobs.resources.threads(name)
        resources:
            **jobs.resources.of(name),
        params:
            order=jobs.order(name),
        script:
            script_of("step")

    getattr(rules, name).rule.docstring = plan.PURPOSES[name]
