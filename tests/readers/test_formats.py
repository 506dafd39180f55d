import bz2
import gzip
import io
import lzma
import shutil
from pathlib import Path

import anndata
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import sparse
from support import as_study, shared
from xopen import xopen

from corrfdr_steps import InputError
from corrfdr_steps.basics.errors import Caution
from corrfdr_steps.configuration.batch import load_batch
from corrfdr_steps.configuration.files import read_config
from corrfdr_steps.configuration.study import StudySettings
from corrfdr_steps.preparation.loading import load_study
from corrfdr_steps.preparation.matrix import STATUSES
from corrfdr_steps.readers.sheet import Request
from corrfdr_steps.readers.sources import further_files
from corrfdr_steps.readers.study import read_study
from corrfdr_steps.readers.text import TextFile

COUNTS = np.random.default_rng(0).poisson(np.geomspace(1, 900, 30)[:, None], (30, 4)) * 1.0


def failing(path):
    return shared(f"failing/{path}")


def load(expression, samples=None, **keys):
    return load_study(StudySettings(**keys), expression, samples, [])


def table(path, **options):
    return pd.read_csv(path, sep=None, engine="python", index_col=0, **options)


def sheet_for(folder, files):
    columns = {"sample": list("pqrs"), "group": list("aabb"), "file": files}
    pd.DataFrame(columns).to_csv(folder / "sheet.csv", index=False)
    return str(folder / "sheet.csv")


def test_samples_in_rows_under_an_unnamed_index():
    path = failing("samples-in-rows/matrix.csv")
    study = load(path, failing("samples-in-rows/samples.tsv"))
    np.testing.assert_array_equal(study.matrix.values, table(path).T)


@pytest.mark.parametrize("ids", [list("pqrs"), list("1234")])
@pytest.mark.parametrize("rows", [4, 2])
def test_samples_in_rows_with_numbers_for_ids_or_a_shorter_sheet(ids, rows, tmp_path):
    pd.DataFrame(COUNTS.T.astype(int), ids).add_prefix("g").to_csv(tmp_path / "matrix")
    sheet = pd.DataFrame({"group": list("abab")}, ids)[:rows]
    read = read_study(str(tmp_path / "matrix"), sheet, Request(["group"]))
    np.testing.assert_array_equal(read.values, COUNTS[:, :rows])


def test_rows_may_omit_their_last_annotation():
    path = failing("short-rows/counts.csv")
    study = load(path, failing("short-rows/samples.tsv"))
    np.testing.assert_array_equal(study.matrix.values, table(path).iloc[:, :10])


def test_a_sheet_may_list_more_samples_or_be_transposed():
    matrix = failing("sheets/matrix.tsv")
    more = load(matrix, failing("sheets/clinical_superset.tsv"))
    turned = load(matrix, failing("sheets/samples_in_columns.csv"))
    assert more.sheet["group"].to_dict() == turned.sheet["group"].to_dict()
    assert more.model.sizes == [5, 5]
    assert any("lacks them" in note for note in more.matrix.notes if isinstance(note, Caution))


def test_a_numeric_cls_file_gives_the_profile_that_is_named():
    study = load(failing("gct/a.gct"), failing("gct/two.cls"), variable="Dose")
    assert study.model.design.tested.ravel().tolist() == [5, 1, 4, 2, 8, 3, 7, 6]
    with pytest.raises(InputError, match="no column 'group'.*'Time', 'Dose'"):
        load(failing("gct/a.gct"), failing("gct/two.cls"))


def test_gcts_missing_mark_is_not_an_age():
    study = load(failing("gct/missing_666.gct"), covariates=["age"])
    assert study.model.design.covariates.ravel().tolist() == [30, 41, 52, 33, 45, 60, 28]


def test_a_geo_series_may_have_a_long_preamble(tmp_path):
    text = gzip.decompress(Path(shared("files/geo/GSE285754_series_matrix.txt.gz")).read_bytes())
    (tmp_path / "series").write_bytes((b"!Series_summary\t" + b"x" * 2**16 + b"\n") * 500 + text)
    read = read_study(str(tmp_path / "series"), None, Request(["ev treatment"]))
    assert read.values.shape == (757, 18)


