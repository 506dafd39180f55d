import gzip
from functools import cache

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import io, sparse
from support import shared

from corrfdr_steps import InputError, analyze
from corrfdr_steps.batches.batch import load_batch
from corrfdr_steps.configuration.study import StudySettings
from corrfdr_steps.preparation.loading import load_study
from corrfdr_steps.readers.formats import annotated, hdf5

RNG = np.random.default_rng(0)
COUNTS = RNG.poisson(0.2, (600, 40))
OBS = pd.DataFrame(
    {
        "donor": RNG.choice(list("pqrs"), 600),
        "group": RNG.choice(list("ab"), 600),
        "type": RNG.choice(["B cell", "CD4/T"], 600),
    },
    [f"AC{i}-1" for i in range(600)],
)
GENES = [f"g{i}" for i in range(40)]


def load(expression, samples=None, **keys):
    return load_study(StudySettings(**keys), expression, samples)[0]


def by_unit(values, study, kept=slice(None)):
    grouped = pd.DataFrame(values[kept]).groupby(
        (OBS["donor"] + " " + OBS["group"]).to_numpy()[kept]
    )
    return (
        (grouped.sum() if study.transform == "counts" else grouped.mean()).loc[study.sheet.index].T
    )


def cells(matrix):
    return anndata.AnnData(matrix, obs=OBS.copy(), var=pd.DataFrame(index=GENES))


def write_folder(folder, counts=COUNTS, barcodes=OBS.index):
    folder.mkdir()
    tagged = np.c_[counts, np.full(len(counts), 7)]
    with gzip.open(folder / "GSM1_matrix.mtx.gz", "wb") as file:
        io.mmwrite(file, sparse.coo_array(tagged.T))
    features = [f"{gene}\tN{gene}\tGene Expression\n" for gene in GENES]
    (folder / "GSM1_features.tsv").write_text("".join(features) + "CD3\tCD3\tAntibody Capture\n")
    (folder / "GSM1_barcodes.tsv").write_text("\n".join(barcodes))
    return str(folder)


def write_h5(path):
    matrix = sparse.csc_array(COUNTS.T)
    with h5py.File(path, "w") as file:
        for name in ("data", "indices", "indptr", "shape"):
            file[f"matrix/{name}"] = getattr(matrix, name)
        file["matrix/barcodes"] = np.array(OBS.index, "S")
        for name, texts in (
            ("id", GENES),
            ("name", GENES),
            ("feature_type", ["Gene Expression"] * 40),
        ):
            file[f"matrix/features/{name}"] = np.array(texts, "S")
    return str(path)


@pytest.mark.parametrize("form", [sparse.csr_matrix, sparse.csc_matrix, np.asarray])
@pytest.mark.parametrize("stored", [False, True])
def test_an_anndatas_cells_are_summed_by_subject(form, stored, tmp_path, monkeypatch):
    monkeypatch.setattr(hdf5, "CHUNK", 333)
    monkeypatch.setattr(annotated, "_DENSE_CELLS", 1000)
    data = cells(form(COUNTS.astype(np.float32)))
    if stored:
        data.write_h5ad(tmp_path / "cells.h5ad")
    source = str(tmp_path / "cells.h5ad") if stored else data
    study = load(source, subject="donor", subset={"type": ["B cell"]})
    kept = (OBS["type"] == "B cell").to_numpy()
    np.testing.assert_array_equal(study.values, by_unit(COUNTS, study, kept))
    assert (study.transform, study.model.design.paired, study.model.summary["groups"]["sizes"]) == (
        "counts",
        True,
        [4, 4],
    )
    assert set(study.sheet["type"]) == {"B cell"}


def test_logged_cells_are_averaged_over_their_gaps():
    values = np.log1p(COUNTS * RNG.uniform(1, 9, (600, 1)))
    values[::7, 3] = np.nan
    study = load(cells(sparse.csr_matrix(values)), subject="donor")
    assert study.transform == "none"
    np.testing.assert_allclose(study.values, by_unit(values, study))


def test_sparse_cells_are_refused_without_subject_or_with_a_negative_count():
    with pytest.raises(InputError, match="single cells.*`subject`"):
        load(cells(sparse.csr_matrix(COUNTS)))
    values = COUNTS.copy()
    values[1, 1] = -1
    with pytest.raises(InputError, match="cannot be negative"):
        load(cells(sparse.csr_matrix(values)), subject="donor", transform="counts")


def write_h5_of_version_2(path):
    with h5py.File(write_h5(path), "r+") as file:
        file["matrix/genes"], file["matrix/gene_names"] = [np.array(GENES, "S")] * 2
        del file["matrix/features"]
        file.move("matrix", "GRCh38")
    return str(path)


def write_small_folder(folder):
    files = {
        "matrix.mtx": "%%MatrixMarket matrix coordinate integer general\n%\n3 4 4\n"
        "1 1 5\n2 2 3\n3 3 1\n1 4 2\n",
        "features.tsv": "g0\tA\ng1\tB\ng2\tC\n",
        "barcodes.tsv": "c1\nc2\nt1\nt2\n",
        "samples.tsv": "sample\tgroup\nc1\ta\nc2\ta\nt1\tb\nt2\tb\n",
    }
    for name, text in files.items():
        (folder / name).write_text(text)


