"""Inputs that draw advice, and what must hold once it is followed.

A case yields the keys of its analysis, and is sent the result of following the advice. It runs in
a folder of its own.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from support import TWO_GROUPS, as_study, found_by_checks

ODD = 'Größe, "x": \\d #1'
NAMES = ("no", ODD)
B_TO_A = {"target": "b", "reference": "a"}


class Case(NamedTuple):
    name: str
    story: Callable
    says: str
    follows: tuple[str, ...]
    also: dict
    repeats: bool


CASES = []


def case(says, *follows, each=(), also=None):
    """Register a case, once for `each` of some arguments.

    It draws the message that `says` this, and `follows` the advice that starts so. `also` holds
    the changes that the message asks for in words.
    """

    def register(story):
        runs = [partial(story, argument) for argument in each] or [story]
        for i, run in enumerate(runs):
            name = story.__name__ + f"-{i}" * bool(each)
            CASES.append(Case(name, run, says, follows, also or {}, repeats=i > 0))

    return register


def noise(genes=30, samples=8, seed=0):
    return np.random.default_rng(seed).normal(size=(genes, samples))


def logs(groups="aaaabbbb", genes=30):
    """Return values in which the first gene is higher by 8 in group b."""
    values = noise(genes, len(groups)) / 2 + np.linspace(5, 12, genes)[:, None]
    values[0] += 8 * (np.array(list(groups)) == "b")
    return values


def counts(genes=30):
    return np.random.default_rng(0).poisson(2 ** logs(genes=genes)).astype(float)


def study(values, groups="aaaabbbb", **columns):
    return {"expression": as_study(values, list(groups), **columns)} | TWO_GROUPS


def design(groups, **columns):
    return study(logs(groups), groups, **columns)


def written(name, table, **options):
    pd.DataFrame(table).to_csv(name, sep="\t", index=False, **options)
    return name


IDS = [f"s{i}" for i in range(8)]
GENES = [f"g{i}" for i in range(30)]
SHEET = {"sample": IDS, "group": list("aaaabbbb")}


def files(columns, sheet=SHEET):
    matrix = written("matrix.tsv", columns)
    return {"expression": matrix, "samples": written("samples.tsv", sheet)} | TWO_GROUPS


def matrix(values, ids=IDS):
    return {"gene": [f"g{i}" for i in range(len(values))], **dict(zip(ids, values.T, strict=True))}


def used(result, key):
    return result.uns["summary"]["settings"][key]


def effect(result):
    return result.var["effect"].iloc[0]


def assert_values(result, values):
    np.testing.assert_allclose(result.X.T, values, rtol=1e-5, atol=1e-5)


# Reading a matrix


@case("If it means missing", "missing", each=["no", "[n/d]", "~", 'öd, "x": \\ #'])
def a_word_among_the_values(word):
    values = logs().astype(object)
    values[5, 1], values[6, 2] = word, "Filtered"
    result = yield files(matrix(values)) | {"missing": ["Filtered"]}
    assert np.argwhere(np.isnan(result.X.T)).tolist() == [[5, 1], [6, 2]]


@case("a row for each gene and sample", "long_columns", each=[*NAMES, "010"])
def a_long_table(name):
    table = {"gene": np.repeat(GENES, 8), name: IDS * 30, "value": logs().ravel()}
    assert_values((yield files(table)), logs())


@case("several columns for each sample", "layer", each=NAMES)
def two_quantities_for_each_sample(name):
    first, second = ([f"{sample} {own}" for sample in IDS] for own in (name, "height"))
    assert_values((yield files(matrix(logs(), first) | matrix(logs() + 1, second))), logs())


@case("could each be its sample's counts", "layer", each=NAMES)
def count_files_with_two_columns(name):
    paths = [
        written(f"{sample}.tsv", {"gene": GENES, "other": 50, name: own})
        for sample, own in zip(IDS, counts().astype(int).T, strict=True)
    ]
    result = yield {"samples": written("samples.tsv", SHEET | {"file": paths})} | B_TO_A
    assert effect(result) > 6


@case("scaled for transcript length", "lengths")
def reads_from_one_end():
    for i, (sample, reads) in enumerate(zip(IDS, counts().T, strict=True)):
        length = np.r_[1000, 4000 if i > 3 else 1000, np.full(28, 1000)]
        tpm = 1e6 * reads / length / (reads / length).sum()
        Path(sample).mkdir()
        table = {"Name": GENES, "Length": length, "EffectiveLength": length, "TPM": tpm}
        written(f"{sample}/quant.sf", table | {"NumReads": reads})
    sheet = SHEET | {"file": [f"{sample}/quant.sf" for sample in IDS]}
    result = yield {"samples": written("samples.tsv", sheet)} | B_TO_A
    assert abs(result.var["effect"].iloc[1]) < 1


@case("could each hold the samples' ids", "sample_column", each=["", *NAMES])
def two_columns_of_sample_ids(name):
    sheet = {"tube": IDS, name: IDS[::-1], "group": SHEET["group"]}
    assert effect((yield files(matrix(logs()), sheet))) < -6


@case("could each hold the samples' ids", "sample_column")
def sample_ids_beside_row_numbers():
    ids = [str(i + 1) for i in range(8)]
    sheet = {"": ids, "tube": ids[::-1], "group": SHEET["group"]}
    assert effect((yield files(matrix(logs(), ids), sheet))) < -6


# The scale


def unclear(values):
    return study(values) | {"transform": "auto"}


def with_zeros(values):
    values[10:20, 1::4] = 0
    return values


def percentages():
    return logs() * 95 / logs().max()


@case("scale of the matrix is unclear", "transform: none")
def percentages_that_are_ready_to_test():
    assert_values((yield unclear(percentages())), percentages())


@case("scale of the matrix is unclear", "transform: log2")
def intensities_of_a_narrow_range():
    assert_values((yield unclear(logs() * 100)), np.log2(logs() * 100))


@case("scale of the matrix is unclear", "transform: counts")
def counts_of_a_narrow_range():
    assert effect((yield unclear((logs() * 100).round()))) > 1


@case("scale of the matrix is unclear", "transform: beta")
def low_methylation():
    beta = 2 ** logs() / 2**14
    assert_values((yield unclear(beta)), np.log2(beta / (1 - beta)))


@case("scale of the matrix is unclear", "transform: ct")
def whole_cycles():
    assert effect((yield unclear((35 - logs()).round()))) > 6


@case("If these are Ct values", "transform")
def cycles_taken_for_logs():
    assert effect((yield unclear(35 - logs()))) > 6


@case("scale of the matrix is unclear", "pseudocount", each=[1, 1e-7])
def amounts_with_zeros(unit):
    result = yield unclear(with_zeros(2 ** logs() * unit))
    assert effect(result) > 6


@case("scale of the matrix is unclear", "missing")
def intensities_with_zeros_for_gaps():
    result = yield unclear(with_zeros(2 ** logs()))
    assert np.isnan(result.X).sum() == 20
    assert used(result, "transform") == "log2"


@case("cannot take so many zeros", "transform: counts")
def counts_given_as_intensities():
    assert effect((yield study(with_zeros(counts())) | {"transform": "log2"})) > 6


@case("cannot take so many zeros", "pseudocount")
def amounts_with_zeros_to_be_logged():
    assert effect((yield study(with_zeros(2 ** logs())) | {"transform": "log2"})) > 6


def with_gaps(values, **keys):
    """Follow advice on `missing`, which must keep the mark that is there."""
    values[3, 3] = 77
    result = yield study(values) | {"missing": ["77"]} | keys
    assert np.isnan(result.X).sum() == 21


@case("cannot take so many zeros", "missing")
def gaps_to_be_logged():
    yield from with_gaps(with_zeros(2 ** logs()), transform="log2")


@case("zeros lie far below", "missing")
def zeros_among_logs():
    yield from with_gaps(with_zeros(logs() + 6))


@case("far from all other values", "missing")
def a_code_for_gaps_in_the_matrix():
    yield from with_gaps(np.where(with_zeros(logs()) == 0, -99999, logs()))


@case(
    "cannot take negative values",
    "transform: none",
    each=[{"transform": "counts"}, {"transform": "auto", "pseudocount": 1}],
)
def centred_values(keys):
    assert_values((yield study(logs() - 8) | keys), logs() - 8)


@case("takes values from 0 to 1", "transform: none")
def m_values_given_as_beta():
    assert_values((yield study(logs()) | {"transform": "beta"}), logs())


# Normalising and weighing


@case("`normalize: tmm` takes read counts", "transform")
def counts_that_were_not_read_as_such():
    assert used((yield study(counts()) | {"normalize": "tmm"}), "normalize") == "tmm"


@case("`normalize: tmm` takes read counts", also={"normalize": None})
def log_ratios_with_tmm():
    keys = {"expression": as_study(noise()), "formula": "~ 1", "transform": "none"}
    assert_values((yield keys | {"normalize": "tmm"}), noise())


@case("still divided by their library's size", "normalize: prescaled")
def counts_that_are_scaled_already():
    reads = counts()[1:] * np.repeat([1, 2], 4)
    result = yield study(reads) | {"transform": "counts", "normalize": "none"}
    assert abs(result.var["effect"].median() - 1) < 0.2


@case("cannot be standardised", "standardize")
def a_sample_with_one_value():
    values = logs()
    values[:, 0] = 8
    assert_values((yield study(values) | {"standardize": True}), values)


def changed(effects, per_group=4):
    groups = "a" * per_group + "b" * per_group
    values = 8 + noise(len(effects), len(groups)) / 2
    values[:, per_group:] += np.array(effects)[:, None]
    return study(values, groups)


def stays_as_given(keys):
    assert_values((yield keys), keys["expression"].X.T)


@case("too few to normalise on, and", "normalize: none")
def a_few_genes_that_mostly_change():
    yield from stays_as_given(changed([2] * 25 + [0] * 5))


@case("have two peaks", "normalize: none")
def two_peaks_of_effects():
    yield from stays_as_given(changed([3] * 110 + [0] * 90))


@case("After anchoring", "normalize: none")
def a_pull_down():
    yield from stays_as_given(changed([*np.linspace(1, 7, 140), *[0] * 60]))


def panel():
    return changed([*np.zeros(45), *np.linspace(-1.2, -0.6, 150), *np.linspace(0, 3, 105)], 10)


@case("anchoring and the values as given", "normalize: none")
def a_panel_that_was_normalised():
    yield from stays_as_given(panel())


@case("anchoring and the values as given", "normalize: anchored")
def a_panel_whose_peak_is_unchanged():
    assert abs((yield panel()).var["effect"].iloc[45:195].mean()) < 0.2


@case("to allow for that", "weights", each=[{}, {"statistic": "wilcoxon"}])
def a_noisier_group(keys):
    values = 8 + noise(150, 12) * np.repeat([1, 4], 6)
    assert (
        used((yield study(values, "a" * 6 + "b" * 6) | {"weights": "none"} | keys), "weights")
        == "samples"
    )


# Samples to leave out


def without(flagged, keys):
    """Follow advice on `exclude`, which must keep out the samples that were out."""
    result = yield keys | {"exclude": {"sample id": ["s0"], "redone": [True]}}
    assert {*keys["expression"].obs_names} - {*result.obs_names} == {"s0", "s11", *flagged}


def twelve(values):
    return study(values, "a" * 6 + "b" * 6, redone=["no"] * 11 + ["yes"])


@case("seem to have failed", "exclude")
def a_library_that_failed():
    reads = np.random.default_rng(0).poisson(500, (30, 12))
    reads[:, 2] //= 100
    yield from without(["s2"], twelve(reads) | {"transform": "counts"})


@case("lack many genes", "exclude")
def a_sample_with_many_gaps():
    values = 8 + noise(30, 12)
    values[:15, 2] = np.nan
    yield from without(["s2"], twelve(values))


@case("much further from their group", "exclude")
def an_outlying_sample():
    values = 8 + noise(150, 12) * np.where(np.arange(12) == 2, 5, 1)
    yield from without(["s2"], twelve(values))


@case("may have been swapped", "exclude")
def two_swapped_labels():
    values = 8 + noise(300, 12) / 2
    values[:60, [2, 6, 8, 9, 10, 11]] += np.tile([-4, 4], 30)[:, None]
    yield from without(["s2", "s7"], twelve(values))


@case(
    "These samples are copies",
    "exclude",
    each=[("sample", "010"), ("", "1e3"), ("no", "null"), ("id", "yes"), (ODD, ODD)],
)
def a_copied_sample(names):
    column, copy = names
    ids, values = [*IDS[:7], copy], logs()[:, [0, 1, 2, 3, 4, 5, 6, 6]]
    result = yield files(matrix(values, ids), {column: ids, "group": SHEET["group"]})
    assert list(result.obs_names) == IDS[:7]


@case("too few to pair", "exclude", each=[("donor", "d4"), ("no", "null"), (ODD, ODD)])
def one_subject_in_both_groups(names):
    column, both = names
    donors = ["d0", "d1", "d2", both, both, "d5", "d6", "d7"]
    keys = design("aaaabbbb", **{column: donors}) | {"subject": column}
    result = yield keys | {"exclude": {column: ["d0"]}}
    assert list(result.obs_names) == ["d1", "d2", "d5", "d6", "d7"]


# The design


@case("Other levels were left out", "fit_other_levels", each=["aaabbbccc", "aaabbbc"])
def a_third_level(groups):
    result = yield design(groups)
    assert result.n_obs == len(groups)
    assert effect(result) > 6


@case(
    "To test a single one",
    "contrast",
    each=[("a", "b"), ("1", "2"), ("no", "yes"), ("a-1", ODD), ("x", "x - y")],
)
def a_group_of_one(levels):
    low, high = levels
    keys = study(logs("aaaab"), [low] * 4 + [high]) | {"target": high, "reference": low}
    assert effect((yield keys)) > 6


@case("far below its other values", "missing")
def a_code_for_gaps_in_the_sheet():
    keys = design("aaaabbbb", age=[31, -999, 45, 52, 38, "lost", 60, 29])
    result = yield keys | {"covariates": ["age"], "missing": ["lost"]}
    assert {*IDS} - {*result.obs_names} == {"s1", "s5"}


DONORS = [f"d{i // 2}" for i in range(12)]


@case("with another of their group", "subject", each=["donor", "Donor: #1"])
def a_subject_that_was_not_named(name):
    assert (yield design("aaaaaabbbbbb", **{name: DONORS})).n_obs == 6


@case("is in one group only", "subject", each=NAMES, also={"pair": None})
def a_pair_that_is_a_subject(name):
    assert (yield design("aaaaaabbbbbb", **{name: DONORS}) | {"pair": name}).n_obs == 6


@case("gives all genes one correlation", "subject", each=NAMES, also={"formula": "~ group"})
def a_random_subject_within_groups(name):
    values = logs("aaaaaabbbbbb") + noise(30, 6, seed=1).repeat(2, axis=1)
    keys = study(values, "aaaaaabbbbbb", **{name: DONORS})
    assert (yield keys | {"formula": f"~ group + (1 | `{name}`)"}).n_obs == 6


@case("for lack of a partner", "formula", each=["donor", ODD])
def a_sample_without_its_partner(name):
    columns = {name: list("pqrspqrt"), "age at entry": [31, 45, 52, 38, 33, 49, 51, 60]}
    keys = design("aaaabbbb", **columns) | {"pair": name, "covariates": ["age at entry"]}
    result = yield keys
    assert result.n_obs == 8
    assert effect(result) > 6


@case("for lack of a partner", "formula", "contrast", "reference", "subset", each=["group", ODD])
def an_interaction_with_a_sample_without_its_partner(name):
    groups, donors = "ab" * 6 + "acc", [*DONORS, "d9", DONORS[0], DONORS[-1]]
    columns = {name: list(groups), "donor": donors, "sex": list("FFFFFFMMMMMMMFM")}
    keys = study(logs("aaaaaaabababaaa"), groups) | {"variable": name}
    keys["expression"].obs = keys["expression"].obs.assign(**columns)
    result = yield keys | {"pair": "donor", "interaction": "sex", "interaction_reference": "M"}
    assert result.n_obs == 13
    assert effect(result) < -6


@case("for lack of a partner", "formula")
def a_rank_test_with_a_sample_without_its_partner():
    keys = design("aaaabbbb", donor=list("pqrspqrt"))
    assert (yield keys | {"pair": "donor", "statistic": "wilcoxon"}).n_obs == 8


def crossed(column, levels, **more):
    """Return a study whose first gene is higher in b only at the first of a column's levels."""
    keys = study(logs("aabbaaaa" * 2), "aabb" * 4, **{column: np.repeat(levels * 2, 4)}, **more)
    return keys | {"target": None, "reference": None, "formula": f"~ `{column}` * group"}


