import json

import numpy as np
import pandas as pd
import pytest
import yaml
from statsmodels.formula.api import ols
from support import ROOT, as_study, warned

from corrfdr_steps import InputError, analyze
from corrfdr_steps.configuration.design_spec import DesignSpec
from corrfdr_steps.configuration.formulas import parse_formula
from corrfdr_steps.configuration.settings import parse_settings
from corrfdr_steps.configuration.study import StudySettings
from corrfdr_steps.numerics import weighted
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.labellings import Labellings
from corrfdr_steps.numerics.repeated import Repeated, consensus_correlation
from corrfdr_steps.preparation.design.hypothesis import hypothesis_of
from corrfdr_steps.preparation.design.subjects import Units
from corrfdr_steps.preparation.loading import load_study

LIMMA = json.loads((ROOT / "tests/reference/formulas.json").read_text())
SHEET = pd.DataFrame(LIMMA["sheet"])
VALUES, GAPPED = (np.array(LIMMA[name], float) for name in ("values", "gapped"))
AS_GIVEN = {"transform": "none", "normalize": "none", "weights": "none", "methods": []}


def study(values=VALUES, **columns):
    return as_study(values, None, **{name: list(SHEET[name]) for name in SHEET} | columns)


NESTED = study(nth=[f"n{code % 4}" for code in pd.factorize(SHEET["trio"])[0]])


def model(data=None, **keys):
    data = study() if data is None else data
    return load_study(StudySettings(transform="none", **keys), data, None)[0].model


