"""The rules that are written out agree with the steps' declarations, and use no private part."""

import re

import pytest
from runners import ROOT, snakemake

from corrfdr_steps.configuration.settings import METHODS, Settings
from corrfdr_steps.steps import plan

SOURCES = {path: path.read_text() for path in ROOT.glob("workflow/**/*") if path.is_file()}
RULES = dict(re.findall(r"^rule (\w+):\n((?:    .*\n)+)", "".join(SOURCES.values()), re.M))
MATRIX = {"expression": "x", "samples": "s", "target": "b", "reference": "a"}
INPUTS = {
    "matrix": MATRIX,
    "table": {"statistics": "p"},
    "both": MATRIX | {"statistics": "p"},
    "null": MATRIX | {"null_cdf": "permutation"},
}


def test_each_rule_takes_the_records_that_its_step_declares(tmp_path):
    analyses = {
        f"{name}-{number}": keys | {"methods": methods, "shards": 2}
        for name, keys in INPUTS.items()
        for number, methods in enumerate([[], *([method] for method in METHODS), list(METHODS)])
    }
    analyses["everything"] = MATRIX | {"extended": True, "self_check": 1, "shards": 2}
    printed = snakemake(tmp_path, {"analyses": analyses}, "--dry-run")
    found = {name: {} for name in analyses}
    jobs = r"rule (\w+):\n    input: (.*)\n(?:.+\n)*?    wildcards: analysis=([\w-]+)"
    for rule, inputs, name in re.findall(jobs, printed):
        if rule in plan.STEPS:
            found[name][rule] = sorted(re.findall(r"/([\w.]+)\.h5ad", inputs))
            assert f"{name}/stamps/{rule}/" in inputs

    def files(step):
        return [f"{step}.0", f"{step}.1"] if plan.STEPS[step].sharded else [step]

    for name, keys in analyses.items():
        declared = plan.steps_of(Settings(**keys)).items()
        assert found[name] == {
            step: sorted(file for other in takes for file in files(other))
            for step, takes in declared
        }, name


@pytest.mark.parametrize("name", plan.STEPS)
def test_each_rule_says_what_it_does_and_names_its_own_step_and_its_inputs(name):
    rule, step = RULES[name], plan.STEPS[name]
    assert rule.startswith('    """')
    assert set(re.findall(r'(?:jobs[\w.]+|stamp_of|takes)\(\s*"(\w+)"', rule)) == {name}
    assert ("threads:" in rule) == step.threaded
    assert set(step.files) <= set(re.findall(r'(\w+)=jobs\.file\("\w+", "\1"\)', rule))
    assert set(step.files) <= set(re.findall(r'(\w+)=jobs\.file\("\w+", "\1"\)', RULES["one_job"]))
    for key, source in re.findall(r"(\w+)=[^=]*?rules\.(\w+)\.output", rule):
        assert key == source


def test_the_workflow_reaches_into_no_private_part_of_snakemake():
    helpers = [path.read_text() for path in ROOT.glob("corrfdr_steps/scheduling/*.py")]
    text = "\n".join([*SOURCES.values(), *helpers])
    assert set(re.findall(r"(?<!/)\bworkflow\.(\w+)", text)) <= {"basedir", "current_basedir"}
    assert not re.search(r"sys\.argv|\.flags\b|\.rule\b", text)
    assert not re.search(r"(from|import) snakemake", "\n".join(helpers))
