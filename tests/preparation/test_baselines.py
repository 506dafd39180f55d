"""A factor has one baseline, and a guess that matters is owned up to."""

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats
from support import as_study

from corrfdr_steps import InputError, analyze
from corrfdr_steps.batches.batch import load_batch
from corrfdr_steps.batches.text_keys import keys_from_text
from corrfdr_steps.cli import main

VALUES = np.random.default_rng(0).normal(8, 1, (30, 24))
AS_GIVEN = {"transform": "none", "normalize": "none", "statistic": "t", "methods": []}
CROSSED = {"formula": "~ line * group"}


def study(groups=("control", "treated"), **columns):
    columns = {name: np.repeat(levels, 24 // len(levels)) for name, levels in columns.items()}
    return as_study(VALUES, np.resize(groups, 24), **columns)


def difference(data, first, second):
    up, down = (VALUES[:, data.obs.eval(cells)].mean(axis=1) for cells in (first, second))
    return up - down


def effect_within(data, line):
    return difference(
        data, *(f"line == '{line}' and group == '{g}'" for g in ("treated", "control"))
    )


def run(data, **keys):
    result = analyze(data, **AS_GIVEN | keys)
    return result.var["effect"].to_numpy(), " ".join(result.uns["summary"]["cautions"])


def test_a_level_whose_name_starts_with_the_baselines_does_not_move_it():
    data = study(["ctrl", "ctrl+LPS", "KO"])
    effect, said = run(data, formula="~ group", contrast="groupctrl.LPS")
    np.testing.assert_allclose(effect, difference(data, "group == 'ctrl+LPS'", "group == 'ctrl'"))
    assert "`reference: {group: KO}`" in said


@pytest.mark.parametrize("stored", [False, True])
def test_a_guess_that_others_would_not_make_draws_a_caution(stored):
    data = study(line=["WT", "KO" if stored else "ko"])
    if stored:
        data.obs["line"] = pd.Categorical(data.obs["line"], ["WT", "KO"])
    effect, said = run(data, contrast="grouptreated", **CROSSED)
    np.testing.assert_allclose(effect, effect_within(data, data.obs["line"].iloc[-1]))
    assert "depends on the baseline of 'line'" in said
    advised = yaml.safe_load(said.split("`")[1])
    effect, said = run(data, contrast="grouptreated", **CROSSED, **advised)
    np.testing.assert_allclose(effect, effect_within(data, "WT"))
    assert not said


@pytest.mark.parametrize(
    "keys",
    [
        {"formula": "~ line + group", "contrast": "grouptreated"},
        {"formula": "~ line + group", "contrast": "lineWT"},
        {"formula": "~ line + group", "contrast": "lineko"},
        CROSSED | {"contrast": "grouptreated + lineWT:grouptreated"},
        CROSSED | {"contrast": ["lineWT", "lineWT:grouptreated"]},
        {"variable": "line"},
        {"variable": "line", "reference": {"line": "ko", "group": "treated"}},
        {"variable": "line", "target": "ko", "reference": "WT", "covariates": "group"},
    ],
)
def test_a_guess_that_changes_nothing_draws_none(keys):
    assert not run(study(line=["WT", "ko"]), **keys)[1]


def test_a_contrast_from_the_c_locale_runs_with_a_caution():
    data = study(line=["WT", "ko"])
    effect, said = run(data, contrast="grouptreated + lineko.grouptreated", **CROSSED)
    np.testing.assert_allclose(effect, effect_within(data, "ko"))
    assert "`reference: {line: WT}`" in said


def test_an_interaction_with_days_keeps_its_sign_and_says_so():
    data, keys = study(line=["2", "10"]), {"target": "treated", "interaction": "line"}
    effect, said = run(data, reference="control", **keys)
    np.testing.assert_allclose(effect, effect_within(data, "2") - effect_within(data, "10"))
    other, quiet = run(data, **yaml.safe_load(said.split("`")[1]), **keys)
    np.testing.assert_allclose(other, -effect)
    assert not quiet
    assert not run(study(line=["2", "10", "30"]), reference="control", **keys)[1]  # an F test


def test_reference_names_the_baseline_of_each_factor():
    data, keys = study(line=["treated", "control"]), CROSSED | {"contrast": "grouptreated"}
    for named in ({"line": "treated"}, {"Line": "treated", "group": "control"}):
        np.testing.assert_allclose(
            run(data, reference=named, **keys)[0], effect_within(data, "treated")
        )
    with pytest.raises(InputError, match="no column 'lien'"):
        run(data, reference={"lien": "treated"}, **keys)
    with pytest.raises(InputError, match="needs a `reference` in 'group'"):
        run(data, target="treated", reference={"line": "treated"}, **CROSSED)


def test_references_in_text_are_told_from_a_level():
    both = {"reference": {"line": "WT", "sex": "F"}}
    assert keys_from_text({"reference": "line=WT;sex=F"}) == both
    assert keys_from_text({"reference": "{line: WT, sex: F}"}) == both
    assert keys_from_text({"reference": "group=a", "target": "b"})["reference"] == {"group": "a"}
    for others in ({"target": "moi=1"}, {"target": "infected"}, {"formula": "~ moist"}):
        assert keys_from_text({"reference": "moi=0"} | others)["reference"] == "moi=0"


@pytest.mark.parametrize(
    ("formula", "contrast", "first", "second"),
    [
        ("~ group", "group_control_vs_treated", "group == 'control'", "group == 'treated'"),
        ("~ group", "group_treated_vs_control", "group == 'treated'", "group == 'control'"),
        ("~ line", "lineTRUE", "line == 'T'", "line == 'F'"),
        ("~ line", "lineT", "line == 'T'", "line == 'F'"),
        (
            "~ group/line",
            "grouptreated.lineTRUE",
            "line == 'T' and group == 'treated'",
            "line == 'F' and group == 'treated'",
        ),
    ],
)
def test_the_names_that_nf_core_takes_run(formula, contrast, first, second):
    data = study(line=["T", "F"])
    effect, said = run(data, formula=formula, contrast=contrast)
    np.testing.assert_allclose(effect, difference(data, first, second))
    assert not said


@pytest.mark.parametrize(
    ("name", "text", "fitted"),
    [
        ("c.yaml", "contrasts: [{id: a, comparison: [group, a, b]}]", True),
        ("c.csv", "id,variable,reference,target,blocking\na,group,a,b,\n", True),
        ("c.csv", "id,variable,reference,target\na,group,a,b\n", False),
    ],
)
def test_a_comparison_from_nf_core_fits_every_sample(tmp_path, name, text, fitted):
    (tmp_path / name).write_text(text)
    data, groups = study(list("abc")), [VALUES[:, i::3] for i in range(3)]

    def t_with(**defaults):
        config = {
            "defaults": AS_GIVEN | {"expression": "x"} | defaults,
            "analyses": str(tmp_path / name),
        }
        keys = load_batch(config).settings["a"].model_dump(exclude={"expression"})
        return analyze(data, **keys).var["statistic"]

    alone = stats.ttest_ind(groups[1], groups[0], axis=1).statistic
    variance = np.mean([own.var(axis=1, ddof=1) for own in groups], axis=0)
    pooled = (groups[1] - groups[0]).mean(axis=1) / np.sqrt(variance / 4)
    np.testing.assert_allclose(t_with(), pooled if fitted else alone)
    np.testing.assert_allclose(t_with(fit_other_levels=False), alone)
    np.testing.assert_allclose(t_with(statistic="welch"), alone)


def test_the_defaults_baselines_reach_every_contrast(tmp_path):
    written = {"id": "a", "make_contrasts_str": "grouptreated"}
    contrasts = [written, {"id": "b", "comparison": ["group", "control", "treated"]}]
    (tmp_path / "c.yaml").write_text(yaml.safe_dump({"contrasts": contrasts}))
    defaults = CROSSED | {"expression": "x", "reference": {"line": "WT"}}
    batch = load_batch({"defaults": defaults, "analyses": str(tmp_path / "c.yaml")})
    assert [own.reference for own in batch.settings.values()] == [
        {"line": "WT"},
        {"line": "WT", "group": "control"},
    ]


def test_check_counts_the_samples_in_each_cell(tmp_path, capsys):
    as_study(VALUES[:, :16], list("aaabbbbbaaaabbbb"), day=["x"] * 8 + ["y"] * 8).write_h5ad(
        tmp_path / "a.h5ad"
    )
    words = ["--target", "b", "--reference", "a", "--interaction", "day"]
    main(["check", "--expression", str(tmp_path / "a.h5ad"), *words])
    assert "a in x (3), b in x (5), a in y (4), b in y (4)" in capsys.readouterr().out


def test_a_name_from_deseq2_moves_no_other_columns_baseline():
    data = study(["no", "yes"], pre_group=["no", "yes"])
    effect, _ = run(data, formula="~ group * pre_group", contrast="pre_group_no_vs_yes")
    cells = (f"group == 'no' and pre_group == '{level}'" for level in ("no", "yes"))
    np.testing.assert_allclose(effect, difference(data, *cells))


@pytest.mark.parametrize(
    "levels", [("-/-", "+/+"), ("GFP-", "GFP+"), ("A_1", "A-1"), ("wt_1", "wt1"), ("écrit", "fin")]
)
def test_signs_and_accents_are_sorted_as_r_does_in_english(levels):
    said = run(study(line=levels), contrast="grouptreated", **CROSSED)[1]
    assert f"R would make it {levels[0]!r}" in said


@pytest.mark.parametrize("levels", [("5%", "10%"), ("500", "1,000"), ("ko", "WT")])
@pytest.mark.parametrize("keys", [{}, {"target": "treated", "reference": "control"}])
def test_an_interactions_sign_is_doubted_however_its_levels_are_written(levels, keys):
    assert f"make it {levels[0]!r}" in run(study(line=levels), interaction="line", **keys)[1]


def test_an_analysis_adds_to_the_defaults_baselines():
    defaults = CROSSED | {"expression": "x", "reference": {"line": "WT"}}
    analyses = {"named": {"reference": {"group": "a"}}, "plain": {"reference": "a"}}
    batch = load_batch({"defaults": defaults, "analyses": analyses})
    assert batch.settings["named"].reference == {"line": "WT", "group": "a"}
    assert "Name the column" in batch.refused["plain"]