@pytest.mark.parametrize("formula", LIMMA["matrices"])
def test_the_model_matrix_and_its_names_are_those_of_r(formula):
    expected = LIMMA["matrices"][formula]
    settings = StudySettings(formula=formula, contrast=expected["names"][-1])
    matrix = hypothesis_of(SHEET.astype(str), Units(np.arange(24)), DesignSpec.of(settings)).matrix
    assert matrix.names == expected["names"]
    np.testing.assert_allclose(matrix.columns, expected["columns"], rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize("case", LIMMA["tests"].values(), ids=LIMMA["tests"])
def test_a_contrast_equals_limma(case):
    keys = {key: case[key] for key in ("formula", "contrast", "min_effect")}
    result = analyze(study(GAPPED if case["gapped"] else VALUES), **keys, **AS_GIVEN)
    correlation = result.uns["summary"]["design"]["subject_correlation"]
    assert correlation == pytest.approx(case["correlation"], abs=1e-3)
    tolerance = {"rtol": 3e-3, "atol": 1e-3} if correlation else {"rtol": 1e-6}
    for column in ("effect", "statistic", "p"):
        if case[column] is not None:
            np.testing.assert_allclose(result.var[column], case[column], **tolerance)


def test_at_limmas_correlation_weighted_samples_give_limmas_statistics():
    case, variances = LIMMA["weighted"], np.square(LIMMA["spread"])
    design = model(formula=case["formula"], contrast=case["contrast"]).design
    ours = consensus_correlation(VALUES, design, variances)
    assert ours == pytest.approx(case["correlation"], abs=1e-3)
    repeated = Repeated(design.subjects, case["correlation"])
    fit = weighted.fit_weighted(VALUES, design, variances, repeated)
    observed = weighted.observe_weighted(fit, "moderated_t")[0]
    np.testing.assert_allclose(observed.effect, case["effect"], rtol=1e-6)
    np.testing.assert_allclose(observed.statistic, case["statistic"], rtol=1e-6)


def test_whitened_rows_are_uncorrelated_within_subjects():
    rng, subjects = np.random.default_rng(0), pd.factorize(SHEET["donor"])[0]
    values = rng.normal(size=(4000, 24)) + 2 * rng.normal(size=(4000, 12))[:, subjects]
    design = model(formula="~ line + group + (1 | donor)", contrast="linewt").design
    repeated = Repeated(design.subjects, consensus_correlation(values, design))
    assert repeated.correlation == pytest.approx(0.8, abs=0.02)
    fit = weighted.fit_weighted(values, design, None, repeated)
    observed, variance, _ = weighted.observe_weighted(fit, "t")
    rows = weighted.working_rows(values, design, fit, variance, observed.z, "t")
    free = rows @ np.c_[design.contrast_basis, design.residual_basis]
    np.testing.assert_allclose(np.cov(free.T) / 5, np.eye(free.shape[1]), atol=0.12)


@pytest.mark.parametrize(
    ("shorthand", "written"),
    [
        (
            {"target": "C", "reference": "A", "pair": "trio"},
            {"formula": "~ trio + group", "contrast": "groupC", "exclude": {"group": ["B"]}},
        ),
        (
            {"contrast": "C - A", "covariates": ["age"]},
            {"formula": "~ age + group", "target": "C", "reference": "A"},
        ),
        (
            {"contrast": "A - C"},
            {"formula": "~ group", "reference": "C", "contrast": "groupA"},
        ),
        ({"interaction": "line"}, {"formula": "~ group * line", "contrast": "line:group"}),
        ({"covariates": ["batch"]}, {"formula": "~ 0 + group + batch", "contrast": "group"}),
    ],
)
def test_a_shorthand_and_its_formula_give_the_same_numbers(shorthand, written):
    keys = AS_GIVEN | {"methods": ["fdp"], "permutations": 50}
    one, other = (analyze(study(), **own, **keys) for own in (shorthand, written))
    for column in ("effect", "statistic", "p_permutation"):
        np.testing.assert_allclose(one.var[column], other.var[column], rtol=1e-8, atol=1e-3)
    assert one.uns["summary"]["paired_by"] == other.uns["summary"]["paired_by"]


@pytest.mark.parametrize(
    ("keys", "compared", "interaction"),
    [
        ({"contrast": "B - A", "covariates": ["batch"]}, "group != 'C'", False),
        ({"contrast": "(A + B)/2 - C"}, None, False),
        ({"formula": "~ group * line", "contrast": "groupB"}, "group != 'C' & line == 'ko'", False),
        ({"formula": "~ line * group", "contrast": "linewt:groupC"}, "group != 'B'", True),
        (
            {"formula": "~ line + line:group", "contrast": "linewt:groupB"},
            "line == 'wt' & group != 'C'",
            True,
        ),
        ({"variable": "time", "interaction": "line"}, None, True),
    ],
)
def test_a_design_knows_the_samples_that_it_compares(keys, compared, interaction):
    design = model(**keys).design
    assert np.array_equal(design.compared, compared and SHEET.eval(compared))
    assert design.interaction == interaction
    if compared and "covariates" not in keys:
        among, values = design.take(design.compared), VALUES[0]
        effects = [
            np.linalg.lstsq(np.c_[own.tested, own.nuisance_basis], x)[0][0]
            for own, x in ((design, values), (among, values[design.compared]))
        ]
        assert effects[0] == pytest.approx(effects[1])
        assert among.df == among.samples - len(set(among.groups))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"contrast": "C - (A + B)/2"}, ["'C' against the mean of 'A' and 'B'", "higher in 'C'"]),
        ({"formula": "~ line", "contrast": "-linewt"}, ["'ko' against 'wt'", "higher in 'ko'"]),
        ({"formula": "~ line * time", "contrast": "linewt"}, ["'wt' against 'ko' where time is 0"]),
        ({"formula": "~ line * time", "contrast": "time"}, ["slope on time in 'ko'", "rise with"]),
        ({"variable": "time", "interaction": "line"}, ["rise more with time in 'wt'"]),
        (
            {"target": "A", "reference": "C", "interaction": "line", "interaction_reference": "wt"},
            ["'A' minus 'C' differs", "higher in 'ko'"],
        ),
        (
            {"formula": "~ group * line", "contrast": "-groupB:linewt"},
            ["'A' minus 'B' differs", "higher in 'wt'"],
        ),
        ({"formula": "~ batch + ns(age, 3)", "contrast": "age"}, ["spline", "adjusting for batch"]),
        ({"contrast": "2*C - 2*B"}, ["weighs 'B' by -2 and 'C' by 2", "above 0"]),
        ({"variable": "time", "contrast": "6*2 - 24*2"}, ["weighs '2' by -18"]),
        ({"formula": "~ 0 + line + batch", "contrast": "linewt"}, ["the contrast linewt"]),
        (
            {"formula": "~ group + group:line", "contrast": "groupB:linewt"},
            ["'wt' in 'B' against 'ko' in 'B'"],
        ),
    ],
)
def test_the_sentence_says_what_is_tested_and_which_way_is_up(keys, words):
    sentence = model(**keys).wording.sentence(signed=True)
    assert all(word in sentence for word in words), sentence


