import bz2
import io
import lzma
from pathlib import Path

import anndata
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import sparse
from support import as_study, cautions_in, shared
from xopen import xopen

from corrfdr_steps import InputError
from corrfdr_steps.basics.statuses import STATUSES
from corrfdr_steps.batches.batch import load_batch
from corrfdr_steps.batches.config_file import read_config
from corrfdr_steps.configuration.study import StudySettings
from corrfdr_steps.preparation.loading import load_study
from corrfdr_steps.readers.sheet import Request
from corrfdr_steps.readers.study import read_study
from corrfdr_steps.readers.tables.text import TextFile

COUNTS = np.random.default_rng(0).poisson(np.geomspace(1, 900, 30)[:, None], (30, 4)) * 1.0


RUNS = pd.DataFrame(COUNTS, [f"g{i}" for i in range(30)], list("pqrs"))
SHEET = pd.DataFrame({"group": list("aabb")}, list("pqrs"))


def written(folder, name, text):
    (folder / name).write_text(text)
    return str(folder / name)


def load(expression, samples=None, **keys):
    return load_study(StudySettings(**keys), expression, samples)[0]


def sheet_for(folder, files):
    columns = {"sample": list("pqrs"), "group": list("aabb"), "file": files}
    pd.DataFrame(columns).to_csv(folder / "sheet.csv", index=False)
    return str(folder / "sheet.csv")


def test_samples_in_rows_under_an_unnamed_index(tmp_path):
    study = load(written(tmp_path, "matrix", RUNS.T.to_csv()), SHEET)
    np.testing.assert_array_equal(study.values, COUNTS)


@pytest.mark.parametrize("ids", [list("pqrs"), list("1234")])
@pytest.mark.parametrize("rows", [4, 2])
def test_samples_in_rows_with_numbers_for_ids_or_a_shorter_sheet(ids, rows, tmp_path):
    pd.DataFrame(COUNTS.T.astype(int), ids).add_prefix("g").to_csv(tmp_path / "matrix")
    sheet = pd.DataFrame({"group": list("abab")}, ids)[:rows]
    read = read_study(str(tmp_path / "matrix"), sheet, Request(columns=["group"]))
    np.testing.assert_array_equal(read.values, COUNTS[:, :rows])


def test_rows_may_omit_their_last_annotation(tmp_path):
    text = RUNS.assign(product="x", EC=["1.1.1.1", "", ""] * 10).to_csv().replace(",\n", "\n")
    study = load(written(tmp_path, "matrix", text), SHEET)
    np.testing.assert_array_equal(study.values, COUNTS)


def test_a_sheet_may_list_more_samples_or_be_transposed(tmp_path):
    matrix = written(tmp_path, "matrix", RUNS.to_csv())
    more = load(matrix, written(tmp_path, "more", SHEET.to_csv() + "t,a\nu,b\n"))
    turned = load(matrix, written(tmp_path, "turned", "design,p,q,r,s\ngroup,a,a,b,b\n"))
    assert more.sheet["group"].to_dict() == turned.sheet["group"].to_dict()
    assert more.model.summary["groups"]["sizes"] == [2, 2]
    assert any("lacks them" in note for note in cautions_in(more.notes))


def gct(folder, top, values=COUNTS):
    rows = ["\t".join([f"g{i}", "na", *map(str, row)]) for i, row in enumerate(values)]
    return written(folder, "matrix", "\n".join([top.replace(" ", "\t"), *rows]))


def test_a_numeric_cls_file_gives_the_profile_that_is_named(tmp_path):
    matrix = gct(tmp_path, "#1.2\n30 4\nName Description p q r s")
    profiles = written(tmp_path, "cls", "#numeric\n#Time\n1 2 3 4\n#Dose\n5 1 4 2\n")
    assert list(load(matrix, profiles, variable="Dose").sheet["Dose"]) == list("5142")
    with pytest.raises(InputError, match="no column 'group'.*'Time', 'Dose'"):
        load(matrix, profiles)


def test_gcts_missing_mark_is_not_an_age(tmp_path):
    top = "#1.3\n30 8 1 2\nid pr_gene_symbol p q r s t u v w\ngroup -666 A A A A B B B B\n"
    matrix = gct(tmp_path, top + "age -666 30 41 -666 52 33 45 60 28", np.c_[COUNTS, COUNTS + 1])
    assert list(load(matrix, covariates=["age"]).sheet["age"]) == "30 41 52 33 45 60 28".split()