@pytest.mark.parametrize("base", [None, 10])
@pytest.mark.parametrize("stored", [False, True])
def test_scanpys_logs_are_not_logged_again_and_raw_can_be_chosen(base, stored, tmp_path):
    data = as_study(COUNTS)
    data.var["feature_name"] = [f"N{i}" for i in range(30)]
    data.raw = data.copy()
    data = data[:, :20].copy()
    data.X, data.uns["log1p"] = np.log1p(data.X) / np.log(base or np.e), {"base": base}
    if stored:
        data.write_h5ad(tmp_path / "data.h5ad")
    source = str(tmp_path / "data.h5ad") if stored else data
    study, raw = load(source), load(source, layer="raw")
    np.testing.assert_allclose(study.matrix.values, np.log2(1 + COUNTS[:20]))
    np.testing.assert_array_equal(raw.matrix.values, COUNTS)
    assert (study.log2, raw.transform, raw.names[29]) == (True, "counts", "N29")
    assert not load(source, transform="none").log2


def test_a_backed_anndata_is_read_from_its_file(tmp_path):
    as_study(COUNTS).write_h5ad(tmp_path / "data.h5ad")
    study = load(anndata.read_h5ad(tmp_path / "data.h5ad", backed="r"))
    np.testing.assert_array_equal(study.matrix.values, COUNTS)


def test_maxquant_gives_protein_ids_logs_and_gaps():
    path = failing("maxquant/proteinGroups.txt")
    study, given = load(path, failing("maxquant/samples.tsv")), table(path)
    real = given[given["Reverse"] != "+"].filter(like="LFQ")
    np.testing.assert_allclose(study.matrix.values, np.log2(real.where(real > 0)))
    assert list(study.matrix.genes) == list(given.index)
    assert (study.names[0], len(real) < len(given)) == ("GN0", True)


@pytest.mark.parametrize("layer", [None, "iBAQ"])
def test_a_real_maxquant_table_names_runs_without_their_prefix(layer):
    path = shared("files/maxquant/proteinGroups.txt.gz")
    study = load(path, shared("files/maxquant/samples.tsv"), layer=layer)
    given = pd.read_csv(path, sep="\t")
    marks = given[["Reverse", "Potential contaminant", "Only identified by site"]] == "+"
    marked = marks.any(axis=1) | given["Protein IDs"].str.startswith("CON__")
    np.testing.assert_array_equal(study.matrix.status > 0, marked)
    assert (study.matrix.status == STATUSES.index("decoy")).sum() == 11
    real = given[[f"{layer or 'LFQ intensity'} {run}" for run in study.sheet.index]][~marked]
    np.testing.assert_allclose(study.matrix.values, np.log2(real.where(real > 0)))
    assert real.shape[1] == 27


def test_fragpipe_names_its_quantity_after_the_run(tmp_path):
    runs = pd.DataFrame(COUNTS * 1e4, columns=list("pqrs"))
    about = {"Protein": ["contam_x", *range(29)], "Gene": "G", "Combined Total Peptides": 3}
    parts = [pd.DataFrame(about), (runs + 1).add_suffix(" Intensity")]
    pd.concat([*parts, runs.add_suffix(" MaxLFQ Intensity")], axis=1).to_csv(
        tmp_path / "t", index=False
    )
    study = load(str(tmp_path / "t"), sheet_for(tmp_path, ""))
    np.testing.assert_allclose(study.matrix.values, np.log2(runs.where(runs > 0))[1:])


def test_dia_nn_names_runs_by_their_paths():
    path = shared("files/diann/spikein248-staesetal2024.pg_matrix.tsv")
    study, given = load(path, shared("files/diann/samples.tsv")), pd.read_csv(path, sep="\t")
    np.testing.assert_allclose(study.matrix.values, np.log2(given.iloc[:, 6:]))
    assert all(
        a.endswith(f"{b}.raw") for a, b in zip(given.columns[6:], study.sheet.index, strict=True)
    )
    assert (study.matrix.genes[1], study.names[1]) == ("D6VTK4", "STE2")


@pytest.mark.parametrize("tool", ["abundance", "gdc_star", "genes", "quant"])
def test_each_quantifiers_files_give_the_counts(tool):
    study = load(None, failing(f"per-sample/sheet_{tool}.tsv"))
    assert (study.matrix.values.shape, study.transform) == ((60, 4), "counts")
    assert study.matrix.values[0].tolist() == [135, 103, 423, 627]


