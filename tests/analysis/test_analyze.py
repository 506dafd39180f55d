import json
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import TWO_GROUPS, as_study, assert_same_tables, factor_study, warned, write_study

from corrfdr_steps import analyze, how_false
from corrfdr_steps.report import manuscript, verdict
from corrfdr_steps.results.h5ad import read_h5ad, write_h5ad

STUDY = factor_study()[0]
COLUMNS = (
    "gene status mean effect effect_low effect_high statistic z p p_permutation q_bh q_by q_efron "
    "q_storey_tibshirani lfdr_xie q_xie effect_shrunk z_decorrelated q_decorrelated"
).split()
RNG = np.random.default_rng(0)


def test_the_result_has_the_public_columns_and_leaves_its_input_alone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = STUDY.copy()
    result = analyze(study, **TWO_GROUPS)
    assert list(result.var) == COLUMNS
    assert not result.var.isna().any().any()
    assert set(result.uns["summary"]["methods"].values()) == {"ok"}
    json.dumps(result.uns["summary"], allow_nan=False)
    np.testing.assert_array_equal(study.X, STUDY.X)
    pd.testing.assert_frame_equal(study.obs, STUDY.obs)
    assert not list(tmp_path.iterdir())


def test_a_result_survives_being_written_twice(tmp_path):
    study = as_study(STUDY.X.T, **{"a/b": ["x"] * 12})
    result = analyze(study, **TWO_GROUPS, subset={"a/b": "x"}, extended=True, self_check=1)
    write_h5ad(result, tmp_path / "first.h5ad")
    read_h5ad(tmp_path / "first.h5ad").write_h5ad(tmp_path / "second.h5ad")
    assert_same_tables(read_h5ad(tmp_path / "second.h5ad"), result)


def test_a_method_that_was_not_asked_for_adds_nothing():
    result = analyze(STUDY, **TWO_GROUPS, methods=["xie"])
    assert list(result.var)[12:] == ["lfdr_xie", "q_xie"]
    assert list(result.uns["thresholds"]) == ["u", "discoveries", "fdr_independent", "fdr_xie"]
    assert result.uns["summary"]["permutations"] == 0


def test_threads_and_shards_change_nothing():
    study, _ = factor_study(genes=2500)
    assert_same_tables(
        analyze(study, **TWO_GROUPS, threads=1), analyze(study, **TWO_GROUPS, threads=3, shards=4)
    )


def test_less_mirrors_greater():
    up = analyze(STUDY, **TWO_GROUPS, alternative="greater")
    down = analyze(as_study(-STUDY.X.T), **TWO_GROUPS, alternative="less")
    down.var[["mean", "effect", "effect_shrunk", "statistic", "z", "z_decorrelated"]] *= -1
    down.var[["effect_low", "effect_high"]] = -down.var[["effect_high", "effect_low"]].to_numpy()
    assert_same_tables(up, down, rtol=1e-6)
    df = min(10 + up.uns["summary"]["test"]["prior_df"], 10 * 600)
    np.testing.assert_allclose(up.var["p"], stats.t.sf(up.var["statistic"], df))


def test_the_permutation_g0_keeps_thresholds_and_lists_in_step():
    result = analyze(STUDY, **TWO_GROUPS, null_cdf="permutation", storey_lambda=0)
    table = result.uns["thresholds"].iloc[20:51]
    np.testing.assert_allclose(table["fdr_storey_tibshirani"], table["fdr_independent"], rtol=0.03)


def test_untestable_genes_get_a_status_and_leave_the_others_untouched():
    bad = np.array(
        [np.full(12, 3.0), np.repeat([1.0, 2.0], 6), np.r_[[np.nan] * 6, 1:7], [np.inf] * 12]
    )
    result = analyze(as_study(np.vstack([STUDY.X.T, bad])), **TWO_GROUPS)
    assert list(result.var["status"][-4:]) == [
        "constant",
        "no residual variance",
        "seen in one group",
        "missing values",
    ]
    assert result.var["p"][-4:].isna().all()
    assert_same_tables(result[:, :600], analyze(STUDY, **TWO_GROUPS))


def test_repeated_and_date_like_ids_are_kept_with_a_warning():
    study = STUDY.copy()
    study.var_names = ["1-Mar", "1-Mar", *study.var_names[2:]]
    result = analyze(study, **TWO_GROUPS, methods=[])
    assert list(result.var["gene"][:2]) == ["1-Mar", "1-Mar"]
    assert warned(result, "1 gene ids repeat")
    assert warned(result, "look like dates")


def test_samples_without_a_group_or_covariate_are_left_out():
    study = as_study(STUDY.X.T, [None, *"aaaaabbbbbc"], age=[*range(30, 40), np.nan, 50])
    result = analyze(study, **TWO_GROUPS, covariates="age", methods=[])
    assert list(result.obs_names) == [f"s{i}" for i in range(1, 10)]
    assert warned(result, "for lack of 'group': 's0'")
    assert warned(result, "for lack of 'age': 's10'")


