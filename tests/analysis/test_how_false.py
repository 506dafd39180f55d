import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats
from support import TWO_GROUPS, as_study, corrfdr, factor_study, shared, warned

from corrfdr_steps import InputError, analyze, how_false, verdict
from corrfdr_steps.cli import main
from corrfdr_steps.methods.fdp.bound import Envelope
from corrfdr_steps.readers.gene_lists import read_signature
from corrfdr_steps.results.h5ad import write_h5ad
from corrfdr_steps.results.judging import Judge

STUDY, TRUE = factor_study(genes=1000, per_group=8, share=0.15)
STUDY.var["gene_name"] = [f"Name {i}" for i in range(1000)]
STUDY.X[:, -1] = 1
KEYS = TWO_GROUPS | {"methods": ["fdp"], "permutations": 200}
NOTHING_LEFT_OUT = {"not_found": [], "not_tested": [], "no_direction": []}
OWN = {"directions": "own", "opposed": 0}


@pytest.fixture(scope="module")
def result():
    return analyze(STUDY, **KEYS)


def listed(result, name="bh"):
    return list(result.var["gene"][result.var[f"q_{name}"] <= 0.1])


def test_a_reported_list_gets_its_reported_row_from_memory_or_a_file(result, tmp_path):
    write_h5ad(result, tmp_path / "result.h5ad")
    for name, row in result.uns["summary"]["lists"].items():
        for source in (result, tmp_path / "result.h5ad"):
            assert how_false(source, listed(result, name)) == row | OWN | NOTHING_LEFT_OUT


def test_a_thresholds_list_gets_its_row(result):
    row = result.uns["thresholds"].iloc[50]
    ours = how_false(result, result.var["gene"][result.var["z"].abs() >= 2.5])
    for name in set(row.index) & set(ours):
        assert ours[name] == pytest.approx(row[name]), name


def test_true_genes_are_called_true_and_null_genes_false():
    studies = [factor_study(seed, genes=1000, per_group=8, share=0.15) for seed in range(5)]
    results = [(analyze(study, **KEYS), planted) for study, planted in studies]
    true, null = (
        pd.DataFrame(how_false(own, own.var_names[planted == kind]) for own, planted in results)
        .select_dtypes("number")
        .mean()
        for kind in (True, False)
    )
    assert true["fdp"] < 0.2 < 0.85 < null["fdp"]
    assert true["confirmed"] > 0.7 > 0.15 > null["confirmed"]
    assert true["fdp_bound"] < 0.8
    assert null["fdp_bound"] > 0.98


def test_names_match_and_genes_that_are_left_out_are_named(result, caplog):
    row = how_false(result, ["g1", "Name 1", "Name 2", "nobody", "g999"])
    assert (row["discoveries"], row["not_found"], row["not_tested"]) == (2, ["nobody"], ["g999"])
    assert "'nobody'" in caplog.text
    with pytest.raises(InputError, match="none of these genes: 'x'. Its ids look like 'g0'"):
        how_false(result, ["x"])
    with pytest.raises(InputError, match="no result"):
        how_false(STUDY, ["g1"])


def test_a_result_without_fdp_is_judged_from_its_values(result):
    bare = analyze(STUDY, **KEYS | {"methods": []})
    ours, stored = how_false(bare, listed(result)), result.uns["summary"]["lists"]["bh"]
    assert {name: ours[name] for name in stored} == pytest.approx(stored)


def test_a_result_of_format_1_is_judged():
    path = shared("released/c5093be/study/results/kept/result.h5ad")
    genes = pd.read_csv(path.replace("result.h5ad", "genes.tsv"), sep="\t")
    row = how_false(path, stored := genes["gene"][genes["q_decorrelated"] <= 0.1])
    assert row["discoveries"] == 21
    folder = shared("released/c5093be/study")
    keys = yaml.safe_load(Path(folder, "study.yaml").read_text())["analyses"]["kept"]
    keys |= {name: f"{folder}/{keys[name]}" for name in ("expression", "samples")}
    today = how_false(analyze(**keys, methods=["fdp"]), stored)
    assert row["false_at_most"] == today["false_at_most"] < 21
    assert row["fdp_low"] <= 0.11 <= row["fdp_high"] == today["fdp_high"]