@case(
    "depends on the baseline",
    "reference",
    each=[("line", ["WT", "ko"]), ("no", ["Yes", "no"]), (ODD, ["Z: 1, 2", "null"])],
)
def a_baseline_that_r_may_choose_otherwise(names):
    keys = crossed(*names, treated=["no", "yes"] * 8) | {"contrast": "groupb"}
    keys |= {"formula": keys["formula"] + " + treated", "reference": {"treated": True}}
    result = yield keys
    assert effect(result) > 6
    assert "treatedno" in result.uns["summary"]["design"]["coefficients"]


@case("as R does in the C locale", "reference")
def a_contrast_from_the_c_locale():
    assert effect((yield crossed("line", ["WT", "ko"]) | {"contrast": "lineko:groupb"})) < -6


@case("of the formula's columns it is a level in", "reference")
def a_reference_that_two_columns_hold():
    keys = design("aabbaabb", drug=["on", "on", "x", "x"] * 2, diet=["on"] * 4 + ["fat"] * 4)
    keys |= {"target": None, "reference": "on", "formula": "~ diet + drug", "contrast": "drugx"}
    assert effect((yield keys)) > 6


# Tables of statistics

Z = np.random.default_rng(0).permutation(stats.norm.ppf((np.arange(200) + 0.5) / 200))
P, OTHER = 2 * stats.norm.sf(abs(Z)), np.random.default_rng(1).random(200)
ROWS = [f"g{i}" for i in range(200)]


