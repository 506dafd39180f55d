import csv

import anndata
import numpy as np
import pandas as pd
import pytest

from corrfdr_steps.results.files import write_tsv
from corrfdr_steps.results.h5ad import read_h5ad, write_h5ad


@pytest.mark.parametrize("kind", [object, "category"])
@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("a b", "a b"),
        ("-1.5", "-1.5"),
        ("=A1", "'=A1"),
        ('5" x\ty', '5" x\ty'),
        ("@a\nb", "'@a\nb"),
    ],
)
def test_a_table_reads_back_with_its_text_and_gaps(tmp_path, kind, text, written):
    names = pd.Series(["z", None, text], dtype=kind)
    write_tsv(pd.DataFrame({"name": names, "x": [0.1, 1 / 3, np.nan]}), tmp_path / "t.tsv")
    with (tmp_path / "t.tsv").open(newline="") as file:
        rows = list(csv.reader(file, delimiter="\t"))
    assert rows == [["name", "x"], ["z", "0.1"], ["", repr(1 / 3)], [written, ""]]


@pytest.mark.filterwarnings("ignore:Variable names")
@pytest.mark.parametrize(
    ("index", "genes", "stored"),
    [("abc", "abc", "abc"), ("abc", "xyz", "abc"), ("aab", "aab", ["a", "a-1", "b"])],
)
def test_gene_ids_are_stored_beside_distinct_row_names(tmp_path, index, genes, stored):
    var = pd.DataFrame({"p": 0.5, "gene": list(genes), "q": 1.0}, list(index))
    data = anndata.AnnData(var=var.copy())
    before = data.var.copy()
    write_h5ad(data, tmp_path / "r.h5ad")
    pd.testing.assert_frame_equal(data.var, before)
    read = read_h5ad(tmp_path / "r.h5ad").var
    assert (list(read.index), read.to_dict("list")) == (list(stored), var.to_dict("list"))
    assert list(read) == ["p", "gene", "q"]