def test_the_command_says_it_in_words(result, tmp_path):
    write_h5ad(result, tmp_path / "result.h5ad")
    genes = listed(result)
    (tmp_path / "genes.csv").write_text(
        "rank,gene\n" + "".join(f"{i},{gene}\n" for i, gene in enumerate([*genes, "nobody"]))
    )
    said, row = corrfdr(tmp_path, "list", ".", "genes.csv").stdout, how_false(result, genes)
    assert said.startswith(f"{len(genes)} genes are listed.\nAt least {row['true_at_least']} truly")
    assert "in this study's own directions" in said
    assert "not found (1): nobody" in said
    (tmp_path / "genes.txt").write_text("Name 3\nName 4\n")
    figures = corrfdr(tmp_path, "list", "result.h5ad", "genes.txt", "--json").stdout
    assert json.loads(figures) == how_false(result, ["g3", "g4"])


def signature(result, sign=1):
    return sign * result.var["effect"][listed(result)]


def test_a_signature_in_the_studys_directions_is_judged_as_its_genes_are(result):
    claims, plain = signature(result), how_false(result, listed(result))
    words = claims.gt(0).map({True: "up", False: "Down"})
    for given in (claims, claims.to_dict(), words):
        assert how_false(result, given) == plain | {"directions": "claimed"}


def test_a_reversed_signature_proves_nothing_and_would_not_be_confirmed(result):
    row = how_false(result, signature(result, -1))
    assert row["opposed"] == row["false_at_most"] == row["discoveries"] == len(listed(result))
    assert (row["true_at_least"], row["fdp"] > 0.95, row["confirmed"] < 0.05) == (0, True, True)


@pytest.mark.parametrize("stored", [(200, 30), None])
def test_opposed_genes_get_the_reversed_chances_and_count_towards_no_guarantee(result, stored):
    result, claims = result.copy(), signature(result)
    for name, steps in zip(("false", "confirmed"), stored or (0, 0), strict=True):
        result.uns["judge"][f"{name}_reversed"] = np.full(1000, steps, np.uint8)
        if stored is None:  # as in formats 1 and 2
            del result.uns["judge"][f"{name}_reversed"]
    claims.iloc[:25] *= -1
    row, kept = how_false(result, claims), how_false(result, claims.index[25:])
    assert (row["opposed"], row["true_at_least"]) == (25, kept["true_at_least"])
    for name, steps in zip(("fdp", "confirmed"), stored or (255, 0), strict=True):
        total = kept[name] * kept["discoveries"] + 25 * steps / 255
        assert row[name] * len(claims) == pytest.approx(total)


def test_a_one_sided_test_proves_no_claim_of_the_other_side():
    result = analyze(STUDY, **KEYS, alternative="greater")
    fallen, risen = result.var["z"].nsmallest(40), result.var["z"].nlargest(40)
    right, wrong = how_false(result, fallen), how_false(result, -risen)
    assert (right["opposed"], right["true_at_least"]) == (0, 0)
    assert (wrong["opposed"], wrong["true_at_least"], wrong["fdp"] > 0.95) == (40, 0, True)
    assert how_false(result, risen)["true_at_least"] > 20
    assert how_false(result, -fallen)["fdp"] > 0.95


def test_a_test_without_direction_says_so(caplog):
    result = analyze(as_study(STUDY.X.T[:, :15], [*"abc"] * 5), transform="none", methods=["fdp"])
    row = how_false(result, {"g1": 1, "g2": -1})
    assert row == how_false(result, ["g1", "g2"])
    assert (row["directions"], row["opposed"]) == ("none", None)
    assert "has no direction" in caplog.text


