import json

import anndata
import numpy as np
import pandas as pd
import pytest
from support import ROOT, as_study, cautions_in, shared, warned

from corrfdr_steps import InputError, analyze
from corrfdr_steps.configuration.study import StudySettings
from corrfdr_steps.preparation.loading import load_study

LIMMA = json.loads((ROOT / "tests/reference/interaction.json").read_text())
GROUPS = {"target": "b", "reference": "a"}
VALUES = np.random.default_rng(0).normal(8, 1, (40, 12))


def load(study, samples=None, **keys):
    return load_study(StudySettings(**keys), study, samples)[0]


@pytest.mark.parametrize(
    ("case", "keys"),
    [
        ("two", GROUPS | {"covariates": ["age"]}),
        ("three", GROUPS),
        ("paired", GROUPS | {"subject": "donor"}),
        ("slope", {"variable": "age"}),
    ],
)
def test_an_interaction_equals_limma(case, keys):
    sheet = dict(LIMMA["sheet"])
    data = as_study(np.array(LIMMA["x"]), sheet.pop("group"), **sheet)
    exclude = {} if case == "three" else {"line": ["l3"]}
    study = load(data, interaction="line", exclude=exclude, transform="none", **keys)
    design, x = study.model.design, study.values
    explained = np.square(x @ design.contrast_basis).mean(axis=1)
    f = explained / np.square(x @ design.residual_basis).mean(axis=1)
    np.testing.assert_allclose(f, LIMMA[case]["f"], rtol=1e-8)
    effect = np.linalg.lstsq(np.c_[design.tested, design.nuisance_basis], x.T)[0][0]
    np.testing.assert_allclose(effect, LIMMA[case]["effect"], rtol=1e-8)
    assert [design.df] == LIMMA[case]["df"]


def test_an_interaction_numbers_its_cells_and_takes_a_reference():
    data = as_study(VALUES, line=["wt", "ko", "ko"] * 4)
    study = load(data, interaction="line", interaction_reference="wt", **GROUPS)
    assert study.model.design.groups.tolist() == [0, 2, 2] * 2 + [1, 3, 3] * 2
    assert (*map(study.model.summary["groups"].get, ["levels", "sizes", "strata"]),) == (
        ["a", "b"],
        [6, 6],
        ["wt", "ko"],
    )
    thin = load(
        as_study(VALUES, line=["wt"] * 5 + ["ko"] * 4 + ["wt"] * 3), interaction="line", **GROUPS
    )
    assert any("single sample: 'a' in 'ko'" in note for note in thin.notes.texts)
    with pytest.raises(InputError, match="'a' in 'ko' has 0"):
        load(as_study(VALUES, line=["wt"] * 9 + ["ko"] * 3), interaction="line", **GROUPS)


def test_a_subjects_values_are_averaged_after_the_log_and_over_gaps():
    raw, people = 2**VALUES, list("ppqqrrsssttu")
    raw[0, 0] = raw[1, 2] = raw[1, 3] = np.nan
    data = as_study(raw, person=people, run=range(12))
    study = load(data, subject="person", transform="log2", **GROUPS)
    expected = np.log2(data.to_df()).groupby(np.array(people)).mean().T
    np.testing.assert_allclose(study.values, expected)
    assert study.samples == list(study.sheet.index) == list("pqrstu")
    assert (
        study.model.summary["groups"]["sizes"],
        study.model.summary["paired_by"],
        study.model.design.df,
    ) == ([3, 3], None, 4)
    assert list(study.sheet["run"]) == [""] * 5 + ["11"]


def test_counts_are_summed_and_a_subject_in_both_groups_is_a_pair():
    counts = np.full((40, 12), 10.0)
    counts[0, 0] = np.nan
    data = as_study(counts, person=list("ppqqrsppqqrt"))
    study = load(data, subject="person", transform="counts", **GROUPS)
    assert study.samples == ["p a", "q a", "r a", "p b", "q b", "r b"]
    np.testing.assert_allclose(study.values[:2], [[20, 20, 10] * 2] * 2, rtol=0.02)
    assert study.model.design.paired
    assert any("partner in 'person': 's', 't'" in note for note in study.notes.texts)


def test_a_covariate_that_varies_within_a_subject_is_averaged():
    data = as_study(VALUES, person=list("ppqqrrssttuu"), lane=list("xyxxyyxyxxyy"))
    study = load(data, subject="person", covariates=["lane"], **GROUPS)
    assert study.model.design.covariates.ravel().tolist() == [0.5, 0, 1] * 2


@pytest.mark.parametrize("keys", [{"pair": "person"}, {"covariates": ["person"]}])
def test_subjects_nested_in_groups_are_pointed_to_subject(keys):
    data = as_study(VALUES, person=list("ppqqrrssttuu"))
    with pytest.raises(InputError, match="set `subject: person`"):
        load(data, **keys, **GROUPS)
    assert "`subject: person`" in load(data, **GROUPS).notes["subjects"].text