def table(columns, **keys):
    return {"statistics": written("table.tsv", {"gene": ROWS} | columns)} | keys


def gives(keys, z=Z):
    np.testing.assert_allclose((yield keys).var["z"], z, atol=1e-6)


def named(columns, **roles):
    """Return a table whose effect has signs only as long as `statistics_columns` names it."""
    return table(columns | {"up": Z, "down": -Z}, statistics_columns={"effect": "up"} | roles)


@case("no column holds a raw p", "statistics_columns", each=NAMES)
def a_p_of_an_unknown_name(name):
    yield from gives(named({name: P}))


@case("it has no header", "statistics_columns")
def a_table_without_a_header():
    columns = {"gene": ROWS, "mean": 40.5, "effect": Z / 5, "p": P}
    yield from gives({"statistics": written("table.tsv", columns, header=False)})


@case("could each be the p. Name", "statistics_columns", each=["A", ODD])
def a_p_for_each_of_two_tests(name):
    yield from gives(named({f"{name} pvalue": P, "B pvalue": OTHER}))


@case("To use another", "statistics_columns")
def two_columns_that_both_fit_as_p():
    yield from gives(named({"pvalue": 2 * stats.t.sf(abs(Z), 5), "pval": P}))


@case("behaves like one", "statistics_columns", each=NAMES)
def a_p_of_an_unknown_name_beside_a_standard_error(name):
    yield from gives(named({"se": 0.5, name: P}))