def test_a_gct_file_counts_its_row_of_totals(tmp_path):
    path = Path(gct(tmp_path, "#1.2\n30 4\nName Description p q r s"))
    path.write_text(path.read_text().replace("g29", "Total"))
    np.testing.assert_array_equal(load(str(path), SHEET).values, COUNTS[:29])


def test_a_geo_series_may_have_a_long_preamble(tmp_path):
    text = (
        "!Sample_characteristics_ch1" + "\tev treatment: x" * 4 + "\n!series_matrix_table_begin\n"
    )
    text += RUNS.to_csv(sep="\t", index_label="ID_REF")
    written(tmp_path, "series", ("!Series_summary\t" + "x" * 2**16 + "\n") * 500 + text)
    read = read_study(str(tmp_path / "series"), None, Request(columns=["ev treatment"]))
    np.testing.assert_array_equal(read.values, COUNTS)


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
    np.testing.assert_allclose(study.values, np.log2(1 + COUNTS[:20]))
    np.testing.assert_array_equal(raw.values, COUNTS)
    assert (study.log2, raw.transform, raw.names[29]) == (True, "counts", "N29")
    assert not load(source, transform="none").log2


@pytest.mark.parametrize(("layer", "base"), [("lognorm", np.e), ("log2_scran", 2)])
def test_a_logged_layer_has_the_base_that_the_file_records(layer, base):
    data = as_study(np.log1p(COUNTS))
    data.uns["log1p"] = {"base": None}
    data.layers[layer], data.layers["counts"] = data.X / np.log(base), COUNTS.T
    np.testing.assert_allclose(load(data, layer=layer).values, np.log2(1 + COUNTS))
    np.testing.assert_array_equal(load(data, layer="counts").values, COUNTS)


def test_a_backed_anndata_is_read_from_its_file(tmp_path):
    as_study(COUNTS).write_h5ad(tmp_path / "data.h5ad")
    study = load(anndata.read_h5ad(tmp_path / "data.h5ad", backed="r"))
    np.testing.assert_array_equal(study.values, COUNTS)


def test_maxquant_gives_protein_ids_logs_and_gaps(tmp_path):
    given = (RUNS * 1e5).add_prefix("LFQ intensity ").rename_axis("Protein IDs")
    about = {"Gene names": [f"GN{i}" for i in range(30)], "Reverse": [""] * 28 + ["+"] * 2}
    study = load(written(tmp_path, "t", given.assign(**about, id=range(30)).to_csv()), SHEET)
    assert (given == 0).any(axis=None)
    np.testing.assert_allclose(study.values, np.log2(given.where(given > 0))[:28])
    assert (list(study.genes), study.names[0]) == (list(given.index), "GN0")


@pytest.mark.parametrize("layer", [None, "iBAQ"])
def test_a_real_maxquant_table_names_runs_without_their_prefix(layer):
    path = shared("files/maxquant/proteinGroups.txt.gz")
    study = load(path, shared("files/maxquant/samples.tsv"), layer=layer)
    given = pd.read_csv(path, sep="\t")
    marks = given[["Reverse", "Potential contaminant", "Only identified by site"]] == "+"
    marked = marks.any(axis=1) | given["Protein IDs"].str.startswith("CON__")
    np.testing.assert_array_equal(study.status > 0, marked)
    assert (study.status == STATUSES.index("decoy")).sum() == 11
    real = given[[f"{layer or 'LFQ intensity'} {run}" for run in study.sheet.index]][~marked]
    np.testing.assert_allclose(study.values, np.log2(real.where(real > 0)))
    assert real.shape[1] == 27


def test_fragpipe_names_its_quantity_after_the_run(tmp_path):
    runs = pd.DataFrame(COUNTS * 1e4, columns=list("pqrs"))
    about = {"Protein": ["contam_x", *range(29)], "Gene": "G", "Combined Total Peptides": 3}
    parts = [pd.DataFrame(about), (runs + 1).add_suffix(" Intensity")]
    pd.concat([*parts, runs.add_suffix(" MaxLFQ Intensity")], axis=1).to_csv(
        tmp_path / "t", index=False
    )
    study = load(str(tmp_path / "t"), sheet_for(tmp_path, ""))
    np.testing.assert_allclose(study.values, np.log2(runs.where(runs > 0))[1:])