@pytest.mark.parametrize(
    ("name", "values", "doubted"),
    [
        ("patient", [101, 205, 330, 412, 587, 600] * 2, True),
        ("x", [101, 205, 330, 412, 587, 600] * 2, True),
        ("x", [1, 2, 3] * 4, True),
        ("sentrixID", [9001, 9001, 9407, 9407, 9555, 9555] * 2, True),
        ("age", [31, 45, 33, 62, 58, 40] * 2, False),
        ("x", [31, 45, 33, 62, 58, 40, 41, 29, 70, 45, 52, 38], False),
        ("x", [0, 10, 100] * 4, False),
        ("days", [1, 2, 3] * 4, False),
        ("batch", [1, 2] * 6, False),
    ],
)
def test_numbers_that_look_like_labels_are_doubted(name, values, doubted):
    data = as_study(VALUES, **{name: values})
    notes = load(data, covariates=[name], **GROUPS).notes
    assert ("covariates" in notes and "`categorical`" in notes["covariates"].text) == doubted
    if name != "x":
        assert ("covariates" in load(data, variable=name).notes) == doubted


def test_a_mistyped_level_is_a_caution():
    groups = ["control"] * 4 + ["contrl"] + ["treated"] * 5 + ["sham"] * 2
    notes = load(as_study(VALUES, groups), target="treated", reference="control").notes
    assert ["'contrl'" in note for note in cautions_in(notes)] == [True]


def test_a_sparse_bulk_study_is_not_taken_for_cells():
    level = np.r_[np.full(80, 0.05), np.geomspace(20, 1e4, 20)][:, None]
    counts = np.random.default_rng(0).poisson(level, (100, 120)) * 1.0
    assert not cautions_in(load(as_study(counts), **GROUPS).notes)


def test_the_sheet_keeps_every_column_and_can_be_stored(tmp_path):
    data = as_study(VALUES)
    sheet = data.obs.assign(**{"mg/l": [1.5, np.nan] * 6, "_index": 1, "": True, "x": 1, "y": 2})
    sheet = sheet.rename(columns={"group": "Group", "y": "x"})
    result = analyze(data, samples=sheet, methods=[], **GROUPS)
    anndata.AnnData(obs=result.obs).write_h5ad(tmp_path / "sheet.h5ad")
    stored = anndata.read_h5ad(tmp_path / "sheet.h5ad").obs
    assert list(stored.iloc[1]) == ["a", "s1", "", "1", "True", "1", "2", ""]
    assert stored.columns[0] == "group"


def scales():
    rng = np.random.default_rng(1)
    level, noise = rng.gamma(1.2, 1, (500, 1)), rng.normal(0, 0.3, (500, 12))
    logs = np.minimum(14 + 2.5 * level, 35) + noise
    gaps = rng.random(logs.shape) < 0.1
    return {
        "skewed log2 intensities": (logs, "none", True),
        "log2 with 0 for a gap": (np.where(gaps, 0, logs), "none", True),
        "log2(TPM + 1)": (np.log2(1 + 2 ** (2 * level - 1 + noise)), "none", True),
        "intensities": (2 ** (logs - 8), "log2", True),
        "whole intensities with 0 for a gap": (np.where(gaps, 0, 2**logs).round(), "log2", True),
        "ratios": (2 ** (rng.normal(0, 1, (500, 1)) + noise), "log2", True),
        "counts": (rng.poisson(2 ** (2 * level + noise)) * 1.0, "counts", True),
        "beta": (1 / (1 + 2 ** -(rng.choice([-4, -4, 3], (500, 1)) + noise)), "beta", True),
        "z-scores": ((noise - noise.mean(0)) / noise.std(0), "none", False),
    }


@pytest.mark.parametrize("kind", scales())
def test_auto_recognises_the_scale(kind):
    values, transform, log2 = scales()[kind]
    study = load(as_study(values), **GROUPS)
    assert (study.transform, study.log2) == (transform, log2)
    assert np.isnan(study.values).sum() == ("gap" in kind) * (values == 0).sum()


@pytest.mark.parametrize("values", [VALUES * 100, VALUES.round(), 100 * scales()["beta"][0]])
def test_auto_asks_when_the_scale_is_unclear(values):
    with pytest.raises(InputError, match="scale of the matrix is unclear"):
        load(as_study(values), **GROUPS)


def test_beta_values_are_tested_as_m_values():
    path = shared("data/arthritis_methylation/expression.tsv.gz")
    study = load(path, shared("data/arthritis_methylation/samples.tsv"))
    beta = pd.read_csv(path, sep="\t", index_col=0).to_numpy()
    inside = (beta > 0) & (beta < 1)
    np.testing.assert_allclose(study.values[inside], np.log2(beta[inside] / (1 - beta[inside])))
    assert np.isfinite(study.values).all()


def test_cells_as_samples_are_pointed_to_subject():
    rng = np.random.default_rng(0)
    cells = as_study(rng.poisson(0.2, (50, 200)) * 1.0, origin=list("pqrs") * 50)
    with pytest.raises(InputError, match="single cells.*`subject`"):
        load(cells, **GROUPS)
    assert "`subject`" in load(cells, transform="counts", **GROUPS).notes["subjects"].text
    assert load(cells, subject="origin", **GROUPS).transform == "counts"


