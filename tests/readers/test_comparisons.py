"""Tables of statistics that stack several comparisons."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import read_results

from corrfdr_steps import InputError
from corrfdr_steps.batches.batch import load_batch

RNG = np.random.default_rng(0)
GENES = [f"g{i}" for i in range(200)]


def stacked(**columns):
    levels = pd.DataFrame(columns)
    table = levels.merge(pd.DataFrame({"gene": GENES}), how="cross")
    p = RNG.random(len(table)) ** np.where(table.index < 100, 9, 1)
    return table.assign(hit=p < 0.3, p=p, q=stats.false_discovery_control(p))


def load(table, **keys):
    return read_results(table, **keys)


def objection(table, refused):
    if not refused:
        return load(table).cautions[0]
    with pytest.raises(InputError) as refusal:
        load(table)
    return str(refusal.value)


@pytest.mark.parametrize(
    "columns",
    [
        {"tissue": ["liver", "lung"]},
        {"week": [0, 4, 8]},
        {"sample_1": list("aab"), "sample_2": list("bcc")},
        {"cluster_id": list("BBTTMM"), "coefficient": list("xyxyxy")},
    ],
)
@pytest.mark.parametrize("ids", ["none", "numbers", "made distinct"])
def test_comparisons_are_not_pooled_and_each_can_be_chosen(columns, ids, tmp_path):
    table, path = stacked(**columns), str(tmp_path / "table")
    if ids == "made distinct":
        table.index = table["gene"].rename(None) + "." + table.index.astype(str)
    table.to_csv(path, index=ids != "none")
    first = {name: levels[0] for name, levels in columns.items()}
    wanted = ", ".join(f'{name}: "?{level}"?' for name, level in first.items())
    said = objection(path, refused="tissue" not in columns and "week" not in columns)
    assert re.search(f"several comparisons.*`statistics_rows: {{{wanted}}}`", said)
    read = load(path, statistics_rows=first)
    np.testing.assert_allclose(read.table.columns["p"], table["p"][:200])
    assert (len(read.ids), read.table.truncated) == (200, False)

    batch = load_batch({"analyses": {"a": {"statistics": path, "for_each": list(columns)}}})
    each = [load(path, statistics_rows=own.statistics_rows) for own in batch.settings.values()]
    found = np.concatenate([own.table.columns["p"] for own in each])
    np.testing.assert_allclose(np.sort(found), np.sort(table["p"]))


def test_each_clusters_own_markers_are_not_pooled():
    table = stacked(cluster=range(9)).sample(300, random_state=0)
    with pytest.raises(InputError, match="`for_each: cluster`"):
        load(table.set_index(table["gene"].rename(None) + table.index.astype(str)))


def test_clusters_are_not_pooled_though_they_share_no_marker():
    table = stacked(x=[1]).rename(columns={"p": "p_val"}).assign(cluster=[0, 1] * 100)
    with pytest.raises(InputError, match="`for_each: cluster`"):
        load(table.assign(**{"pct.1": 0.5, "pct.2": 0.1}))


def test_comparisons_of_unequal_size_are_not_pooled():
    table = stacked(tissue=["liver", "lung", "skin"]).iloc[np.r_[:240, 500:550]]
    assert "`for_each: tissue`" in objection(table, refused=False)


def test_cells_may_say_that_they_name_comparisons():
    assert "`for_each: x`" in objection(stacked(x=["B_vs_A", "C_vs_A"]), refused=True)


@pytest.mark.parametrize("name", ["metabolite", "label", "term", "contrast_agent", "sample1"])
def test_each_gene_with_each_of_some_others_is_one_family_of_tests(name):
    table = stacked(**{name: [f"M{i}" for i in range(8)]})
    np.testing.assert_array_equal(load(table).table.columns["p"], table["p"])


def test_a_column_of_contrasts_counts_though_no_gene_repeats():
    with pytest.raises(InputError, match="`for_each: contrast`"):
        load(stacked(x=[1]).assign(contrast=["B-A", "C-A"] * 100))


def test_comparisons_are_pooled_if_all_are_named():
    assert len(load(stacked(week=[0, 4]), statistics_rows={"week": [0, 4]}).ids) == 400
    with pytest.raises(InputError, match="5, which is not a level of 'week'"):
        load(stacked(week=[0, 4]), statistics_rows={"week": 5})


@pytest.mark.parametrize(
    "columns",
    [
        {"gene": [f"g{i}" for i in range(600)], "group": RNG.choice(["up", "down"], 600)},
        {"gene": RNG.integers(3000, size=600).astype(str), "label": RNG.choice(list("xyz"), 600)},
        {"gene": RNG.integers(400, size=600).astype(str), "strand": RNG.choice(list("+-"), 600)},
        {"id": [f"t{i}" for i in range(600)], "gene": GENES * 3, "exon": np.arange(600) // 200},
        {"gene": [f"m{i}" for i in np.r_[:300, 240:540]], "ion": np.repeat(["pos", "neg"], 300)},
    ],
    ids=["classes", "a few repeats", "probes", "exons", "ion modes"],
)
def test_annotation_is_not_taken_for_comparisons(columns):
    assert len(load(pd.DataFrame(columns | {"p": RNG.random(600)})).ids) == 600


def test_for_each_chooses_the_samples_beside_the_tables_rows(tmp_path):
    stacked(tissue=["liver", "lung"]).to_csv(tmp_path / "table", index=False)
    (tmp_path / "sheet").write_text("sample,group,tissue\na,x,liver\nb,y,lung\nc,x,skin\n")
    keys = {"statistics": tmp_path / "table", "samples": tmp_path / "sheet", "for_each": "tissue"}
    batch = load_batch({"analyses": {"a": keys}})
    assert batch.names == ["a_liver", "a_lung"]
    lung = batch.settings["a_lung"]
    assert lung.subset == lung.statistics_rows == {"tissue": ["lung"]}
