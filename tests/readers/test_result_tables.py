import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.multitest import multipletests
from support import read_results

from corrfdr_steps import InputError, analyze
from corrfdr_steps.basics.statuses import STATUSES

RNG = np.random.default_rng(0)
Z = RNG.normal(size=600) + np.r_[RNG.choice([-4, 4], 60), np.zeros(540)]
P = 2 * stats.norm.sf(abs(Z))
Q = stats.false_discovery_control(P)
IDS = [f"g{i}" for i in range(600)]


def load(source, alternative="two-sided", **keys):
    source = pd.DataFrame(source) if isinstance(source, dict) else str(source)
    return read_results(source, alternative=alternative, **keys)


def written(folder, table, **options):
    pd.DataFrame(table).to_csv(
        folder / "table", **{"index": False, "float_format": "%.6g"} | options
    )
    return folder / "table"


def found(read):
    return (stats.false_discovery_control(read.table.columns["p"]) <= 0.1).sum()


@pytest.mark.parametrize(
    "table",
    [
        {
            "GeneID": IDS,
            "Base mean": 9,
            "log2(FC)": Z / 3,
            "StdErr": 1 / 3,
            "P-value": P,
            "P-adj": Q,
        },
        {"gene": IDS, "KOvsWT_log2FoldChange": Z / 3, "KOvsWT_pvalue": P},
        {"names": IDS, "scores": Z, "logfoldchanges": Z / 3, "pvals": P, "pvals_adj": Q},
        {"": IDS, "p_val": P, "avg_log2FC": Z / 3, "pct.1": 0.4, "pct.2": 0.3},
        {"peak": IDS, "Conc": 5.5, "Fold": Z / 3, "p.value": P, "FDR": Q},
    ],
    ids=["Galaxy", "prefixed", "scanpy", "Seurat", "DiffBind"],
)
def test_columns_are_known_under_other_tools_names(table, tmp_path):
    read = load(written(tmp_path, table))
    assert (read.table.signed, list(read.ids), read.cautions) == (True, IDS, [])
    np.testing.assert_allclose([read.table.columns[c] for c in ("z", "effect")], [Z, Z / 3], 1e-3)
    assert "effect from" in read.said


@pytest.mark.parametrize(
    ("p", "effect", "others"),
    [
        ("Pr(>|t|)", "Estimate", []),
        ("KO-WT P.Value", "KO-WT logFC", ["KO-WT adj.P.Val", "KO-WT logFC se"]),
        ("rawPValue", "log2 Fold Change", ["adjustedPValue", "effect_allele_frequency"]),
        ("pval_unadjusted", "mean_log2FC", ["pval_FDR", "Bonferroni p-value"]),
        ("p_KO", "beta_KO", ["q_KO"]),
    ],
)
def test_names_match_loosely_but_never_an_adjusted_p(p, effect, others):
    read = load({name: np.ones(600) for name in others} | {p: P, effect: Z / 3})
    np.testing.assert_allclose(read.table.columns["z"], Z)


def test_two_contrasts_are_asked_about_and_the_key_brings_its_effect():
    table = {"A_log2FC": -Z, "A_pvalue": P[::-1], "B_log2FC": Z, "B_pvalue": P}
    with pytest.raises(InputError, match="'A_pvalue', 'B_pvalue' could each.*statistics_columns"):
        load(table)
    np.testing.assert_allclose(
        load(table, statistics_columns={"p": "B_pvalue"}).table.columns["z"], Z
    )
    with pytest.raises(InputError, match="could each be the p"):
        load({"P": P, "pvalue": P[::-1]})


def test_a_p_that_does_not_follow_the_statistic_is_not_taken_on_trust():
    with pytest.raises(InputError, match="'hwe_pvalue' does not fall"):
        load({"beta": Z, "se": 1.0, "hwe_pvalue": RNG.random(600)})
    assert "does not fall" in load({"z": Z, "p": RNG.random(600)}).cautions[0]


def test_an_adjusted_p_under_a_raw_name_is_doubted():
    assert "adjusted already" in load({"z": Z, "p": stats.false_discovery_control(P)}).cautions[0]
    assert not load({"t": Z, "p": 2 * stats.t.sf(abs(Z), 2)}).cautions