def test_genes_without_one_direction_are_left_out_and_named(result):
    claims = pd.Series([1, 0, np.nan, 2, -2, -1, 1], ["g1", "g2", "g3", "g4", "g4", "g5", "Name 5"])
    row = how_false(result, claims)
    assert (row["discoveries"], row["no_direction"]) == (1, ["g2", "g3", "g4", "g5", "Name 5"])


def test_a_series_of_numeric_ids_is_no_signature():
    z = pd.DataFrame({"z": np.r_[np.full(20, -8.0), np.linspace(-2, 2, 180)]}).rename(str)
    result, ids = analyze(statistics=z, methods=["fdp"]), pd.Series([3, 4, 5, 6], [9, 3, 20, 7])
    assert how_false(result, ids) == how_false(result, ["3", "4", "5", "6"])
    assert how_false(result, pd.Series([1, 1, -1], [3, 4, 5]))["opposed"] == 2


@pytest.mark.parametrize(
    ("text", "claims"),
    [
        ("g1\t-2\ng2\t0.5\n", [-2, 0.5]),
        ("g1 up\ng2 DOWN\n", [1, -1]),
        ("+,g1\n-,g2\n", [1, -1]),
        ("g1,1\ng2,1\n", [1, 1]),
        ("gene,log2FoldChange\ng1,2\ng2,3\n", [2, 3]),
        ("logFC\tAveExpr\tt\tB\ng1\t1\t-1\t4\t-3\ng2\t-1\t2\t-4\t3\n", [1, -1]),
        ('"t" "logFC"\n"g1" 3 1\n"g2" -5 -2\n', [1, -2]),
        ("gene,0\ng1,-1\ng2,3\n", [-1, 3]),
        ("id,mean_logFC,logFC_SE\ng1,-1,2\ng2,1,2\n", [-1, 1]),
        ("gene,Significant\ng1,+\ng2,+\n", None),
        ("gene,rank\ng1,1\ng2,2\n", None),
        ("gene,FoldChange\ng1,0.5\ng2,2\n", None),
        ("gene,strand\ng1,+\ng2,-\n", None),
        ("g1 g2\n", None),
        ("g1, g2\n", None),
    ],
)
def test_a_files_directions_are_found_and_other_numbers_are_not_taken_for_them(
    text, claims, tmp_path
):
    (tmp_path / "genes.txt").write_text(text)
    read = read_signature(str(tmp_path / "genes.txt"), {"g1", "g2"})
    assert (read.genes, read.claims) == (["g1", "g2"], claims)


def test_a_file_with_two_sets_of_directions_is_refused(tmp_path):
    (tmp_path / "genes.txt").write_text("gene,logFC_a,logFC_b\ng1,1,-1\n")
    with pytest.raises(InputError, match="different directions: 'logFC_a'"):
        read_signature(str(tmp_path / "genes.txt"), {"g1"})


def test_the_command_judges_a_files_directions(result, tmp_path, capsys):
    write_h5ad(result, tmp_path / "result.h5ad")
    signature(result, -1).to_csv(tmp_path / "genes.csv")
    main(["list", str(tmp_path), str(tmp_path / "genes.csv")])
    said, notes = capsys.readouterr()
    assert "It cannot be guaranteed that any that went the claimed way" in said
    assert f"{len(listed(result))} went the other way" in said
    assert "from column 'effect'" in notes


@pytest.mark.parametrize("seed", range(20))
def test_the_guaranteed_list_is_the_longest_by_p_whatever_the_bound_ranks_by(seed):
    rng = np.random.default_rng(seed)
    z = abs(rng.normal(size=200) + rng.uniform(0, 6) * (rng.random(200) < rng.random()))
    envelope = Envelope(np.arange(2, 6, 0.5), np.sort(rng.geometric(0.2, 8) - 1)[::-1])
    judge, p = Judge(z + rng.normal(0, 0.3, 200), 0.9, envelope), stats.norm.sf(z)
    order = np.argsort(p)
    size = max(n for n in range(201) if 10 * judge.most_false(order[:n]) <= n)
    assert list(judge.longest_guaranteed(p, 0.9)) == list(order[:size])


