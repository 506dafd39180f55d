import numpy as np
import pandas as pd
import pytest
from support import read_table

from corrfdr_steps import analyze
from corrfdr_steps.report import overlap
from corrfdr_steps.report.batch import write_batch
from corrfdr_steps.results.h5ad import write_h5ad

pytestmark = pytest.mark.xdist_group("browser")
TAG = "<img src=x onerror=window.ran=1>"


def stored(folder, name, up=(), down=(), *, signed=True):
    """Store an analysis that lists exactly these of the genes 0 to 99, in an order of its own."""
    z = pd.Series(-0.1, [TAG, *(f"g{i}" for i in range(1, 100))])
    z.iloc[list(up)], z.iloc[list(down)] = 9, -9
    table = pd.DataFrame({"z": z} if signed else {"p": np.where(z.abs() > 1, 1e-19, 0.9)}, z.index)
    result = analyze(statistics=table.sample(frac=1, random_state=len(up)), methods=[])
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
        "broken": f"The key `target` is {TAG}.",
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
    assert (len(pairs), pairs[0]) == (50, ["near", "10", "twin", "10", "10", "1"])


def test_lists_without_a_common_gene_say_so(page, tmp_path):
    shown(page, tmp_path, {name: stored(tmp_path, name, [i]) for i, name in enumerate("ab")})
    assert page.is_visible("#none-shared")