@case("cannot come from a p-value", "statistics_columns")
def a_logged_p_under_a_plain_name():
    yield from gives(named({"p": -np.log10(P)}))


@case(
    "cannot come from a p-value",
    "statistics_columns",
    each=NAMES,
    also={"statistics_columns": {"effect": "up"}},
)
def a_logged_p_that_was_named_as_p(name):
    yield from gives(named({name: -np.log10(P)}, p=name))


@case("could each be the effect", "statistics_columns", each=NAMES)
def two_columns_that_both_fit_as_effect(name):
    yield from gives(table({name: Z, "down": -Z, "sig": P}, statistics_columns={"p": "sig"}))


@case("If 0 marks a gene", "missing")
def zeros_for_genes_that_were_not_tested():
    result = yield table({"p": [*[0] * 20, "skipped", *P[21:]]}, missing=["skipped"])
    assert result.uns["summary"]["tested"] == 179


@case("its p-values are one-sided, for", "alternative", each=[1, -1])
def a_one_sided_p(side):
    result = yield table({"z": Z, "p": stats.norm.sf(side * Z)})
    np.testing.assert_allclose(result.var["p"], stats.norm.sf(side * Z))


@case("its p-values are one-sided, for", "statistics_p")
def a_two_sided_p_that_was_called_one_sided():
    yield from gives(table({"z": Z, "p": P}, statistics_p="greater"))


