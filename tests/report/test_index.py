import numpy as np
import pandas as pd
import pytest
from support import TWO_GROUPS, factor_study, read_table, weak_study

from corrfdr_steps import analyze
from corrfdr_steps.methods.fdp.bound import Envelope
from corrfdr_steps.report import overlap
from corrfdr_steps.report.batch import write_batch
from corrfdr_steps.results.both import true_in_both
from corrfdr_steps.results.h5ad import write_h5ad
from corrfdr_steps.results.judging import Judge

pytestmark = pytest.mark.xdist_group("browser")
TAG = "<img src=x onerror=window.ran=1>"


def stored(folder, name, up=(), down=(), *, signed=True, methods=()):
    """Store an analysis that lists exactly these of the genes 0 to 99, in an order of its own."""
    z = pd.Series(-0.1, [TAG, *(f"g{i}" for i in range(1, 100))])
    z.iloc[list(up)], z.iloc[list(down)] = 9, -9
    table = pd.DataFrame({"z": z} if signed else {"p": np.where(z.abs() > 1, 1e-19, 0.9)}, z.index)
    result = analyze(statistics=table.sample(frac=1, random_state=len(up)), methods=list(methods))
    (folder / name).mkdir()
    write_h5ad(result, folder / name / "result.h5ad")
    return result.uns["summary"]


def shown(page, folder, outcomes):
    write_batch(outcomes, folder / "summary.tsv", folder / "index.html")
    page.goto((folder / "index.html").as_uri())
    cells = "all => all.map(r => [...r.cells].map(c => c.innerText.replace('\\n', ' ').trim()))"
    return lambda table: page.locator(f"{table} tbody tr").evaluate_all(cells)


def test_the_index_counts_shared_genes_and_those_that_go_opposite_ways(page, tmp_path, monkeypatch):
    monkeypatch.setattr(overlap, "_CHUNK", 30)
    outcomes = {
        "a": stored(tmp_path, "a", up=range(10)),
        "empty": stored(tmp_path, "empty"),
        "b": stored(tmp_path, "b", up=range(4), down=range(7, 20)),
        "c": stored(tmp_path, "c", up=[0, 19, 50], signed=False),
        "old": "outdated: run again.",
        "broken": f"failed: The key `target` is {TAG}.",
    }
    rows = shown(page, tmp_path, outcomes)
    assert rows("#shared") == [
        ["1 a", "10", "7 3 opposite", "1"],
        ["2 b", "7 3 opposite", "17", "2"],
        ["3 c", "1", "2", "3"],
    ]
    common = rows("#common")
    assert (len(common), common[0]) == (8, [TAG, "3", "▲", "▲", "●"])
    assert ["g19", "2", "", "▼", "●"] in common
    assert rows("#analyses")[-2:] == [
        ["old", "outdated: run again."],
        ["broken", f"failed: The key target is {TAG}."],
    ]
    assert page.evaluate("window.ran") is None
    assert list(read_table(tmp_path / "summary.tsv")["discoveries"][:4]) == [10, 0, 17, 3]
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_large_batch_shows_its_most_alike_pairs(page, tmp_path):
    summary = stored(tmp_path, "a0", up=range(10))
    outcomes = {"a0": summary, "near": stored(tmp_path, "near", up=range(20, 29), down=[29])}
    outcomes["twin"] = stored(tmp_path, "twin", up=range(20, 30))
    for i in range(1, 20):
        outcomes[f"a{i}"] = stored(tmp_path, f"a{i}", up=[0, 30 + i])
    pairs = shown(page, tmp_path, outcomes)("#pairs")
    assert (len(pairs), pairs[0]) == (50, ["near", "twin", "10", "1", "n/a", "n/a", ""])


def test_the_index_bounds_the_genes_that_differ_in_both(page, tmp_path):
    outcomes = {
        "a": stored(tmp_path, "a", up=range(30), methods=["fdp"]),
        "b": stored(tmp_path, "b", up=range(10, 22), down=range(22, 40), methods=["fdp"]),
    }
    assert shown(page, tmp_path, outcomes)("#pairs") == [["a", "b", "20", "8", "20", "12", "80%"]]


@pytest.mark.parametrize("seed", range(40))
def test_the_bound_in_both_is_the_worst_case_that_the_two_envelopes_allow(seed):
    """Try every two sets of false genes among eight."""
    rng = np.random.default_rng(seed)
    subsets = (np.arange(256)[:, None] >> np.arange(8)) % 2 == 1
    judges, possible = [], []
    for _ in range(2):
        cuts, allowed = np.arange(1.0, 5), np.sort(rng.integers(0, 4, 4))[::-1]
        judges.append(Judge(rng.uniform(0.5, 6, 8), 0.9, Envelope(cuts, allowed)))
        beyond = subsets.astype(int) @ (judges[-1].extremity[:, None] >= cuts)
        possible.append(subsets[(beyond <= allowed).all(axis=1)])
    worst = (~possible[0][:, None] & ~possible[1]).sum(axis=2).min()
    assert true_in_both(*(judge.allowances() for judge in judges)) == worst


def test_lists_without_a_common_gene_say_so(page, tmp_path):
    shown(page, tmp_path, {name: stored(tmp_path, name, [i]) for i, name in enumerate("ab")})
    assert page.is_visible("#none-shared")


def test_what_is_withheld_distrusted_or_chance_is_so_in_the_index_and_its_table(page, tmp_path):
    studies = {"sound": factor_study(per_group=15, share=0.2)[0], "weak": weak_study()}
    studies["shifted"] = shifted = studies["sound"].copy()
    shifted.X[15:, :150] += 3
    keys = {name: TWO_GROUPS | {"methods": ["fdp"], "permutations": 100} for name in studies}
    keys["shifted"]["standardize"] = True
    outcomes = {name: analyze(studies[name], **keys[name]).uns["summary"] for name in studies}
    sound, weak, shifted = shown(page, tmp_path, outcomes)("#analyses")
    assert sound[4].isdigit()
    assert weak[3].endswith("could be chance")
    assert shifted[4:7] == ["withheld", "not trusted", "not trusted"]
    table = read_table(tmp_path / "summary.tsv")
    assert list(table["could_be_chance"]) == [False, True, False]
    reason = "the unchanged genes may be off centre"
    assert list(table["guarantee"]) == ["ok", "ok", f"withheld: {reason}"]
    assert list(table["estimate"]) == ["ok", "ok", f"distrusted: {reason}"]