@pytest.mark.parametrize("write", [write_folder, write_h5, write_h5_of_version_2])
def test_cell_rangers_cells_join_a_sheet_by_barcode(write, tmp_path):
    study = load(write(tmp_path / "run"), OBS[50:][::-1], subject="donor")
    np.testing.assert_array_equal(study.values, by_unit(COUNTS, study, slice(50, None)))
    assert list(study.genes) == GENES


def test_each_sample_may_have_its_own_10x_folder(tmp_path):
    for i, name in enumerate("pqrs"):
        write_folder(tmp_path / name, COUNTS[i::4], OBS.index[i::4])
    sheet = tmp_path / "sheet.csv"
    sheet.write_text("sample,group,file\np,a,p\nq,a,q\nr,b,r\ns,b,s\n")
    study = load(None, str(sheet))
    np.testing.assert_array_equal(study.values.T, COUNTS.reshape(-1, 4, 40).sum(axis=0))


@pytest.mark.parametrize("name", ["", "/matrix.mtx"])
def test_a_10x_matrix_is_named_by_its_folder_or_its_file(name, tmp_path):
    write_small_folder(tmp_path)
    path, sheet = str(tmp_path) + name, str(tmp_path / "samples.tsv")
    study = load(path, sheet)
    assert study.values.tolist() == [[5, 0, 0, 2], [0, 3, 0, 0], [0, 0, 1, 0]]
    assert list(study.names) == list("ABC")


def test_for_each_makes_an_analysis_of_each_cell_type(tmp_path):
    cells(sparse.csr_matrix(COUNTS)).write_h5ad(tmp_path / "cells.h5ad")
    keys = {"expression": str(tmp_path / "cells.h5ad"), "subject": "donor", "for_each": "type"}
    others = {"two": {"exclude": {"type": "B cell"}}, "bad": {"for_each": "typ"}}
    batch = load_batch({"defaults": keys, "analyses": {"all": {}} | others})
    assert batch.names == ["all_B_cell", "all_CD4_T", "two_CD4_T", "bad"]
    assert batch.settings["all_CD4_T"].subset == {"type": ["CD4/T"]}
    assert "Did you mean 'type'" in batch.refused["bad"]


@pytest.mark.parametrize(
    ("part", "place", "value"), [("indices", 5, 40), ("indices", 5, -1), ("indptr", 9, 10**9)]
)
def test_a_damaged_sparse_index_is_refused(part, place, value, tmp_path):
    cells(sparse.csr_matrix(COUNTS)).write_h5ad(tmp_path / "cells.h5ad")
    with h5py.File(tmp_path / "cells.h5ad", "r+") as file:
        file["X"][part][place] = value
    with pytest.raises(InputError, match="not a readable .h5ad"):
        load(str(tmp_path / "cells.h5ad"), subject="donor")


@settings(max_examples=120)
@given(
    name=st.sampled_from(["matrix.mtx", "features.tsv", "barcodes.tsv"]),
    start=st.integers(0, 80),
    length=st.integers(0, 9),
    piece=st.sampled_from([b"", b"0", b"9" * 20, b"-", b" ", b"\n", b"\t", b"%", b"nan", b"\xff"]),
)
def test_a_damaged_10x_folder_gives_counts_or_our_own_error(name, start, length, piece, tmp_path):
    write_small_folder(tmp_path)
    content = (tmp_path / name).read_bytes()
    start = max(len(content) - start, 0)
    (tmp_path / name).write_bytes(content[:start] + piece + content[start + length :])
    try:
        study = load(str(tmp_path), str(tmp_path / "samples.tsv"))
    except InputError:
        return
    assert study.values.shape == (3, 4)


@cache
def kang():
    counts = pd.read_csv(shared("data/kang_cells/counts.tsv.gz"), sep="\t", index_col=0)
    sheet = pd.read_csv(shared("data/kang_cells/samples.tsv"), sep="\t", index_col=0)
    genes = pd.DataFrame(index=counts.index)
    return anndata.AnnData(sparse.csr_matrix(counts[sheet.index].T), obs=sheet, var=genes)


def test_kangs_cells_are_paired_by_donor():
    result = analyze(kang(), subject="donor", target="stim", reference="ctrl", methods=[])
    summary = result.uns["summary"]
    assert (summary["samples"], summary["df"]) == (16, 7)
    assert (result.var["q_bh"] <= 0.1).sum() > 100


def test_random_splits_of_kangs_control_donors_find_nothing():
    control, rng, found = kang()[kang().obs["group"] == "ctrl"].copy(), np.random.default_rng(0), []
    for _ in range(5):
        half = rng.permutation(control.obs["donor"].unique())[:4]
        control.obs["half"] = np.where(control.obs["donor"].isin(half), "x", "y")
        result = analyze(control, subject="donor", variable="half", methods=[])
        found.append((result.var["q_bh"] <= 0.1).sum())
    assert np.median(found) == 0