@pytest.mark.parametrize(
    "keys",
    [{"subject": "x"}, {"covariates": ["x"]}, {"variable": "x"}, {"exclude": {"x": ["p1"]}}],
)
def test_labels_that_differ_only_in_case_are_a_caution(keys):
    labels = ["p1", "p1", "P1", "P1", *"qqrrsstt"]
    keys = keys | ({} if "variable" in keys else GROUPS)
    for cells, cautions in [(labels, 1), ([label.lower() for label in labels], 0)]:
        groups = list("ab" * 6) if "covariates" in keys else None
        notes = load(as_study(VALUES, groups, x=cells), **keys).notes
        assert sum("'P1', 'p1'" in n for n in cautions_in(notes)) == cautions


@pytest.mark.parametrize("mark", ["?", "-", "Unknown"])
@pytest.mark.parametrize("key", ["subject", "pair"])
def test_samples_of_unknown_origin_do_not_belong_together(key, mark):
    study = load(as_study(VALUES, person=[*"pqrs", mark, mark] * 2), **{key: "person"}, **GROUPS)
    assert study.model.summary["groups"]["sizes"] == [4, 4]
    assert any("for lack of 'person'" in note for note in study.notes.texts)


def test_numbers_do_not_become_labels_because_many_are_unknown():
    data = as_study(VALUES, age=[31, 45, 62, 58, "unknown", "unknown"] * 2)
    with pytest.raises(InputError, match="holds numbers, but also 'unknown'"):
        load(data, covariates=["age"], **GROUPS)


@pytest.mark.parametrize("mark", [-99, -999, -9999])
def test_a_number_that_marks_gaps_is_not_a_measurement(mark):
    values = VALUES.copy()
    values[3, 2] = mark
    with pytest.raises(InputError, match=f"'g3' in sample 's2' is {mark}.*write NA"):
        load(as_study(values), **GROUPS)
    values[4, 2] = 0.9 * mark
    assert load(as_study(values), **GROUPS).values[3, 2] == mark


@pytest.mark.parametrize("kind", ["log2 with 0 for a gap", "whole intensities with 0 for a gap"])
def test_zeros_that_look_like_gaps_are_a_caution_under_a_named_transform(kind):
    values, transform, _ = scales()[kind]
    values[100:] = np.where(values[100:] == 0, np.median(values), values[100:])
    notes = load(as_study(values), transform=transform, **GROUPS).notes
    assert any("write NA" in note for note in cautions_in(notes))


def test_a_frames_default_index_is_not_taken_for_numbered_samples():
    data = as_study(VALUES)
    data.obs_names = [str(i) for i in range(12)]
    sheet = pd.DataFrame({"library": range(11, -1, -1), "group": list("bbbbbbaaaaaa")})
    with pytest.raises(InputError, match="'library' could each hold"):
        load(data, sheet, **GROUPS)


def test_ct_values_with_a_ceiling_are_not_logged_again():
    rng = np.random.default_rng(0)
    cycles = rng.normal(26, 1.5, (800, 1)) + rng.normal(0, 0.3, (800, 8))
    with pytest.raises(InputError, match="scale of the matrix is unclear"):
        load(as_study(np.where(rng.random(cycles.shape) < 0.05, 40, cycles)), **GROUPS)


def test_a_number_that_marks_gaps_is_not_an_age():
    data = as_study(VALUES, age=[31, 45, 62, 58, 70, -999] * 2)
    with pytest.raises(InputError, match="'age' holds -999.*missing: .-999"):
        load(data, covariates=["age"], **GROUPS)


def test_ct_values_are_offered_their_transform_which_turns_their_sign(tmp_path):
    cycles = np.random.default_rng(0).normal(np.linspace(18, 34, 40)[:, None], 0.2, (40, 12))
    cycles[:5, 6:] -= 2
    study, keys = as_study(cycles), GROUPS | {"methods": []}
    plain = analyze(study, **keys)
    assert warned(plain, "set `transform: ct`")
    assert not warned(analyze(as_study(VALUES), **keys), "`transform: ct`")
    with pytest.raises(InputError, match=r"`missing: \[999\]`"):
        analyze(as_study(np.where(cycles > 34, 999, cycles)), transform="ct", **keys)
    table = study.to_df().T.astype(object)
    table.iloc[-1, 0] = "Undetermined"
    table.to_csv(tmp_path / "ct.csv")
    result = analyze(tmp_path / "ct.csv", samples=study.obs, transform="ct", **keys)
    np.testing.assert_allclose(result.var["effect"][:5], 2, atol=0.3)
    np.testing.assert_allclose(result.var["effect"][:-1], -plain.var["effect"][:-1])
    assert (result.uns["summary"]["with_gaps"], result.uns["summary"]["effect_unit"]) == (
        1,
        "log2 fold change",
    )


def test_a_sample_without_any_count_is_named():
    counts = np.random.default_rng(0).poisson(100, (40, 12)) * 1.0
    counts[:, 3] = np.nan
    with pytest.raises(InputError, match="'s3' have no reads"):
        analyze(as_study(counts), transform="counts", methods=[], **GROUPS)