def test_an_accountants_negatives_do_not_cost_the_sign_in_silence(tmp_path):
    (tmp_path / "table").write_text("gene,logFC,p\na,(1.5),0.1\nb,(2),0.5\nc,1,0.9\n")
    with pytest.raises(InputError, match="which is not a number"):
        load(tmp_path / "table")


def test_effect_over_se_is_a_last_resort():
    with pytest.raises(InputError, match="'svalue' shows that its effects are shrunken"):
        load({"baseMean": 9.0, "log2FoldChange": Z / 3, "lfcSE": 1 / 3, "svalue": Q / 2})
    few = 2 * stats.t.sf(abs(Z), 4)
    read = load({"estimate": Z, "se": 1.0, "p.value.raw": few})
    np.testing.assert_array_equal(read.table.columns["p"], few)
    with pytest.raises(InputError, match="'significance' behaves like one"):
        load({"estimate": Z, "se": 1.0, "significance": P})
    assert "taken as normal" in load({"estimate": Z, "se": 1.0}).cautions[0]
    assert not load({"estimate": Z, "se": 1.0}, statistics_df=8).cautions


def test_a_one_sided_table_keeps_its_own_p():
    table = pd.DataFrame(
        {"log2FoldChange": Z / 3, "stat": Z.clip(None, 0), "pvalue": stats.norm.cdf(Z)}
    )
    genes = analyze(statistics=table, alternative="less", methods=[]).var
    np.testing.assert_allclose(genes["p"], table["pvalue"], rtol=1e-9)
    for alternative in ("two-sided", "greater"):
        with pytest.raises(InputError, match="Set `alternative: less`"):
            load(table.to_dict(), alternative)


@pytest.mark.parametrize("rows", [slice(None), Z > 0, slice(60, 75)])
@pytest.mark.parametrize("df", [3, 1000])
def test_the_side_of_p_is_told_from_the_statistic(rows, df):
    t = Z[rows]
    assert load({"t": t, "p": stats.t.sf(t, df)}, "greater").table.keep_p
    assert not load({"t": t, "p": 2 * stats.t.sf(abs(t), df)}).table.keep_p


def test_a_test_of_equivalence_is_not_taken_for_one_side():
    read = load({"logFC": Z, "stat": 3 - abs(Z), "pvalue": stats.norm.sf(3 - abs(Z))})
    assert (read.table.signed, "equivalence" in read.cautions[0]) == (False, True)


def test_a_bare_p_can_be_declared_one_sided():
    z = load({"p": stats.norm.cdf(Z)}, "less", statistics_p="less").table.columns["z"]
    np.testing.assert_allclose(z, Z, atol=1e-4)


@pytest.mark.parametrize("df", [1, 2, 3])
@pytest.mark.parametrize("name", ["stat", "LR", "F"])
def test_only_a_test_of_one_contrast_takes_the_effects_sign(name, df):
    statistic = (stats.f(df, 6) if name == "F" else stats.chi2(df)).isf(P)
    table = {"logFC": Z, name: statistic, "pvalue": P}
    assert load(table).table.signed == (df == 1)
    if df > 1:
        with pytest.raises(InputError, match="needs signs"):
            load(table, "less")


def test_a_threshold_test_takes_the_effects_sign():
    beyond = np.sign(Z) * np.maximum(abs(Z) - 1.5, 0)
    read = load({"logFC": Z / 3, "stat": beyond, "pvalue": 2 * stats.norm.sf(abs(beyond))})
    assert (read.table.columns["z"] * Z >= 0).all()
    assert (read.table.truncated, read.cautions) == (False, [])


def test_a_tables_level_is_on_the_log2_scale():
    deseq = load({"baseMean": 15.5, "log2FoldChange": Z / 4, "lfcSE": 0.25, "pvalue": P}).table
    limma = load({"AveExpr": 9.5, "logFC": Z / 4, "P.Value": P}).table
    assert (deseq.columns["mean"][0], deseq.se[0]) == (4, 0.25)
    assert (limma.columns["mean"][0], limma.se) == (9.5, None)


