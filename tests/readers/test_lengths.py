"""Transcripts' lengths, against tximport's values from tests/reference/make_lengths.R."""

import json

import numpy as np
import pandas as pd
import pytest
from support import ROOT

from corrfdr_steps.configuration.study import StudySettings
from corrfdr_steps.preparation.loading import load_study

TXIMPORT = json.loads((ROOT / "tests/reference/lengths.json").read_text())


@pytest.mark.parametrize("program", ["salmon", "kallisto", "rsem"])
@pytest.mark.parametrize(
    ("expected", "keys"),
    [
        ("genes", {"transcript_map": "map"}),
        ("sums", {"transcript_map": "map", "lengths": "none"}),
        ("transcripts", {}),
    ],
)
def test_counts_equal_tximports(program, expected, keys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in zip("pqrs", TXIMPORT[program]["files"], strict=True):
        (tmp_path / name).write_text(text)
    (tmp_path / "sheet").write_text("sample,group,file\np,a,p\nq,a,q\nr,b,r\ns,b,s\n")
    pd.DataFrame(TXIMPORT["map"]).to_csv("map", index=False)
    study = load_study(StudySettings(**keys), None, "sheet")[0]
    notes = study.notes
    np.testing.assert_allclose(study.values, TXIMPORT[program][expected], rtol=1e-10)
    assert any("lengthScaledTPM" in note for note in notes.texts) == (expected != "sums")