def test_gdcs_comment_and_summary_rows_are_not_genes(tmp_path):
    header = "gene_id\tgene_name\tgene_type\tunstranded\tstranded_first\tstranded_second\ttpm\n"
    text = f"# gene-model: GENCODE v36\n{header}"
    text += "N_unmapped\t\t\t9\t9\t9\t\nN_ambiguous\t\t\t5\t1\t1\t\n"
    for name in "pqrs":
        (tmp_path / name).write_text(text + "E1.5\tA\tx\t8\t0\t7\t1.5\nE2.1\tB\tx\t30\t1\t31\t2\n")
    read = read_study(None, sheet_for(tmp_path, list("pqrs")), Request())
    assert (list(read.names), read.values[:, 0].tolist()) == (["A", "B"], [7, 31])


@pytest.mark.parametrize(("name", "genes", "first"), [("h1.txt", 400, 80), ("s1.fc", 40, 49)])
def test_count_files_may_carry_gene_names(name, genes, first, tmp_path):
    for copy in "pqrs":
        shutil.copyfile(failing(f"small-refusals/{name}"), tmp_path / copy)
    read = read_study(None, sheet_for(tmp_path, list("pqrs")), Request())
    assert (read.values.shape, read.values[0, 0], read.names[0]) == ((genes, 4), first, "Ng1")


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("", "T{0}.2\tG{1}\tN{1}"),
        ("transcript_id,gene_id,gene_name\n", "T{0},G{1},N{1}"),
        ('"","GENEID","SYMBOL","TXNAME"\n', '"{0}","G{1}","N{1}","T{0}.1"'),
    ],
)
def test_transcripts_are_summed_to_genes(header, line, tmp_path):
    counts = pd.DataFrame(COUNTS + 0.25, [f"T{i}.2" for i in range(30)])
    for i, name in enumerate("pqrs"):
        quant = pd.DataFrame({"Length": 9, "TPM": 1.5, "NumReads": counts[i]})
        quant[:: (-1) ** i].to_csv(tmp_path / name, sep="\t", index_label="Name")
    mapping, sheet = tmp_path / "map", sheet_for(tmp_path, list("pqrs"))
    mapping.write_text(header + "\n".join(line.format(i, i % 7) for i in range(29)))
    study = load(None, sheet, transcript_map=mapping)
    np.testing.assert_allclose(study.matrix.values, counts[:29].groupby(np.arange(29) % 7).sum())
    assert (study.matrix.genes[6], study.names[6], study.transform) == ("G6", "N6", "counts")
    assert any("lacks 1 transcripts" in note for note in study.matrix.notes)
    assert further_files(None, sheet, str(mapping)) == [str(tmp_path / n) for n in [*"pqrs", "map"]]
    mapping.write_text("a\tb\nc\td\n")
    with pytest.raises(InputError, match="lacks 30 of the 30 transcripts"):
        load(None, sheet, transcript_map=mapping)


def zstd(content):
    file = io.BytesIO()
    with xopen(file, "wb", threads=0, format="zst") as packed:
        packed.write(content)
    return file.getvalue()


@pytest.mark.parametrize("pack", [lambda text: bz2.compress(text, 1), lzma.compress, zstd])
def test_compression_is_told_from_the_content(pack, tmp_path):
    (tmp_path / "table.gz").write_bytes(packed := pack(b"gene\tp\n" * 99))
    assert TextFile(str(tmp_path / "table.gz")).read() == "gene\tp\n" * 99
    (tmp_path / "table.gz").write_bytes(packed[:-5])
    with pytest.raises(InputError, match="damaged or cut short"):
        TextFile(str(tmp_path / "table.gz")).read()


def test_a_workbook_with_a_stray_far_cell_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "gene", 1
    book.save(tmp_path / "book")
    with pytest.raises(InputError, match="past the size limit"):
        TextFile(str(tmp_path / "book")).read()


def test_a_batch_sheet_may_hold_remarks_but_no_total(tmp_path):
    sheet, defaults = tmp_path / "batch", {"samples": "s"}
    sheet.write_text("id,fdr,covariates,notes\na,n/a,x;y,R&amp;D\nb,0.2,x;z,\n")
    batch = load_batch({"defaults": defaults, "analyses": str(sheet)})
    assert [settings.fdr for settings in batch.settings.values()] == [0.1, 0.2]
    sheet.write_text("id,fdr\na,0.1\nTotal,0.1\n")
    with pytest.raises(InputError, match="is not an analysis"):
        load_batch({"defaults": defaults, "analyses": str(sheet)})


