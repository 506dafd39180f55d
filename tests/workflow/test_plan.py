import ast
import inspect
import subprocess
import sys
import typing

import numpy as np
import pandas as pd
import pytest
from support import ROOT, TWO_GROUPS, factor_study

from corrfdr_steps.basics.notes import Note, Notes
from corrfdr_steps.configuration.settings import METHODS, Settings
from corrfdr_steps.results.findings import Findings
from corrfdr_steps.results.h5ad import read_h5ad, write_h5ad
from corrfdr_steps.steps import chain, plan, storage

FILES = {"expression": "x", "samples": "s"}
TABLE = {"statistics": "p", "expression": None, "samples": None}
LAYERS = [
    {"cli"},
    {"example", "scripts"},
    {"validation", "scheduling"},
    {"report", "simulations"},
    {"steps"},
    {"results", "preparation", "batches"},
    {"readers", "methods"},
    {"numerics", "configuration"},
    {"basics"},
]


def test_only_the_steps_that_the_methods_need_are_planned():
    def steps(**keys):
        return set(plan.steps_of(Settings(**FILES | keys))) - {
            "collect",
            "preprocess",
            "statistics",
        }

    assert steps(methods=[]) == set()
    assert steps(methods="storey_tibshirani") == {"storey_tibshirani", "permute"}
    assert steps(methods="reliability") == {"reliability", "bootstrap"}
    assert steps(methods=["fdp", "xie"], **TABLE) == {"fdp", "bound", "xie"}
    assert steps(extended=True, self_check=1) | {"collect", "preprocess", "statistics"} == set(
        plan.STEPS
    )


@pytest.mark.parametrize("keys", [{}, TABLE, {"statistics": "p"}, {"null_cdf": "permutation"}])
@pytest.mark.parametrize("methods", [list(METHODS), *METHODS])
def test_each_step_gets_the_types_that_its_code_expects(keys, methods):
    settings, made = Settings(**FILES | keys, methods=methods, extended=True, self_check=1), {}
    for name, takes in plan.steps_of(settings).items():
        step, run = plan.STEPS[name], chain.code_of(name).run
        hints = typing.get_type_hints(run)
        inspect.signature(run).bind(settings, **dict.fromkeys(takes + ["shard"] * step.sharded))
        assert type(step.options_from(settings)) is hints["settings"]
        assert all(issubclass(made[other], hints.get(other, Findings)) for other in takes), name
        made[name] = hints["return"]


def test_a_record_comes_back_from_its_file_as_it_was(tmp_path):
    options = plan.STEPS["preprocess"].options_from(Settings(expression="x", **TWO_GROUPS))
    study = chain.run_step("preprocess", options, expression=factor_study()[0])
    study.notes = Notes([Note("plain"), Note("first", "spread", caution=True, samples=["s1"])])
    study.summary = {"a/b": (1, None, np.inf), 2: [np.float64(0.1)]}
    write_h5ad(storage.pack(study), tmp_path / "study.h5ad")
    back = storage.unpack(read_h5ad(tmp_path / "study.h5ad"))
    assert (back.summary, back.notes) == (study.summary, study.notes)
    np.testing.assert_array_equal(back.matrix.test.observe().z, study.matrix.test.observe().z)
    np.testing.assert_array_equal(back.matrix.ids, study.matrix.ids)
    pd.testing.assert_frame_equal(
        back.matrix.sheet.astype(str), study.matrix.sheet.astype(str), check_index_type=False
    )


def test_a_column_that_is_not_declared_is_refused(monkeypatch):
    monkeypatch.setattr(chain.code_of("xie"), "run", lambda _: Findings(genes={"new": np.ones(1)}))
    with pytest.raises(TypeError, match="does not declare: ..new"):
        chain.run_step("xie", None)


def test_every_column_is_documented_and_every_list_is_named():
    outputs, columns = (ROOT / "docs/outputs.md").read_text(), plan.gene_columns()
    assert [name for name in columns + plan.threshold_columns() if f"`{name}`" not in outputs] == []
    assert {name[2:] for name in columns if name.startswith("q_")} == set(plan.LIST_NAMES)


def test_the_job_graph_and_the_command_need_no_numpy():
    code = "import sys, corrfdr_steps.scheduling.jobs, corrfdr_steps.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert "corrfdr_steps.steps.xie" in loaded
    assert "numpy" not in loaded


def test_no_import_points_upwards():
    depth = {part: number for number, layer in enumerate(LAYERS) for part in layer}
    upwards = []
    for path in ROOT.glob("corrfdr_steps/**/*.py"):
        own = path.relative_to(ROOT).parts[1].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())) if own != "__init__" else ():
            if isinstance(node, ast.Import | ast.ImportFrom):
                for alias in node.names:
                    parts = f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".")
                    other = parts[1] if parts[0] == "corrfdr_steps" and parts[1:] else own
                    if other != own and depth.get(other, len(LAYERS)) <= depth[own]:
                        upwards.append(f"{path.relative_to(ROOT)} imports {other}")
    assert upwards == []
