import ast
import re
import sys
import tomllib
from functools import cache

import pytest
import yaml
from support import ROOT

from corrfdr_steps.steps import plan

RULES = sorted(
    {
        pair
        for path in ROOT.glob("workflow/**/*.smk")
        for pair in re.findall(r'envs/(\w+)\.yaml".*?script_of\("(\w+)"\)', path.read_text(), re.S)
    }
)


def imports_under(node):
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imports_under(child)


@cache
def imports_of(path):
    return set(imports_under(ast.parse(path.read_text())))


def packages_reached_from(module):
    """Follow every import, lazy ones too, but for the top package's lazy `analyze`."""
    names = [module]
    if module.endswith((".step", ".one_job")):
        names += [f"corrfdr_steps.steps.{name}.run" for name in plan.STEPS]
    for name in names:
        parts = name.split(".")
        for depth in range(2, len(parts) + 1) if parts[0] == "corrfdr_steps" else ():
            stem = ROOT.joinpath(*parts[:depth])
            for path in filter(
                lambda p: p.is_file(), [stem.with_suffix(".py"), stem / "__init__.py"]
            ):
                names += imports_of(path) - set(names)
    return {name.split(".")[0] for name in names} - sys.stdlib_module_names - {"corrfdr_steps"}


def test_every_script_has_a_rule_with_an_environment():
    scripts = {path.stem for path in ROOT.glob("corrfdr_steps/scripts/[a-z]*.py")}
    assert {step for _, step in RULES} == scripts - {"stamp"}
    assert packages_reached_from("corrfdr_steps.scripts.stamp") == set()


@pytest.mark.parametrize(("environment", "step"), RULES)
def test_the_environment_lists_every_package_that_the_step_imports(environment, step):
    listed = yaml.safe_load((ROOT / f"envs/{environment}.yaml").read_text())["dependencies"]
    available = {entry.split()[0].removesuffix("-base").replace("-", "_") for entry in listed}
    assert packages_reached_from(f"corrfdr_steps.scripts.{step}") - available == set()


@pytest.mark.parametrize("file", sorted(ROOT.glob("envs/*.yaml")), ids=lambda file: file.stem)
def test_the_environments_allow_the_versions_that_the_package_does(file):
    required = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    _, *listed = yaml.safe_load(file.read_text())["dependencies"]
    assert {entry.replace("-base ", "").replace(" ", "") for entry in listed} <= set(required)