@pytest.mark.parametrize("empty", [0, 6])
def test_an_interaction_is_tested_on_the_cells_that_are_there(empty):
    there = ~SHEET.eval(f"line == 'wt' & time == {empty}").to_numpy()
    keys = {"formula": "~ line * factor(time)", "contrast": "line:time", "statistic": "f"}
    ours = analyze(study()[there], **keys, **AS_GIVEN).var["statistic"].iloc[0]
    sheet = SHEET.assign(y=VALUES[0], cell=SHEET["line"] + SHEET["time"].astype(str))[there]
    fit = ols("y ~ cell", sheet).fit()
    null = ols("y ~ line + C(time)", sheet).fit()
    assert ours == pytest.approx(fit.compare_f_test(null)[0])


def test_a_splines_effect_is_the_range_of_its_curve():
    curve = np.array([0, 3, -1, 1.0])[pd.factorize(SHEET["time"])[0]]
    result = analyze(study(VALUES * 1e-6 + curve), formula="~ ns(time, 3)", **AS_GIVEN)
    np.testing.assert_allclose(result.var["effect"], 4, rtol=1e-4)
    assert result.uns["summary"]["design"]["axis"] == "time"


@pytest.mark.parametrize(
    ("levels", "contrast", "weights"),
    [
        (["0", "2", "10"], "(2 + 10)/2 - 0", [-1, 0.5, 0.5]),
        (["0", "2", "10"], "2*10 - 2*2", [0, -2, 2]),
        (["wt", "wt-1", "B cell"], "wt-1 - B cell", [0, 1, -1]),
        (["wt", "wt-1", "B cell"], "`B cell`-groupwt", [-1, 0, 1]),
        (["d0", "d0.2", "d0.22"], "d0.22 \u2212 d0.2 * .5 - d0/2", [-0.5, -0.5, 1]),
    ],
)
def test_levels_keep_their_own_names_in_a_contrast(levels, contrast, weights):
    result = analyze(study(group=levels * 8), contrast=contrast, **AS_GIVEN)
    means = VALUES.reshape(-1, 8, 3).mean(axis=1)
    np.testing.assert_allclose(result.var["effect"], means @ weights, atol=1e-12)


def test_a_coefficient_is_found_under_the_name_that_make_names_gives_it():
    data = study(**{"cell type": ["B cell", "NK+"] * 12})
    wording = model(data, formula="~ `cell type`", contrast="X.cell.type.NK.").wording
    assert wording.up == "are higher in 'NK+'"


@pytest.mark.parametrize(("contrast", "sign"), [("lineWT", 1), ("lineko", -1)])
def test_coefficients_are_found_whichever_way_r_sorts_capitals(contrast, sign):
    data = study(line=["ko"] * 12 + ["WT"] * 12)
    effect = analyze(data, formula="~ line", contrast=contrast, **AS_GIVEN).var["effect"]
    np.testing.assert_allclose(sign * effect, VALUES[:, 12:].mean(1) - VALUES[:, :12].mean(1))


@pytest.mark.parametrize(
    "formula",
    [
        "~ log(age)",
        "~ group + I(age^2)",
        "~ __import__('os').getcwd()",
        "~ {age}",
        "~ group %in% line",
        "~ group - line",
        "~ (group + line",
        "~ group +",
        "y ~ group",
        "~ group + (age | donor)",
        "~ group * (1 | donor)",
        "~ (1 | trio) + (1 | donor)",
        "~ donor + (1 | donor)",
        "~ 0",
    ],
)
def test_a_formula_outside_the_grammar_is_refused(formula):
    with pytest.raises(InputError, match="`formula`"):
        parse_formula(formula)