def test_dia_nn_names_runs_by_their_paths():
    path = shared("files/diann/spikein248-staesetal2024.pg_matrix.tsv")
    study, given = load(path, shared("files/diann/samples.tsv")), pd.read_csv(path, sep="\t")
    np.testing.assert_allclose(study.values, np.log2(given.iloc[:, 6:]))
    assert all(
        a.endswith(f"{b}.raw") for a, b in zip(given.columns[6:], study.sheet.index, strict=True)
    )
    assert (study.genes[1], study.names[1]) == ("D6VTK4", "STE2")


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("target_id length eff_length est_counts tpm", "g{0} 900 750.5 {1} {2:.3g}"),
        ("gene_id gene_name unstranded stranded_first stranded_second", "g{0} n {1} 7 7"),
        ("gene_id transcript_id(s) effective_length expected_count TPM", "g{0} t 750 {1} {2:.3g}"),
        ("Name Length EffectiveLength TPM NumReads", "g{0} 900 750.5 {2:.3g} {1}"),
        ("Geneid Chr Start End Strand Length gene_name p.bam", "g{0} 1 5 9 + 4 N{0} {1}"),
        ("EntrezID GeneLength Count", "100{0} 500 {1}"),
        ("id FPKM read_count TPM", "g{0} {2} {1} {2}"),
        ("", "g{0} N{0} {1}"),
    ],
)
def test_each_programs_files_give_the_counts(header, line, tmp_path):
    for name, counts in RUNS.items():
        rows = [line.format(i, count, count / 9) for i, count in enumerate(counts)]
        written(tmp_path, name, "\n".join([header, *rows]).strip().replace(" ", "\t"))
    read = read_study(None, sheet_for(tmp_path, list("pqrs")), Request())
    np.testing.assert_array_equal(read.values, COUNTS)
    assert "N{0}" not in line or read.names[1] == "N1"


def test_a_count_files_column_is_named_where_it_is_unclear(tmp_path):
    for name, counts in RUNS.items():
        written(tmp_path, name, pd.DataFrame({"x": 500, "y": counts}).to_csv(header=False))
    sheet = sheet_for(tmp_path, list("pqrs"))
    with pytest.raises(InputError, match="'2', '3' could each be.*`layer: \"3\"`"):
        read_study(None, sheet, Request())
    np.testing.assert_array_equal(read_study(None, sheet, Request(layer="3")).values, COUNTS)


def test_gdcs_comment_and_summary_rows_are_not_genes(tmp_path):
    header = "gene_id\tgene_name\tgene_type\tunstranded\tstranded_first\tstranded_second\ttpm\n"
    text = f"# gene-model: GENCODE v36\n{header}"
    text += "N_unmapped\t\t\t9\t9\t9\t\nN_ambiguous\t\t\t5\t1\t1\t\n"
    for name in "pqrs":
        (tmp_path / name).write_text(text + "E1.5\tA\tx\t8\t0\t7\t1.5\nE2.1\tB\tx\t30\t1\t31\t2\n")
    read = read_study(None, sheet_for(tmp_path, list("pqrs")), Request())
    assert (list(read.names), read.values[:, 0].tolist()) == (["A", "B"], [7, 31])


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
    np.testing.assert_allclose(study.values, counts[:29].groupby(np.arange(29) % 7).sum())
    assert (study.genes[6], study.names[6], study.transform) == ("G6", "N6", "counts")
    assert any("lacks 1 transcripts" in note for note in study.notes.texts)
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
    np.testing.assert_array_equal(study.values, values.reshape(100, 3, 4).sum(axis=1))
    with pytest.raises(InputError, match="no column holds genes"):
        summed_by(tmp_path, other, values)


@pytest.mark.parametrize("mark", ["-", "n/a", "#N/A"])
def test_transcripts_without_a_gene_are_not_one_gene(mark, tmp_path):
    study = summed_by(tmp_path, {"gene": [mark] * 4 + ["nan", "G"] * 13})
    assert list(study.genes) == ["nan", "G"]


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
    np.testing.assert_array_equal(study.values, COUNTS)
    assert list(study.genes) == genes


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
def test_an_anndatas_antibody_tags_are_not_genes(form):
    data = as_study(COUNTS)
    data.X = form(data.X)
    data.var["feature_types"] = ["Antibody Capture"] * 5 + ["Gene Expression"] * 25
    study = load(data)
    np.testing.assert_array_equal(study.values, COUNTS[5:])
    assert study.genes[0] == "g5"


def test_a_maps_lengths_are_not_taken_for_genes(tmp_path):
    study = summed_by(tmp_path, {"V2": range(900, 930), "V3": ["A", "B"] * 15})
    assert list(study.genes) == ["A", "B"]