def test_top_hits_are_known_by_their_adjusted_p():
    kept = (P < 0.1) | (P > 0.98)
    read = load(table := {"pvalue": P[kept], "padj": Q[kept]})
    assert read.table.truncated
    assert "'padj' implies at least" in read.cautions[0]
    assert not load(table, statistics_whole=True).table.truncated
    assert load({"p": np.sort(RNG.random(200))[:10]}).table.truncated


@pytest.mark.parametrize("method", "fdr_bh fdr_by bonferroni holm sidak hs sh hommel".split())
@pytest.mark.parametrize("p", [P, P[60:]], ids=["signal", "null"])
def test_a_whole_table_is_not_called_cut_however_it_was_adjusted(p, method):
    table = pd.DataFrame({"p": p, "padj": multipletests(p, method=method)[1]})
    assert not load(table.to_dict()).table.truncated
    assert not load(table.round(4).to_dict()).table.truncated
    if method in ("fdr_bh", "bonferroni") and p is P:
        assert load(table[(p < 0.1) | (p > 0.98)].to_dict()).table.truncated
    if method == "fdr_bh":  # as when only coding genes are kept
        assert not load(table[::2].to_dict()).table.truncated


def test_cuffdiffs_untested_rows_are_not_tests():
    status = np.where(np.arange(600) < 400, "OK", "NOTEST")
    read = load({"test_id": IDS, "status": status, "test_stat": Z, "p_value": P})
    np.testing.assert_allclose(read.table.columns["z"], Z[:400])


@pytest.mark.parametrize(
    ("kinds", "keys", "test", "signed"),
    [
        ("INTERCEPT DOM age pc1", {}, "DOM", True),
        ("ADD DOMDEV age GENO_2DF", {}, "GENO_2DF", False),
        ("ADD DOMDEV age GENO_2DF", {"statistics_test": "ADD"}, "ADD", True),
    ],
)
def test_plink_rows_are_those_of_one_genetic_test(kinds, keys, test, signed, tmp_path):
    tests, places = np.tile(kinds.split(), 150), np.arange(600) // 4
    joint = tests == "GENO_2DF"
    table = {"#CHROM": 1, "POS": places, "ID": [f"snp{i}" for i in places], "TEST": tests}
    statistic = np.where(joint, stats.f.isf(P, 2, 290), Z)
    table |= {"BETA": np.where(joint, np.nan, Z / 9), "T_OR_F_STAT": statistic, "P": P}
    read = load(written(tmp_path, table, sep="\t", na_rep="NA"), **keys)
    np.testing.assert_array_equal(read.table.status == 0, tests == test)
    assert (read.table.signed, read.ids[0], read.cautions) == (signed, "snp0", [])
    assert keys or f"{test!r} was used" in read.said
    assert STATUSES[read.table.status[2]] == "covariate row"


def test_a_filled_column_beats_an_empty_one():
    columns = load({"beta": np.nan, "p_value": P, "odds_ratio": np.exp(Z / 9)}).table.columns
    np.testing.assert_allclose([columns["effect"], columns["z"]], [Z / 9, Z])


@pytest.mark.parametrize(
    "table",
    [
        {"Feature": IDS, "gene": ["", "A", "B"] * 200},
        {"chromosome": 1, "base_pair_location": range(600), "variant_id": IDS, "rsid": "#NA"},
        {"": range(1, 601), "target_id": IDS},
        {"No": range(1, 601), "thing": IDS},
        {"hit": P < 0.01, "kind": "x", "strand": ["+", "-"] * 300, "thing": IDS},
    ],
)
def test_the_ids_are_the_column_that_is_complete_and_distinct(table, tmp_path):
    read = load(written(tmp_path, table | {"P value": P}))
    assert list(read.ids) == IDS
    assert "ids were taken from" in read.said


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        (",thing,p\n17,a,.1\n3,b,.9\n", ["a", "b"]),
        (",symbol,p\n100287102,a,.1\n7157,b,.9\n", ["100287102", "7157"]),
        (",gene,p\n1,a,.1\n2,a,.9\n3,b,.5\n", ["a", "a", "b"]),
        (",chr,pos,p\ncg1,1,5,.1\ncg2,1,6,.9\n", ["cg1", "cg2"]),
        ("protein,position,p\na,5,.1\na,6,.9\na,9,.5\n", ["a:5", "a:6", "a:9"]),
        ("name,p\nT,.1\nP,.9\n", ["T", "P"]),
        ("chr,pos,gene,p\n1,5,a,.1\n1,6,b,.9\n", ["1:5", "1:6"]),
    ],
)
def test_row_numbers_and_annotation_are_not_ids(text, ids, tmp_path):
    (tmp_path / "table").write_text(text)
    assert list(load(tmp_path / "table").ids) == ids