@pytest.mark.parametrize("name", ["x1", "I", "np.pi", "1/0", "print(0)", "a + b", "Intercept2"])
def test_a_columns_name_is_never_code(name):
    data = study(**{name: list(SHEET["age"])})
    ours, plain = (
        model(data, formula=f"~ group + `{own}`", contrast="group") for own in (name, "age")
    )
    np.testing.assert_array_equal(ours.design.covariates, plain.design.covariates)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"formula": "~ group", "contrast": "groupA"}, "no 'groupA'.*'groupC'.*: 'A' of 'group'"),
        ({"formula": "~ time", "contrast": "time6"}, r"'time'\) has levels only within"),
        ({"formula": "~ time", "reference": 6}, "taken as a number.*`categorical`"),
        ({"variable": "time", "contrast": "(0 + 6)*2 - 24"}, "a decimal before"),
        ({"formula": "~ group + age"}, "needs a `contrast`.*'age'"),
        ({"contrast": "A - Z"}, "no 'Z'.*levels of 'group' are 'A', 'B', 'C'"),
        ({"contrast": "A * B"}, "only be multiplied"),
        ({"contrast": "A / 0"}, "only be multiplied"),
        ({"contrast": "A - B - 1"}, "`min_effect`"),
        ({"contrast": "A - A"}, "nothing"),
        ({"contrast": "(A - B"}, "cannot be read"),
        ({"contrast": "(" * 999 + "A"}, "too deeply"),
        ({"formula": "~ age + trio + line", "contrast": "line"}, r"with 'trio'.*\(1 \| trio\)"),
        ({"formula": "~ line * trio", "contrast": "line:trio"}, "combination is missing"),
        ({"formula": "~ line * group", "contrast": "line", "subject": "trio"}, r"Add `\(1 \| trio"),
        ({"formula": "~ line + group", "contrast": "line", "subset": {"line": "ko"}}, "one level"),
        ({"formula": "~ ns(time, 4)"}, "more than 4 distinct"),
        ({"formula": "~ trio * group", "contrast": "group"}, "no degrees of freedom"),
        ({"formula": "~ group + line + (1 | line)"}, "Keep one"),
        ({"formula": "~ group + line * factor(time) + (1 | trio)", "contrast": "group"}, "apart"),
        ({"formula": "~ group", "covariates": ["age"]}, "place of `covariates`"),
        ({"contrast": "A - B", "target": "A", "reference": "B"}, "place of `target`"),
        ({"min_effect": 1}, "`min_effect` takes a t test"),
        ({"formula": "~ 1", "normalize": "anchored"}, "where 0 lies"),
        ({"contrast": "A + B - C", "transform": "counts"}, "sum to 0"),
    ],
)
def test_a_design_that_cannot_be_tested_is_refused_with_its_cause(keys, message):
    with pytest.raises(InputError, match=message):
        analyze(study(np.abs(VALUES)), **AS_GIVEN | keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"target": "B", "reference": "A", "covariates": ["age"], "pair": "donor"},
        {"target": "B", "reference": "A", "subject": "donor", "interaction": "line"},
        {"covariates": ["batch"], "pair": "donor"},
    ],
)
def test_the_advice_on_samples_that_were_left_out_uses_them_all(keys):
    notes = analyze(study(), **keys, **AS_GIVEN).uns["summary"]["warnings"]
    advice = [note for note in notes if ", write `" in note][-1].split(", write ")[1]
    written, _, replaced = advice.partition(" in place of ")
    new = yaml.safe_load("\n".join(written.split("`")[1::2]))
    kept = {key: value for key, value in keys.items() if f"`{key}`" not in replaced}
    again = analyze(study(), **kept, **new, **AS_GIVEN)
    assert not warned(again, "left out")


@pytest.mark.parametrize(("patient", "within"), [("trio", "trio"), ("nth", "nth of each line")])
def test_patients_nested_in_a_factor_are_pairs(patient, within):
    nested = model(
        NESTED,
        formula=f"~ line + line:{patient} + line:group",
        contrast="linewt:groupB - lineko:groupB",
    )
    crossed = model(formula="~ trio + line * group", contrast="linewt:groupB").design
    assert nested.design.paired
    assert nested.design.df == crossed.df
    np.testing.assert_allclose(nested.design.contrast_basis, crossed.contrast_basis, atol=1e-12)
    assert f", within each {within};" in nested.wording.sentence(signed=True)


def test_a_term_without_a_mean_for_each_cell_is_no_block():
    design = model(NESTED, formula="~ group + line:age + line:nth", contrast="groupB").design
    assert design.df == 24 - (1 + 2 + 2 + 6)


def test_doses_beside_a_named_control_are_groups():
    doses = ["control"] * 8 + ["1", "2", "5", "10"] * 4
    assert model(study(dose=doses), variable="dose").summary["groups"]["levels"] == [
        "1",
        "10",
        "2",
        "5",
        "control",
    ]