@pytest.mark.parametrize(
    ("levels", "target", "reference"),
    [
        (["No", "Yes"], True, False),
        (["0", "1"], 1, 0),
        (["0.5", "1.0"], "1", 0.5),
        (["NA", "None"], "None", "NA"),
    ],
)
def test_levels_are_found_as_yaml_delivers_them(levels, target, reference):
    result = analyze(
        as_study(STUDY.X.T, np.repeat(levels, 6)),
        target=target,
        reference=reference,
        methods=[],
        fdr="1e-2",
    )
    assert result.uns["summary"]["groups"]["levels"] == levels


def test_without_levels_a_number_gives_a_slope_and_labels_give_f():
    x, dose = STUDY.X, np.arange(12) % 3
    slope = analyze(as_study(x.T, dose), standardize=False).var
    assert slope["p"].iloc[0] == pytest.approx(stats.linregress(dose, x[:, 0]).pvalue)
    result = analyze(as_study(x.T, dose), standardize=False, categorical="group")
    np.testing.assert_allclose(result.var["p"], stats.f_oneway(x[0::3], x[1::3], x[2::3]).pvalue)
    assert "does not cover F" in result.uns["summary"]["methods"]["efron"]
    assert result.uns["thresholds"]["schwartzman_lin_sd"].notna().all()


def test_three_against_three_is_enumerated_and_gets_its_bound_by_rotation():
    result = analyze(factor_study(per_group=3)[0], **TWO_GROUPS)
    assert result.uns["summary"]["labellings"]["smallest_p"] == 0.1
    assert result.uns["thresholds"]["fdp_bound"].notna().all()
    assert result.uns["thresholds"]["fdp"].notna().all()
    assert result.uns["summary"]["fdp"]["bound"] == "rotation"


@pytest.mark.parametrize("statistic", ["moderated_t", "welch", "wilcoxon"])
def test_two_against_two_gets_a_bound_whatever_the_statistic(statistic):
    values = RNG.normal(size=(400, 4)) + 30 * np.outer(np.arange(400) < 40, [0, 0, 1, 1])
    result = analyze(as_study(values), **TWO_GROUPS, statistic=statistic)
    assert how_false(result, result.var_names[:40])["false_at_most"] < 10


def test_too_few_permutations_give_no_bound():
    assert warned(analyze(STUDY, **TWO_GROUPS, permutations=5), "out of reach")


def test_twenty_tests_get_bh_and_reasons():
    result = analyze(statistics=pd.DataFrame({"z": RNG.normal(size=20)}))
    assert result.var["q_bh"].notna().all()
    assert result.var["q_efron"].isna().all()
    assert "there are 20" in result.uns["summary"]["methods"]["storey_tibshirani"]


@pytest.mark.parametrize(
    ("values", "transform"),
    [
        (RNG.poisson(np.exp(RNG.normal(4, 2, (400, 1))), (400, 8)), "counts"),
        (np.exp(RNG.normal(5, 1.5, (400, 8))), "log2"),
        (RNG.normal(8, 1, (400, 8)), "none"),
    ],
)
def test_auto_states_the_transform_that_it_chose(values, transform):
    assert warned(
        analyze(as_study(values), target="b", reference="a", methods=[]), f"chose `{transform}`"
    )