def test_one_comparison_of_several_can_be_chosen():
    table = {"gene": list(map(str, range(300))) * 2, "cluster": [0] * 300 + [1] * 300, "p": P}
    with pytest.raises(InputError, match='`statistics_rows: {cluster: "0"}`'):
        load(table)
    np.testing.assert_array_equal(load(table, statistics_test=1).table.columns["p"], P[300:])


NAMES = "gene p P.Value x_pval padj z t stat F df beta se OR FC log10p CHR BP TEST status svalue"
NAMES += " cluster start end x"
CELLS = st.sampled_from(["0", "1", "0.5", "-2", "3", "1e-320", "1e308", "inf", "NA", "", "ADD"])


@settings(max_examples=150)
@given(data=st.data(), header=st.lists(st.sampled_from(NAMES.split()), min_size=1, max_size=5))
def test_any_table_gives_finite_z_or_our_own_error(data, header, tmp_path):
    rows = data.draw(st.lists(st.tuples(*[CELLS] * len(header)), min_size=1, max_size=5)) * 4
    (tmp_path / "table").write_text("\n".join(map("\t".join, [header, *rows])))
    try:
        table = load(tmp_path / "table", data.draw(st.sampled_from(["two-sided", "less"]))).table
    except InputError:
        return
    assert np.isfinite(table.columns["z"]).sum() == (table.status == 0).sum() > 0


@pytest.mark.parametrize("keys", [{}, {"statistics_columns": {"neg_log10_p": "log_pvalue"}}])
def test_a_natural_log_of_p_is_not_taken_for_log10(keys):
    with pytest.raises(InputError, match="'log_pvalue'.*another base"):
        load({"z": Z, "log_pvalue": np.log(P)}, **keys)
    assert not load({"z": Z, "log_pvalue": np.log10(P)}, **keys).cautions
    alone = load({"logFC": Z, "log_pvalue": np.log(P)}, **keys)
    assert any("base 10" in caution for caution in alone.cautions) == (not keys)


@pytest.mark.parametrize("size", [{}, {"logFC": abs(Z)}, {"FC": 2 ** abs(Z)}])
def test_words_give_their_sign_to_an_effect_that_is_only_a_size(size):
    words = np.where(Z > 0, "Upregulated", "Downregulated")
    columns = load({"p": P, "change": words} | size).table.columns
    np.testing.assert_allclose(columns["z"], Z)
    if size:
        np.testing.assert_allclose(columns["effect"], Z)


def test_a_logged_p_does_not_replace_another_p():
    table = {"pvalue": P, "log10p": -np.log10(stats.false_discovery_control(P))}
    read = load(table)
    np.testing.assert_array_equal(read.table.columns["p"], P)
    assert "could each be the p, and 'pvalue' was used" in read.cautions[0]
    assert found(load(table, statistics_columns={"p": "pvalue"})) == found(load({"p": P}))
    assert load({"pvalue": P.round(2), "log10p": -np.log10(P).round(1)}).table.status.sum() == 0


@pytest.mark.parametrize("name", ["P-value (Benjamini-Hochberg)", "p_fwe", "pvalue_Storey"])
def test_a_p_named_for_its_adjustment_is_not_raw(name):
    with pytest.raises(InputError, match="is adjusted already"):
        load({"logFC": Z, name: stats.false_discovery_control(P)})


def test_a_logged_odds_ratio_keeps_its_sign():
    columns = load({"log_odds_ratio": Z / 3, "p": P}).table.columns
    np.testing.assert_allclose([columns["z"], columns["effect"]], [Z, Z / 3])


