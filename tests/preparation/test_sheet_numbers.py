"""A sheet's numbers mean the same however a spreadsheet saves them, or the sheet is refused."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import as_study

from corrfdr_steps import InputError, analyze
from corrfdr_steps.batches.text_keys import keys_from_text
from corrfdr_steps.readers.tables.cells import read_numbers

VALUES = np.random.default_rng(0).normal(8, 1, (30, 8))
AS_GIVEN = {"transform": "none", "normalize": "none", "statistic": "t", "methods": []}
DOSES = [500, 1000, 2000, 4000]


def saved(number, decimals, thousands, mark):
    text = f"{number:,.{decimals}f}" if decimals else f"{number:,.10g}"
    return text.translate({ord(","): thousands, ord("."): mark})


def analysed(tmp_path, cells, separator="\t", **keys):
    sheet = pd.DataFrame({"sample": [f"s{i}" for i in range(8)], "dose": np.repeat(cells, 2)})
    sheet.assign(group=list("ab" * 4)).to_csv(tmp_path / "sheet", sep=separator, index=False)
    return analyze(as_study(VALUES), samples=tmp_path / "sheet", **AS_GIVEN, **keys)


def run(*arguments, **keys):
    return analysed(*arguments, **keys).var["effect"].to_numpy()


@pytest.mark.parametrize(
    ("cells", "separator", "doses"),
    [
        (["500", "1\u00a0000", "2\u00a0000", "4\u00a0000"], ";", DOSES),
        (["500", "1'000", "2'000", "4'000"], ";", DOSES),
        (["500.00", "1,000.00", "2,000.00", "4,000.00"], ",", DOSES),
        (["500,0", "1.000,0", "2.000,0", "4.000,0"], ";", DOSES),
        (["500", "1,000", "2,000", "4,000,000"], "\t", [*DOSES[:3], 4e6]),
        (["5.00E+02", "1.00E+03", "2.00E+03", "4.00E+03"], ",", DOSES),
        (["(1.5)", "(0.5)", "0.5", "1.5"], ",", [-1.5, -0.5, 0.5, 1.5]),
        (["$5", "$10", "$20", "$1,000.50"], ",", [5, 10, 20, 1000.5]),
        (["5%", "10%", "20%", "40%"], ",", [0.05, 0.1, 0.2, 0.4]),
        (["0,5", "1,125", "2", "4"], "\t", [0.5, 1.125, 2, 4]),
        (["1,125", "2", "3", "4"], ";", [1.125, 2, 3, 4]),
        (["1.125", "2", "3", "4"], ",", [1.125, 2, 3, 4]),
        (["1.000", "2.000", "3.000", "4.500"], "\t", [1, 2, 3, 4.5]),
    ],
)
def test_the_slope_is_that_of_the_plain_numbers(tmp_path, cells, separator, doses):
    slopes = [stats.linregress(np.repeat(doses, 2), gene).slope for gene in VALUES]
    np.testing.assert_allclose(run(tmp_path, cells, separator, variable="dose"), slopes)


@pytest.mark.parametrize(
    ("cells", "separator"),
    [
        (["500", "1,000", "2,000", "4,000"], "\t"),
        (["500", "1,125", "2,375", "4,001"], ","),
        (["500", "1.000", "2.000", "4.000"], "\t"),
        (["500", "1.125", "2.375", "4.001"], ";"),
        (["\u22121,500", "\u2212500", "500", "1,500"], "\t"),
        (["1,000", "2,000", "3,000", "4,000"], "\t"),
    ],
)
def test_a_decimal_or_a_thousand_is_refused(tmp_path, cells, separator):
    with pytest.raises(InputError, match="'dose' holds .* a decimal or a thousand"):
        run(tmp_path, cells, separator, variable="dose")


@pytest.mark.parametrize(
    ("cells", "separator"),
    [
        (["0", "1.250", "2.500", "5.000"], ","),
        (["1.125", "2.375", "3.625", "4.875"], ";"),
        (["1,125", "2", "3,375", "4"], "\t"),
        (["125", "625", "3.125", "15.625"], ","),
    ],
)
def test_likely_decimals_are_read_as_such_with_a_caution(tmp_path, cells, separator):
    result, doses = analysed(tmp_path, cells, separator, variable="dose"), np.repeat(cells, 2)
    slope = stats.linregress([float(dose.replace(",", ".")) for dose in doses], VALUES[0]).slope
    assert result.var["effect"].iloc[0] == pytest.approx(slope)
    assert any("was read as a decimal" in text for text in result.uns["summary"]["cautions"])


def test_a_subset_that_may_be_one_decimal_is_doubted_and_can_be_quoted(tmp_path):
    cells = ["0", "0,5", "5", "0,5"]
    split, whole = (
        analysed(tmp_path, cells, ";", **keys_from_text({"subset": text}))
        for text in ("dose=0,5", 'dose="0,5"')
    )
    assert any("If '0,5' is meant" in text for text in split.uns["summary"]["cautions"])
    assert set(whole.obs["dose"]) == {"0,5"}


def test_a_doubt_that_changes_nothing_refuses_nothing(tmp_path):
    keys = {"target": "b", "reference": "a", "covariates": "dose"}
    plain = run(tmp_path, ["1000", "2000", "3000", "4500"], **keys)
    np.testing.assert_allclose(run(tmp_path, ["1,000", "2,000", "3,000", "4,500"], **keys), plain)


@pytest.mark.parametrize(
    ("cells", "keys"),
    [
        (
            ["500", "1,000", "2,000", "4,000"],
            {"variable": "dose", "target": 1000, "reference": 500},
        ),
        (
            ["500", "1,000", "2,000", "4,000"],
            {"formula": "~ factor(dose)", "contrast": "factor(dose)1000"},
        ),
        (["0", "1", "50%", "100%"], {"variable": "dose", "target": 1, "reference": 0}),
        (["21%", "5%", "7%", "9%"], {"formula": "~ dose", "contrast": "dose5%"}),
    ],
)
def test_dressed_numbers_serve_as_levels(tmp_path, cells, keys):
    expected = VALUES[:, 2:4].mean(axis=1) - VALUES[:, :2].mean(axis=1)
    np.testing.assert_allclose(run(tmp_path, cells, **keys), expected)


@given(
    st.lists(st.integers(0, 10**7), min_size=2, max_size=6, unique=True),
    st.sampled_from([1, 10, 1000]),
    st.booleans(),
    st.sampled_from([("", "."), (",", "."), ("", ","), (".", ","), (" ", ","), ("'", ".")]),
)
def test_a_column_is_read_rightly_or_doubted(whole, scale, padded, marks):
    numbers = [own / scale for own in whole]
    cells = [saved(number, 3 * padded, *marks) for number in numbers]
    read = read_numbers(cells, marks[1])
    assert [read.numbers[cell] for cell in cells] == pytest.approx(numbers) or read.unclear


def test_a_covariate_with_decimal_commas_is_seen_to_follow_the_noise():
    rng = np.random.default_rng(0)
    age = rng.uniform(20, 70, 24).round(1)
    values = rng.normal(8, 1, (300, 24)) + np.outer(rng.normal(size=300), stats.zscore(age))
    found = [
        analyze(as_study(values, age=cells), target="b", reference="a", **AS_GIVEN).uns["summary"][
            "noise_columns"
        ]
        for cells in (age, [str(years).replace(".", ",") for years in age])
    ]
    assert found[0] == found[1] != {}