@pytest.mark.parametrize(
    ("study", "keys", "message"),
    [
        (STUDY, {"permutatons": 5}, "Unknown key 'permutatons'. Did you mean 'permutations'"),
        (STUDY, {"fdr": 10}, "`fdr` cannot be 10"),
        (STUDY, {"permutations": 10**9}, "`permutations` cannot be"),
        (STUDY, {"target": "c"}, "not a level of 'group'.* 'a', 'b'"),
        (STUDY, {"reference": None}, "both `target` and `reference`"),
        (STUDY, {"covariates": "batch"}, "no column 'batch'"),
        (STUDY, {"transform": "log2"}, "cannot take negative values, but gene 'g0'"),
        (STUDY, {"transform": "counts"}, "cannot take negative values"),
        (STUDY, {"statistic": "f", "alternative": "less"}, "F test has no direction"),
        (as_study(STUDY.X.T, [*"a" * 11, "b"]), {}, "'b' has 1"),
        (
            as_study(STUDY.X.T, batch=[*"xxxyyyzzzzzz"]),
            {"covariates": "batch"},
            "confounded with 'batch'",
        ),
        (
            as_study(STUDY.X.T, batch=[*"xy" * 6]),
            {"covariates": "batch", "statistic": "welch"},
            "cannot adjust",
        ),
        (
            as_study(STUDY.X.T, age=[*range(11), "old"]),
            {"covariates": "age"},
            "holds numbers, but also 'old'",
        ),
        (
            as_study(RNG.normal(500, 20, (50, 8))),
            {"transform": "auto"},
            "scale of the matrix is unclear",
        ),
        (as_study(np.ones((5, 8))), {}, "No gene is left"),
        ("nowhere.tsv", {}, "nowhere.tsv does not exist"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_names_its_cause(study, keys, message):
    with pytest.raises(ValueError, match=message):
        analyze(study, **TWO_GROUPS | keys)


def test_gene_sets_get_a_bound_each(tmp_path):
    study, true = factor_study(per_group=12, share=0.2)
    sets = {"true": study.var_names[true], "null": study.var_names[~true], "unknown": ["x"]}
    (tmp_path / "sets.gmt").write_text(
        "".join("\t".join([name, "", *genes]) + "\n" for name, genes in sets.items())
    )
    table = analyze(study, **TWO_GROUPS, gene_sets=tmp_path / "sets.gmt").uns["details"][
        "gene_sets"
    ]
    assert list(table["tested"]) == [120, 480, 0]
    assert table["true_at_least"][0] > 30
    assert table["true_at_least"][1] == 0
    assert 0 < table["up_at_least"][0] + table["down_at_least"][0] <= 120
    assert table["fdp"][0] < 0.3 < 0.9 < table["fdp"][1]
    assert list(table["not_tested"]) == ["", "", "x"]


def test_the_self_check_measures_each_method_on_this_study():
    table = (
        analyze(factor_study(genes=1500, per_group=9)[0], **TWO_GROUPS, self_check=12)
        .uns["details"]["self_check"]
        .set_index("method")
    )
    assert table.loc["q_decorrelated", "power"] > table.loc["q_bh", "power"]
    assert table.loc["fdp", "error"] < table.loc["fdr_storey_tibshirani", "error"]
    assert table.loc["fdp", ["coverage", "bound_coverage"]].min() >= 0.75


@settings(max_examples=50)
@given(
    st.sampled_from([1, 3, 120, 400]),
    st.integers(2, 5),
    st.sampled_from([None, "t", "moderated_t", "welch", "wilcoxon", "f"]),
    st.sampled_from(["normal", "tied", "shifted", "rank one", "gaps", "uneven"]),
    st.sampled_from(
        [
            {},
            {"pair": "pair"},
            {"covariates": "age"},
            {"alternative": "less"},
            {"null_cdf": "permutation"},
            {"permutations": 1},
        ]
    ),
)
def test_any_small_study_gives_rates_in_range_or_a_clear_refusal(m, n, statistic, kind, keys):
    rng = np.random.default_rng(m + n)
    values = rng.normal(size=(m, 2 * n))
    values = {
        "tied": values.round(),
        "shifted": values + 30 * (np.arange(2 * n) >= n),
        "rank one": values[:, :1] * values[0],
        "gaps": np.where(rng.random(values.shape) < 0.3, np.nan, values),
        "uneven": values * 10.0 ** rng.integers(-2, 3, 2 * n),
    }.get(kind, values)
    study = as_study(values, pair=np.arange(2 * n) % n, age=rng.normal(size=2 * n))
    try:
        result = analyze(
            study,
            **TWO_GROUPS,
            statistic=statistic,
            extended=True,
            self_check=1,
            subsample=2,
            **keys,
        )
    except ValueError as error:
        assert type(error).__name__ == "InputError", error
        return
    rates = pd.concat(
        [
            result.var.filter(regex="^(p|q_|lfdr)"),
            result.uns["thresholds"].filter(regex="fd|low$|high$").filter(regex="^[^s]"),
        ]
    )
    assert not ((rates < 0) | (rates > 1 + 1e-12)).any().any()
    assert np.isfinite(result.var["z"][result.var["status"] == "tested"]).all()
    summary = result.uns["summary"]
    words = f"{verdict.judge(summary)!r} {manuscript.paragraph(summary)}"
    assert not re.search("(?<!=)None", words)  # an empty field is no text


def test_a_totals_row_and_split_accents_change_nothing(tmp_path):
    study = factor_study()[0]
    expected = analyze(study, **TWO_GROUPS, methods=[])
    study.obs["group"] = ["t\u00e9moin", "te\u0301moin"] * 3 + ["b"] * 6
    keys = write_study(tmp_path, study) | {"reference": "te\u0301moin"}
    with (tmp_path / "matrix.tsv").open("a") as file:
        print("Total", *study.X.sum(axis=1), sep="\t", file=file)
    result = analyze(**keys, methods=[])
    np.testing.assert_allclose(result.var["z"], expected.var["z"], atol=1e-9)
    assert warned(result, "Summary rows were dropped: 'Total'")


def test_samples_of_other_levels_are_left_out_with_a_note():
    study = factor_study()[0]
    study.obs["group"] = ["a"] * 5 + ["a?"] + ["b"] * 6
    assert warned(analyze(study, **TWO_GROUPS, methods=[]), "(1 of the samples): 'a?'")