def test_log_ratios_are_relabelled_by_their_signs():
    design = Design.of_contrasts(np.ones((5, 1)), np.ones((1, 1)), np.zeros(5))
    labellings = Labellings(design, 100)
    signs = design.relabelled(np.ones(5), labellings.batch(0))
    assert (labellings.distinct, len(np.unique(signs, axis=0)), signs[0].sum()) == (16, 32, 5)
    ratios = VALUES[:, :5] - 8
    keys = {"formula": "~ 1", "statistic": "t", "transform": "none", "methods": ["fdp"]}
    genes = analyze(as_study(ratios), **keys).var
    flipped = np.abs(ratios @ signs.T / np.linalg.norm(ratios, axis=1, keepdims=True))
    expected = [(flipped >= own - 1e-12).mean() for own in flipped[:, 0]]
    np.testing.assert_allclose(genes["p_permutation"], expected)
    np.testing.assert_allclose(genes[["effect", "mean"]].T, [ratios.mean(axis=1)] * 2)


def test_a_formula_is_checked_before_any_file_is_read():
    with pytest.raises(InputError, match="cannot be read from"):
        parse_settings({"expression": "absent.tsv", "formula": "~ log(age)"})


@pytest.mark.parametrize(("contrast", "df"), [("linewt", 6), ("groupB", 14)])
def test_comparable_residuals_vary_as_the_contrast_does_whatever_a_genes_correlation(contrast, df):
    design = model(formula="~ line + group + (1 | trio)", contrast=contrast).design
    repeated, rng = Repeated(design.subjects, 0.4), np.random.default_rng(0)
    comparable = weighted.subject_effects(design, repeated).comparable(design)
    assert comparable.df == df  # the strata of a split-plot analysis of variance
    for sd in (0, 3):
        values = rng.normal(size=(4000, 24)) + sd * rng.normal(size=(4000, 8))[:, design.subjects]
        fit = weighted.fit_weighted(values, design, None, repeated)
        residuals = fit.residuals @ comparable.residual_basis
        assert fit.coordinates.var() == pytest.approx(residuals.var(), rel=0.08)


@pytest.mark.parametrize(
    ("fixed", "contrast", "fix"),
    [
        ("line + group", "linewt", {}),
        ("line * group", "linewt", {"subset": {"group": "A"}}),
        ("1", "Intercept", {}),
        ("line + group", "groupB", None),
        ("line * group", "line:group", None),
    ],
)
def test_a_factor_between_subjects_draws_a_caution_whose_advice_works(fixed, contrast, fix):
    keys = AS_GIVEN | {"contrast": contrast}
    cautions = analyze(study(), formula=f"~ {fixed} + (1 | trio)", **keys).uns["summary"][
        "cautions"
    ]
    cautions = [caution for caution in cautions if "`subject: trio`" in caution]
    assert len(cautions) == (fix is not None)
    if fix is not None:
        assert ("`subset`" in cautions[0]) == bool(fix)
        again = analyze(study(), formula=f"~ {fixed}", subject="trio", **fix, **keys)
        assert again.uns["summary"]["samples"] == 8


def test_the_caution_on_subjects_covers_a_table_beside_the_matrix():
    keys = AS_GIVEN | {"formula": "~ line + (1 | trio)"}
    table = analyze(study(), **keys).var[["effect", "p"]]
    assert warned(analyze(study(), statistics=table, **keys), "holds for the table too")


def test_a_subjects_samples_are_combined_over_a_formulas_covariates():
    keys = {"subject": "donor", "exclude": {"donor": ["d5", "d7", "d9", "d11"]}}
    shorthand = model(
        target="wt", reference="ko", variable="line", covariates=["batch", "age"], **keys
    )
    written = model(formula="~ batch + age + line", contrast="linewt", **keys)
    assert written.design.samples == 8
    np.testing.assert_allclose(written.design.contrast_basis, shorthand.design.contrast_basis)


def test_whitened_rows_do_not_depend_on_the_order_of_genes_or_samples():
    rng = np.random.default_rng(0)
    design = model(formula="~ age + group + (1 | donor)", contrast="groupB").design

    def rows(genes, samples):
        values, own = GAPPED[genes][:, samples], design.take(samples)
        repeated = Repeated(own.subjects, consensus_correlation(values, own))
        fit = weighted.fit_weighted(values, own, None, repeated)
        observed, variance, _ = weighted.observe_weighted(fit, "t")
        return weighted.working_rows(values, own, fit, variance, observed.z, "t")

    genes, samples = rng.permutation(80), rng.permutation(24)
    expected = rows(np.arange(80), np.arange(24))[genes][:, samples]
    np.testing.assert_allclose(rows(genes, samples), expected, atol=1e-6)