def table_of(result, sign=1):
    genes = result.var.query("status == 'tested'")
    return pd.DataFrame({"stat": sign * genes["z"], "pvalue": genes["p"]}).iloc[::-1]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
def test_a_table_beside_its_matrix_is_judged_as_our_own_list_is(sign, alternative):
    own = analyze(STUDY, **KEYS, alternative=alternative)
    side = "less" if sign < 0 and alternative == "greater" else alternative
    table = pd.DataFrame({"z": sign * own.var["z"].dropna()}).iloc[::-1]
    keys = KEYS | {"alternative": side}
    beside = analyze(STUDY, **keys, statistics=table)
    summary = beside.uns["summary"]
    assert summary["recommended"] == "bh"
    assert summary["lists"]["bh"] == pytest.approx(own.uns["summary"]["lists"]["bh"])
    claims = own.var["z"].nlargest(40) * np.tile([1, 1, 1, -1], 10)
    theirs, ours = how_false(beside, sign * claims), how_false(own, claims)
    for key in ("opposed", "true_at_least", "fdp", "confirmed"):
        assert theirs[key] == pytest.approx(ours[key])


def test_a_tables_gene_that_the_matrix_lacks_may_be_false(result):
    table = table_of(result)
    table.loc["stranger"] = [6, 2 * stats.norm.sf(6)]
    beside = analyze(STUDY, **KEYS, statistics=table)
    assert how_false(beside, ["stranger"])["false_at_most"] == 1
    assert warned(beside, "tested ones: 'stranger'")


def test_a_table_of_another_test_is_not_judged_by_the_matrix(result):
    table = table_of(result).set_axis(result.var["gene"][:-1])
    beside = analyze(STUDY, **KEYS, statistics=table)
    assert "agree poorly" in beside.uns["summary"]["checks"]["same_test"]
    assert beside.uns["summary"]["lists"]["bh"]["fdp"] is None
    assert beside.uns["summary"]["fdp"]["bound"] == "simes"


@pytest.mark.parametrize("samples", [None, 3, 24])
def test_the_forecast_meets_a_real_repeat(samples):
    rng, errors, n = np.random.default_rng(0), [], samples or 8
    effect = (np.arange(2000) < 200) * rng.choice([-1, 1], 2000) * 1.5
    for _ in range(3):
        values, again = (
            rng.normal(size=(2000, 2 * k)) + np.outer(effect, np.arange(2 * k) >= k) for k in (8, n)
        )
        ours = analyze(as_study(values), **KEYS, repeat_samples=samples)
        z, row = ours.var["z"].to_numpy(), ours.uns["thresholds"].iloc[50]
        t = stats.ttest_ind(again[:, n:], again[:, :n], axis=1).statistic
        confirmed = (np.sign(z) * t >= stats.t.isf(0.05, 2 * n - 2))[abs(z) >= 2.5].mean()
        errors.append(row["confirmed"] - confirmed)
    assert abs(np.mean(errors)) < 0.07
    size = f"with {samples} samples a group" if samples else "of this size"
    assert f"would be confirmed by a repeat {size} (" in verdict(ours).repeat


def test_the_samples_that_confirm_most_of_the_list_do_so(result):
    needed = result.uns["summary"]["repeat"]["samples_for_most"]
    summaries = (
        analyze(STUDY, **KEYS, repeat_samples=n).uns["summary"] for n in (needed // 2, needed)
    )
    fewer, enough = (own["lists"][own["recommended"]]["confirmed"] for own in summaries)
    assert fewer < 0.8 <= enough
    assert enough == pytest.approx(0.8, abs=0.04)