def test_a_config_may_be_indented_with_tabs_or_pasted_from_the_web(tmp_path):
    (tmp_path / "config").write_text("analyses:\n\ta:\n\t\ttarget:\u00a0b\n")
    assert read_config(str(tmp_path / "config")) == {"analyses": {"a": {"target": "b"}}}


def test_nf_cores_yaml_contrasts_are_a_batch(tmp_path):
    text = Path(failing("small-refusals/contrasts.yaml")).read_text()
    more = "    blocking_factors: [run]\n  - id: other\n    formula: ~ a * b\n"
    (tmp_path / "contrasts.yaml").write_text(text + more)
    batch = load_batch({"defaults": {"samples": "s"}, "analyses": str(tmp_path / "contrasts.yaml")})
    second = batch.settings["a_c"]
    assert (second.variable, second.reference, second.target) == ("group", "A", "C")
    assert second.covariates == second.categorical == ["run"]
    assert batch.settings["other"].formula == "~ a * b"


def summed_by(folder, columns, values=COUNTS):
    """Sum transcripts T0, T1, ... by a map with these further columns."""
    data = as_study(values)
    data.var_names = [f"T{i}" for i in range(len(values))]
    pd.DataFrame({"target_id": data.var_names, **columns}).to_csv(folder / "map", index=False)
    return load(data, transcript_map=folder / "map")


@pytest.mark.parametrize(
    "other",
    [
        {"Transcript name": [f"N-{i}" for i in range(300)]},
        {"biotype": ["coding", "lncRNA"] * 150},
    ],
)
def test_a_maps_other_annotation_is_not_taken_for_genes(other, tmp_path):
    values, genes = np.tile(COUNTS, (10, 1)), [f"G{i // 3}" for i in range(300)]
    study = summed_by(tmp_path, other | {"ens_gene": genes}, values)
    np.testing.assert_array_equal(study.matrix.values, values.reshape(100, 3, 4).sum(axis=1))
    with pytest.raises(InputError, match="no column holds genes"):
        summed_by(tmp_path, other, values)


@pytest.mark.parametrize("mark", ["-", "n/a", "#N/A"])
def test_transcripts_without_a_gene_are_not_one_gene(mark, tmp_path):
    study = summed_by(tmp_path, {"gene": [mark] * 4 + ["nan", "G"] * 13})
    assert list(study.matrix.genes) == ["nan", "G"]


def test_only_counts_are_taken_for_counts_of_transcripts(tmp_path):
    genes, values = {"gene": [f"G{i // 2}" for i in range(30)]}, COUNTS.copy()
    with pytest.raises(InputError, match="look logged.*`transcript_map`"):
        summed_by(tmp_path, genes, np.log2(values + 1))
    values[:4] = 0
    with pytest.raises(InputError, match="scale of the matrix is unclear"):
        summed_by(tmp_path, genes, 1e6 * values / values.sum(axis=0))


def test_count_files_are_not_joined_by_row_number(tmp_path):
    genes = [f"G{i}" for i in range(30)]
    for i, name in enumerate("pqrs"):
        counts = pd.DataFrame({"gene": genes, "count": COUNTS[:, i]})[:: (-1) ** i]
        counts.reset_index(drop=True).to_csv(tmp_path / name)
    study = load(None, sheet_for(tmp_path, list("pqrs")))
    np.testing.assert_array_equal(study.matrix.values, COUNTS)
    assert list(study.matrix.genes) == genes


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
def test_an_anndatas_antibody_tags_are_not_genes(form):
    data = as_study(COUNTS)
    data.X = form(data.X)
    data.var["feature_types"] = ["Antibody Capture"] * 5 + ["Gene Expression"] * 25
    study = load(data)
    np.testing.assert_array_equal(study.matrix.values, COUNTS[5:])
    assert study.matrix.genes[0] == "g5"


def test_a_maps_lengths_are_not_taken_for_genes(tmp_path):
    study = summed_by(tmp_path, {"V2": range(900, 930), "V3": ["A", "B"] * 15})
    assert list(study.matrix.genes) == ["A", "B"]