@case("A one-sided test needs signs", "statistics_p")
def a_one_sided_p_without_signs():
    yield from gives(table({"p": stats.norm.cdf(Z)}, alternative="less"))


@case("tests several contrasts at once", "statistics_p")
def an_f_with_an_effect():
    yield from gives(table({"logFC": Z, "F": stats.f.isf(P, 3, 20), "p": P}))


@case("seems cut to its top hits", "statistics_whole")
def a_whole_table_of_small_p_values():
    assert not found_by_checks((yield table({"p": P / 20})))


def stacked(column, levels, **keys):
    """Return two comparisons, with Z in the first, in each of two tissues."""
    columns = {"gene": ROWS * 4, "tissue": np.repeat(["gut", "skin"], 400)}
    columns |= {column: np.repeat(levels * 2, 200), "z": np.r_[-Z, Z, Z, -Z]}
    return table(columns, statistics_rows={"tissue": ["skin"]}, **keys)


STACKS = [("contrast", ["010", "10"]), ("no", ["yes", "no"]), (ODD, [ODD, "null"])]


@case("several comparisons", "statistics_rows", each=STACKS)
def one_of_several_comparisons(names):
    yield from gives(stacked(*names))


@case("several comparisons", "for_each", each=STACKS)
def each_of_several_comparisons(names):
    results = yield stacked(*names)
    assert sorted(round(own.var["z"].iloc[0] / Z[0]) for own in results) == [-1, 1]


@case("several comparisons", "for_each")
def each_of_comparisons_that_two_columns_name():
    assert len((yield stacked("contrast", ["x", "y"]) | {"statistics_rows": {}})) == 4


@case("mostly repeat", "gene_column", each=["", *NAMES])
def several_features_of_each_gene(name):
    ids = [f"g{i // 4}" for i in range(200)]
    yield from gives({"statistics": written("table.tsv", {name: ids, "z": Z})})
