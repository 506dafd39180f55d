import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from support import TWO_GROUPS, assert_same_tables, factor_study, shared, warned

from corrfdr_steps import InputError, analyze
from corrfdr_steps.readers.sheet import Request
from corrfdr_steps.readers.study import read_study


@pytest.mark.parametrize(
    ("matrix", "sheet", "column", "shape", "total", "sizes"),
    [
        (None, "htseq/target.txt", "group", (8217, 4), 152289204, [2, 2]),
        (
            "nfcore/SRP254919.salmon.merged.gene_counts.top1000cov.tsv",
            "nfcore/SRP254919.samplesheet.csv",
            "treatment",
            (1000, 6),
            1486558.26,
            [3, 3],
        ),
        (
            "gct12/all_aml_test.gct",
            "gct12/all_aml_test.cls",
            "group",
            (7129, 35),
            149943617,
            [21, 14],
        ),
        ("gct13/test_p100.gct", None, "cell_id", (96, 96), -16065.17, [96]),
        (
            "geo/GSE285754_series_matrix.txt.gz",
            None,
            "ev treatment",
            (757, 18),
            6909340.48,
            [10, 8],
        ),
    ],
)
def test_a_real_file_has_its_known_shape_and_sum(matrix, sheet, column, shape, total, sizes):
    study = read_study(
        *(path and shared(f"files/{path}") for path in (matrix, sheet)), Request(columns=[column])
    )
    assert study.values.shape == shape
    assert np.nansum(study.values) == pytest.approx(total, abs=0.01)
    assert list(study.sheet[column].value_counts()) == sizes


def sheet_of(folder, **columns):
    pd.DataFrame(columns).to_csv(folder / "sheet.csv", index=False)
    return str(folder / "sheet.csv")


def test_featurecounts_bam_paths_match_sample_names(tmp_path):
    path = shared("files/featurecounts/all_features.out")
    names = sorted(name.split("/")[0] for name in pd.read_csv(path, sep="\t").columns[6:])
    study = read_study(
        path,
        sheet_of(tmp_path, sample=names, group=[name[0] for name in names]),
        Request(columns=["group"]),
    )
    assert (study.values.shape, study.values.sum()) == ((198, 6), 28707)
    assert "".join(study.sheet["group"][:4]) == "WCCW"


@pytest.mark.parametrize(
    ("file", "strand", "genes", "total"),
    [
        ("featurecounts/WT__1_S1_feature.out", "auto", 198, 5073),
        ("star/ERR458837_subsamp_1ReadsPerGene.out.tab", "auto", 57773, 56513),
        ("star/ERR458837_subsamp_1ReadsPerGene.out.tab", "unstranded", 57773, 56375),
    ],
)
def test_a_count_file_is_one_sample(file, strand, genes, total, tmp_path):
    for name in "xy":
        shutil.copyfile(shared(f"files/{file}"), tmp_path / name)
    study = read_study(
        str(tmp_path),
        sheet_of(tmp_path, sample=["a", "b"], file=["x", "y"]),
        Request(strand=strand),
    )
    assert (len(study.genes), list(study.values.sum(axis=0))) == (genes, [total, total])


def test_an_empty_geo_table_points_to_the_counts():
    with pytest.raises(InputError, match="supplementary"):
        analyze(shared("files/geo/GSE99709_series_matrix.txt.gz"))


def test_deseq2_leaves_out_rows_whose_p_is_missing():
    path = shared("files/deseq2/SRP254919.salmon.merged.deseq2.results.tsv")
    result, table = analyze(statistics=path), pd.read_csv(path, sep="\t")
    assert (result.uns["summary"]["genes"], result.uns["summary"]["tested"]) == (1000, 977)
    np.testing.assert_allclose(
        result.var["z"], table["stat"].where(table["pvalue"].notna()), atol=1e-5
    )


def test_a_truncated_edger_table_gets_bh_alone():
    result = analyze(statistics=shared("files/edger/rna.tsv"))
    assert result.var["gene"].iloc[0] == "NR4A3"
    assert result.var["q_bh"].notna().all()
    assert all("truncated" in reason for reason in result.uns["summary"]["methods"].values())
    assert result.uns["summary"]["storey_tibshirani"]["pi0"] is None
    assert warned(result, "cut to its top hits")


def test_plink_2_has_a_header_and_takes_z_from_p():
    path = shared("files/gwas/dummy-33-101-0.1.PHENO1.glm.linear")
    result, table = analyze(statistics=path), pd.read_csv(path, sep="\t")
    assert list(result.var["gene"]) == list(table["ID"])
    np.testing.assert_allclose(result.var["p"], table["P"])
    np.testing.assert_array_equal(np.sign(result.var["z"]), np.sign(table["T_STAT"]))


@pytest.mark.parametrize(
    ("text", "ids", "z"),
    [
        (
            (
                " CHR  SNP  BP A1 TEST  OR  STAT  P\n 1  rs1  5 A ADD 0.5 -1.96 0.05\n 1  rs1  5 "
                "A AGE 2 9 1e-9\n"
            ),
            ["rs1", "rs1"],
            [-1.96, np.nan],
        ),
        (
            "chromosome\tbase_pair_location\tbeta\tstandard_error\tp_value\n1\t7\t-1\t.5\t0.05\n2\t9\t#NA\t#NA\t#NA\n",
            ["1:7", "2:9"],
            [-1.96, np.nan],
        ),
        (
            "chromosome\tbase_pair_location\trsid\tbeta\tneg_log_10_p_value\n1\t7\trs9\t-1\t400\n",
            ["rs9"],
            [-42.826],
        ),
        (
            '"logFC","AveExpr","t","P.Value","adj.P.Val","B"\n"a",-1,5,-2.2,0.05,0.9,1\n"b",1,5,0,1,1,1\n',
            ["a", "b"],
            [-1.96, 0],
        ),
        ("gene\tt\tdf\na\t-2\t6\nb\t60\t6\n", ["a", "b"], [-1.683, 6.051]),
        ("gene\tstat\tpvalue\na\t-50\t0\nb\t1.96\t0.05\n", ["a", "b"], [-50, 1.96]),
        ("p\n0\n1\n", ["1", "2"], [38.467, 0]),
    ],
)
def test_other_tools_tables_are_known_by_their_columns(text, ids, z, tmp_path):
    (tmp_path / "table").write_text(text)
    genes = analyze(statistics=tmp_path / "table").var
    assert list(genes["gene"]) == ids
    np.testing.assert_allclose(genes["z"], z, atol=0.02)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"padj": [0.1]}, "'padj' is adjusted already"),
        ({"t": [2.0]}, "needs its degrees of freedom"),
        ({"p": [7.0]}, "cannot come from a p-value"),
    ],
)
def test_an_unusable_statistics_table_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        analyze(statistics=pd.DataFrame(table))


def test_a_sparse_layer_of_an_h5ad_reads_as_the_dense_matrix(tmp_path):
    study, _ = factor_study()
    expected = analyze(study, **TWO_GROUPS, methods=[])
    study.layers["logs"], study.X = sparse.csr_matrix(study.X), np.zeros(study.shape)
    study.write_h5ad(tmp_path / "study.h5ad")
    assert_same_tables(
        analyze(tmp_path / "study.h5ad", layer="logs", **TWO_GROUPS, methods=[]), expected
    )
    with pytest.raises(InputError, match="no layer 'raw'. Set `layer` to one that it has: 'logs'"):
        analyze(tmp_path / "study.h5ad", layer="raw")
