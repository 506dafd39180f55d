import json

import numpy as np
import pandas as pd
import pytest
from support import ROOT, TWO_GROUPS, as_study

from corrfdr_steps import analyze

CAMERA = json.loads((ROOT / "tests/reference/camera.json").read_text())
STUDY = as_study(np.array(CAMERA["x"]), CAMERA["group"], age=CAMERA["age"])
KEYS = TWO_GROUPS | {
    "covariates": ["age"],
    "normalize": "none",
    "weights": "none",
    "methods": ["fdp"],
}


@pytest.fixture
def sets(tmp_path):
    lines = [[name, "", *(f"g{i - 1}" for i in own)] for name, own in CAMERA["sets"].items()]
    lines += [["strangers", "", "x"], ["all", "", *STUDY.var_names]]
    (tmp_path / "sets.gmt").write_text("\n".join(map("\t".join, lines)))
    return str(tmp_path / "sets.gmt")


def table_of(*study, **keys):
    return analyze(*study, **keys).uns["details"]["gene_sets"]


@pytest.mark.parametrize("min_effect", [0, 1])
def test_enrichment_equals_limmas_camera(sets, min_effect):
    table = table_of(STUDY, **KEYS, gene_sets=sets, min_effect=min_effect)
    # limma approximates each gene's z.
    np.testing.assert_allclose(table["enrichment_p"][:6], CAMERA["p"], rtol=1e-4)
    np.testing.assert_allclose(table["enrichment_q"][:6], CAMERA["q"], rtol=1e-4)
    assert list(table["enrichment_z"][:6] > 0) == CAMERA["up"]
    assert table[6:].filter(like="enrichment").isna().all(axis=None)


def test_a_table_beside_its_matrix_is_enriched_in_its_own_directions(sets):
    own = analyze(STUDY, **KEYS, gene_sets=sets)
    table = pd.concat([-own.var[["z"]], pd.DataFrame({"z": [0.1]}, ["x"])]).iloc[::-1]
    beside = table_of(STUDY, **KEYS, gene_sets=sets, statistics=table)
    expected = -own.uns["details"]["gene_sets"]["enrichment_z"]
    np.testing.assert_allclose(beside["enrichment_z"], expected)


def test_without_samples_or_a_direction_enrichment_is_withheld_with_the_reason(sets):
    z = pd.DataFrame({"z": np.linspace(-3, 3, 120)}, STUDY.var_names)
    three = as_study(STUDY.X.T[:, :9], [*"abc"] * 3)
    for result, why in (
        (analyze(statistics=z, gene_sets=sets, methods=["fdp"]), "samples"),
        (analyze(three, transform="none", gene_sets=sets, methods=["fdp"]), "no direction"),
    ):
        assert result.uns["details"]["gene_sets"]["enrichment_p"].isna().all()
        assert why in result.uns["summary"]["enrichment"]