@pytest.mark.parametrize("z", [abs(Z), -Z], ids=["size", "reversed"])
def test_the_effect_gives_the_sign_without_a_p_too(z):
    np.testing.assert_allclose(load({"logFC": Z / 3, "z": z}).table.columns["z"], Z)


def test_a_chi_square_is_not_taken_for_z():
    table = {"baseMean": 9.0, "log2FoldChange": Z / 3, "lfcSE": 1 / 3, "stat": Z**2}
    with pytest.raises(InputError, match="'stat' is never negative"):
        load(table)
    np.testing.assert_allclose(load(table | {"stat": Z}).table.columns["z"], Z)


def test_an_unscaled_score_does_not_make_p_look_adjusted():
    se = np.random.default_rng(1).uniform(0.1, 0.5, 600)
    assert not load({"BETA": Z * se, "SE": se, "Tstat": Z / se, "p.value": P}).cautions


@pytest.mark.parametrize("name", ["cell_type", "celltype", "cluster_id"])
def test_cell_types_are_not_pooled_in_silence(name):
    table = {"gene": list(map(str, range(300))) * 2, name: ["B"] * 300 + ["T"] * 300, "p": P}
    with pytest.raises(InputError, match=f"`for_each: {name}`"):
        load(table)
    np.testing.assert_array_equal(load(table, statistics_test="T").table.columns["p"], P[300:])


@pytest.mark.parametrize("name", ["p_Tukey", "Dunnett p-value"])
def test_a_post_hoc_p_is_not_raw(name):
    with pytest.raises(InputError, match="is adjusted already"):
        load({"logFC": Z, name: 1 - (1 - P) ** 3})


def test_a_row_without_an_effect_has_no_side():
    table = {"logFC": np.r_[np.nan, Z[1:]], "p": P}
    both = load(table)
    assert both.table.status[0] == 0
    assert "1 rows have no sign" in both.cautions[0]
    assert list(np.flatnonzero(load(table, alternative="greater").table.status)) == [0]


@pytest.mark.parametrize(
    "other",
    [
        {"pvalue": P[::-1], "t": Z},
        {"pvalue": P[::-1], "FDR": Q},
        {"log10p": -np.log10(Q), "FDR": Q},
    ],
    ids=["statistic", "adjusted", "logged adjusted"],
)
def test_of_two_p_columns_the_one_that_fits_the_others_is_used(other):
    np.testing.assert_array_equal(load(other | {"pval": P}).table.columns["p"], P)


@pytest.mark.parametrize(
    ("name", "values"), [("Difference", Z / 3), ("meth.diff", Z / 3), ("KO/WT", 2 ** (Z / 3))]
)
@pytest.mark.parametrize("order", [slice(None), np.argsort(P), np.argsort(Z)])
def test_an_effect_of_any_name_keeps_its_sign(name, values, order, tmp_path):
    decoys = {"level": RNG.normal(size=600), "B": Z**2 / 2 - 4}
    table = pd.DataFrame({"gene": IDS, **decoys, name: values, "p": P}).iloc[order]
    columns = load(written(tmp_path, table)).table.columns
    np.testing.assert_allclose([columns["z"], 3 * columns["effect"]], [Z[order]] * 2, atol=1e-3)


def test_of_two_p_columns_that_both_fit_the_first_is_used_with_a_caution():
    read = load({"logFC": Z, "pvalue": P, "pval": 2 * stats.t.sf(abs(Z), 5)})
    np.testing.assert_array_equal(read.table.columns["p"], P)
    assert "`statistics_columns: {p: pval}`" in read.cautions[0]


def test_of_two_p_columns_the_one_that_falls_with_the_effect_is_used():
    read = load({"logFC": Z, "P": RNG.random(600), "pval": P})
    np.testing.assert_array_equal(read.table.columns["p"], P)
    assert "`statistics_columns: {p: P}`" in read.cautions[0]


def test_up_and_down_give_a_direction():
    read = load({"Direction": np.where(Z > 0, "Up", "Down"), "PValue": P})
    np.testing.assert_allclose(read.table.columns["z"], Z)


def test_a_title_that_starts_with_minus_log_is_no_plain_p():
    read = load({"-Log10 T-test p-value A_B": -np.log10(P)})
    np.testing.assert_allclose(read.table.columns["p"], P)


def test_other_signed_columns_give_no_direction():
    assert not load({"level": RNG.normal(size=600), "B": Z**2 / 2 - 4, "p": P}).table.signed
    read = load({"mean_a": -Z, "mean_b": Z, "p": P})
    assert not read.table.signed
    assert "`statistics_columns: {effect: mean_a}`" in read.cautions[0]


SE = np.random.default_rng(2).lognormal(-1.5, 1, 600)


@pytest.mark.parametrize("kept", [abs(Z * SE) > 0.1, Z * SE > 0.1], ids=["both ways", "up"])
def test_a_table_cut_by_fold_change_is_seen_as_cut(kept):
    read = load({"logFC": (Z * SE)[kept], "p": P[kept]})
    assert read.table.truncated
    assert "No effect is nearer to 0 than 0.1" in read.cautions[0]


@pytest.mark.parametrize(
    "effect",
    [Z * SE, (Z * SE).round(1), np.sign(Z) * 2 ** abs(Z * SE), 9 + SE, abs(Z) + 1],
    ids=["plain", "rounded", "signed fold", "a level", "a ratio of extremes"],
)
def test_a_whole_table_is_not_seen_as_cut_by_fold_change(effect):
    assert not load({"effect": effect, "p": P}).table.truncated


def test_a_short_table_of_signed_fold_changes_is_whole():
    z = stats.norm.ppf((np.arange(30) + 0.5) / 30)
    table = {"FC": np.sign(z) * 2 ** abs(z / 3), "p": 2 * stats.norm.sf(abs(z))}
    assert not load(table).table.truncated


def test_rows_filled_with_zeros_are_not_discoveries():
    read = load({"logFC": np.r_[Z, 9, np.zeros(99)], "p": np.r_[P, np.zeros(100)]})
    assert list(np.flatnonzero(read.table.status)) == list(range(601, 700))
    assert "99 rows have a p-value of 0 and an effect of 0" in read.cautions[0]


def test_zeros_that_rounding_does_not_explain_draw_a_caution():
    assert "`missing: [0]`" in load({"p": np.r_[P, np.zeros(50)]}).cautions[0]
    assert not load({"p": P.round(3)}).cautions


def test_a_table_without_a_header_takes_its_columns_by_place(tmp_path):
    table = {"gene": IDS, "mean": 40.5, "effect": Z / 5, "se": 0.2, "p": P, "q": Q}
    path = written(tmp_path, table, header=False)
    with pytest.raises(InputError, match="no header.*`statistics_columns: {p: 5, effect: 3}`"):
        load(path)
    read = load(path, statistics_columns={"p": 5, "effect": 3})
    assert list(read.ids) == IDS
    np.testing.assert_allclose(read.table.columns["z"], Z, atol=1e-4)


@pytest.mark.parametrize("separator", ["\t", ";"])
@pytest.mark.parametrize("p", ["1,5e-08 0,6", "1.5e-08 0,6", "1.5e-08 0.6"])
def test_a_clear_decimal_comma_settles_the_others(separator, p, tmp_path):
    text = "gene t p\na 7,178 {0}\nb 0,473 {1}\nc -0,5 {1}\nd 0,52 {1}\n".format(*p.split())
    (tmp_path / "table").write_text(text.replace(" ", separator))
    columns = load(tmp_path / "table").table.columns
    assert [*columns["statistic"], columns["p"][0]] == [7.178, 0.473, -0.5, 0.52, 1.5e-8]


def test_deqms_is_read_by_its_own_test():
    limma = {"logFC": Z / 3, "AveExpr": 9.0, "t": Z / 2, "P.Value": 2 * stats.norm.sf(abs(Z / 2))}
    limma["adj.P.Val"] = stats.false_discovery_control(limma["P.Value"])
    own = {"sca.t": Z, "sca.P.Value": P, "sca.adj.pval": stats.false_discovery_control(P)}
    study = load(limma | own)
    np.testing.assert_allclose([study.table.columns[c] for c in ("p", "statistic")], [P, Z])
    assert not study.cautions
