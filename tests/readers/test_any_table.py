"""The keys and formats that every kind of table takes."""

import io
import json
import re
from contextlib import suppress
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
import yaml
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from support import as_study, assert_same_tables, cautions_in, read_results

from corrfdr_steps import InputError, analyze
from corrfdr_steps.batches.batch import load_batch
from corrfdr_steps.configuration.study import StudySettings
from corrfdr_steps.preparation.loading import load_study

RNG = np.random.default_rng(0)
SAMPLES = [f"s{i}" for i in range(6)]
MATRIX = pd.DataFrame(
    RNG.normal(8, 1, (80, 6)).round(3), [f"g{i}" for i in range(80)], SAMPLES
).rename_axis("gene")
SHEET = pd.DataFrame({"group": list("aaabbb"), "score": [3, 1, 4, 1, 5, 9]}, SAMPLES)
TESTS = pd.DataFrame({"logFC": RNG.normal(size=80), "pvalue": RNG.random(80)}, MATRIX.index)
LONG = MATRIX.reset_index().melt("gene", var_name="run", value_name="level")
LONG_COLUMNS = {"gene": "gene", "sample": "run", "value": "level"}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(content, name="table"):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def load(expression, samples=SHEET, **keys):
    return load_study(StudySettings(**{"transform": "none"} | keys), expression, samples)[0]


def p_values(source, **keys):
    return read_results(source, **keys).table.columns["p"]


def offered(read, *arguments, **keys):
    """Return the first key that a refusal offers with its value, as YAML reads it."""
    with pytest.raises(InputError) as refusal:
        read(*arguments, **keys)
    return yaml.safe_load(re.search(r"`(\w+: [^`]+)`", str(refusal.value))[1])


def assert_is(matrix, expected=MATRIX):
    assert (list(matrix.genes), matrix.samples) == (list(expected.index), list(expected.columns))
    np.testing.assert_array_equal(matrix.values, expected)


def cautions(matrix):
    return " ".join(note for note in cautions_in(matrix.notes))


def test_a_workbook_gives_the_worksheet_that_fits_or_is_named():
    legend = pd.DataFrame({"Column": ["gene", "pvalue"], "Means": ["The id", "From a test"]})
    parts = {"About": legend, "Samples": SHEET, "Raw": MATRIX, "Twice": 2 * MATRIX}
    with pd.ExcelWriter("book.xlsx") as book:
        for name, frame in (parts | {"B": TESTS, "C": TESTS[::-1]}).items():
            frame.to_excel(book, sheet_name=name)
    assert_is(matrix := load("book.xlsx", "book.xlsx"))
    assert any(
        re.search("'Raw' was read.*'Twice'.*`worksheet`", note) for note in matrix.notes.texts
    )
    assert_is(load("book.xlsx", worksheet="twice"), 2 * MATRIX)
    assert_is(load("book.xlsx", statistics="book.xlsx", worksheet="C"))
    np.testing.assert_allclose(p_values("book.xlsx"), TESTS["pvalue"])
    np.testing.assert_allclose(p_values("book.xlsx", worksheet="C"), TESTS["pvalue"][::-1])
    with pytest.raises(InputError, match="no worksheet 'D'.*'About', 'Samples'"):
        p_values("book.xlsx", worksheet="D")
    with pytest.raises(InputError, match="not a workbook. Remove `worksheet`"):
        p_values(written(TESTS.to_csv()), worksheet="C")


def test_a_worksheet_of_thresholds_is_passed_over():
    with pd.ExcelWriter("book.xlsx") as book:
        pd.DataFrame({"sheet": ["B", "C"], "p": 0.05}).to_excel(book, sheet_name="About")
        TESTS.to_excel(book, sheet_name="B")
    np.testing.assert_allclose(p_values("book.xlsx"), TESTS["pvalue"])


def test_a_refusal_offers_the_column_that_probably_works():
    table = TESTS.rename(columns={"pvalue": "we.ep"})
    assert offered(p_values, table) == {"statistics_columns": {"p": "we.ep"}}
    table = LONG.assign(q=np.linspace(0, 0.01, len(LONG))).round({"level": 1})
    keys = offered(load, table.rename(columns={"level": "PG.MaxLFQ"}))
    assert keys["long_columns"]["value"] == "PG.MaxLFQ"
    with pytest.raises(InputError, match="`long_columns`"):
        load(LONG, None)


def test_a_faulty_worksheet_is_not_passed_over_for_the_next():
    with pd.ExcelWriter("book.xlsx") as book:
        TESTS.assign(pvalue=7 * TESTS["pvalue"] - 1).to_excel(book, sheet_name="B")
        TESTS.assign(logFC=["1", "1", "1", "1 mg"] * 20).to_excel(book, sheet_name="C")
    with pytest.raises(InputError, match="cannot come from a p-value"):
        p_values("book.xlsx")
    with pytest.raises(InputError, match="'1 mg', which is not a number"):
        p_values("book.xlsx", worksheet="C")


@pytest.mark.parametrize("form", [lambda t: t, lambda t: written(t.to_csv())], ids=["frame", "csv"])
def test_a_word_that_means_missing_is_asked_about(form):
    gapped = MATRIX.mask(MATRIX < 6.5)
    source = form(gapped.astype(object).where(gapped.notna(), "not found"))
    keys = offered(load, source)
    assert keys == {"missing": ["not found"]}
    assert_is(load(source, **keys), gapped)


@pytest.mark.parametrize("form", [lambda t: written(t.to_csv()), lambda t: as_study(t.to_numpy())])
def test_a_number_may_mean_missing(form):
    source = form(MATRIX.mask(MATRIX < 6.5, -999))
    assert_is(load(source, **offered(load, source)), MATRIX.mask(MATRIX < 6.5))


def test_missing_reaches_the_sheet_and_the_statistics_but_spares_their_zeros():
    sheet = SHEET.assign(group=[0, 0, "lost", 1, 1, 1])
    assert load(MATRIX, sheet, missing=["lost", 0], categorical="group").samples == [
        name for name in SAMPLES if name != "s2"
    ]
    table = written("gene,p\na,0\nb,lost\nc,0.9\n")
    assert list(p_values(table, missing=["lost", 0])) == [0.9]
    assert list(p_values(table, missing=["lost", 0], expression="matrix")) == [0, 0.9]


@pytest.mark.parametrize("transform", ["auto", "log2"])
def test_a_pseudocount_logs_proportions_with_their_zeros(transform):
    shares = np.exp(2 * MATRIX).mask(MATRIX < 7.5, 0)
    shares /= shares.sum()
    with pytest.raises(InputError, match=r"`pseudocount: 0\.0+\d`"):
        load(shares, transform=transform)
    assert_is(load(shares, transform=transform, pseudocount=1e-4), np.log2(shares + 1e-4))


@pytest.mark.parametrize("order", [["gene", "run"], ["run", "gene"], ["level"]])
def test_a_long_table_is_refused_with_the_key_that_reads_it(order):
    table = LONG.assign(plate="x", limit=0.5).sort_values(order)
    source = written(table.to_csv(index=False))
    keys = offered(load, source)
    assert keys == {"long_columns": LONG_COLUMNS}
    assert_is(load(source, **keys), MATRIX.loc[table["gene"].unique(), table["run"].unique()])


def test_a_long_table_may_lack_rows_and_describe_its_own_samples():
    table = LONG.assign(group=LONG["run"].map(SHEET["group"]), symbol="N" + LONG["gene"])[:-1]
    study = load_study(StudySettings(long_columns=LONG_COLUMNS), table, None)[0]
    assert_is(study, table.pivot(index="gene", columns="run", values="level").loc[MATRIX.index])
    assert (list(study.sheet["group"]), study.names[7]) == (list("aaabbb"), "Ng7")


def test_a_long_table_may_repeat_only_samples_that_are_not_used():
    controls = LONG[:3].assign(run="blank")
    assert_is(load(pd.concat([LONG, controls, controls]), long_columns=LONG_COLUMNS))
    with pytest.raises(InputError, match="'g2' has several rows for sample 's1'"):
        load(pd.concat([LONG, LONG[82:83]]), long_columns=LONG_COLUMNS)


def with_rows(text, *rows):
    header, body = text.split("\n", 1)
    return written("\n".join([header, *rows, body]))


@pytest.mark.parametrize(
    "rows",
    [
        ["Type,E,E,E,E,E,E", "Class,a,a,a,b,b,b"],
        ["#!{N:Age}30,31,32,33,34,35,36"],
        ["Age (years),30,41,52,33,45,60", "batch,1,2,1,2,1,2"],
        ["score,3,1,4,1,5,9"],
        ["group,a,a,a,b,b,b", "gene,,,,,,"],
        ["Tank,1,1,2,2,3,3", "Diet,fat,fat,lean,lean,fat,fat"],
    ],
)
def test_rows_about_the_samples_are_not_genes(rows):
    assert_is(matrix := load(with_rows(MATRIX.to_csv(), *rows)))
    assert any("set aside" in note and rows[0].split(",")[0] in note for note in matrix.notes.texts)


@pytest.mark.parametrize(("name", "decimals"), [("Rin", 0), ("Pmi", 0), ("AGE", 3), ("AGE", 2)])
def test_a_gene_may_be_named_like_a_trait(name, decimals):
    table = MATRIX.rename({"g0": name}).round(decimals)
    assert_is(load(written(table.to_csv())), table)
    assert_is(load(written(table[::-1].to_csv())), table[::-1])


def test_a_last_row_with_fewer_decimals_than_the_genes_is_a_trait():
    assert_is(load(written(MATRIX.to_csv() + "RIN,7.1,8.2,7.9,9.0,8.4,7.7\n")))


def test_perseuss_row_of_types_is_no_header():
    rows = "".join(
        f"{-np.log10(p)}\t{e}\t{gene}\n" for gene, (e, p) in TESTS[["logFC", "pvalue"]].iterrows()
    )
    head = "-Log Welch's T-test p-value\tWelch's T-test Difference\tProtein IDs\n#!{Type}N\tN\tT\n"
    read = read_results(written(head + rows))
    np.testing.assert_allclose(read.table.columns["p"], TESTS["pvalue"])
    np.testing.assert_array_equal(np.sign(read.table.columns["z"]), np.sign(TESTS["logFC"]))


def test_the_advised_columns_of_a_long_table_have_been_tried():
    runs = pd.DataFrame(
        {"Condition": [1, 1, 1, 2, 2, 2], "Replicate": [1, 2, 3] * 2, "Run": range(1, 7)}
    )
    table = pd.DataFrame(
        {"Protein": np.arange(80) // 4, "Peptide": MATRIX.index, "Charge": 2}
    ).merge(runs, how="cross")
    table, sheet = table.assign(Intensity=MATRIX.to_numpy().ravel()), SHEET.set_axis(list("123456"))
    keys = offered(load, written(table.to_csv(index=False)), sheet)
    assert keys == {"long_columns": {"gene": "Peptide", "sample": "Run", "value": "Intensity"}}
    np.testing.assert_allclose(load("table", sheet, **keys).values, MATRIX)
    twice = pd.concat([table, table.assign(Peptide=table["Peptide"] + "b"), table])
    with pytest.raises(InputError, match="Set `long_columns` to three"):
        load(written(twice.to_csv(index=False)), sheet)


@pytest.mark.parametrize(
    ("value", "other", "advised"),
    [("CT", "Ct SD", True), ("Intensity", "Peptide count", True), ("signal", "RT", False)],
)
def test_a_long_tables_value_is_advised_only_by_its_name(value, other, advised):
    table = MATRIX.stack().rename_axis(["gene", "sample"]).round(1).reset_index(name=value)
    with pytest.raises(InputError, match=f"value: {value}}}" if advised else "to three columns"):
        load(written(table.assign(**{other: np.arange(480) / 7}).to_csv(index=False)))


def test_a_first_row_that_is_unlike_the_genes_draws_a_caution():
    assert "'Tank', is unlike" in cautions(load(with_rows(MATRIX.to_csv(), "Tank,1,1,2,2,3,3")))
    assert not cautions(load(written(MATRIX.to_csv())))


def test_labels_may_stand_above_statistics_but_a_bound_is_no_label():
    np.testing.assert_allclose(p_values(with_rows(TESTS.to_csv(), "id,log2,raw")), TESTS["pvalue"])
    with pytest.raises(InputError, match="not a number"):
        p_values(with_rows(TESTS.to_csv(), "top,>5,<0.001"))


def test_genes_in_columns_may_have_rows_of_labels_above_and_below():
    rows = ["Panel" + ",one" * 80, MATRIX.T.to_csv().replace("\n", "\nCode" + ",x" * 80 + "\n", 1)]
    assert_is(load(written("\n".join(rows) + "Missing" + ",5%" * 80)))


@pytest.mark.parametrize(
    "name", ["[{1}] {0}.raw.PG.Quantity", "Abundance: F{1}: Sample, {0}", "{0}_tpm"]
)
@pytest.mark.parametrize("ids", ["gene", "Protein.Group"])
def test_a_sample_is_found_inside_a_longer_name(name, ids):
    named = MATRIX.set_axis([name.format(s, 6 - i) for i, s in enumerate(SAMPLES)], axis=1)
    assert_is(
        load(written(named.to_csv(sep="\t", index_label=ids)), SHEET.assign(place=range(1, 7)))
    )


@pytest.mark.parametrize("titles", ["beside", "above"])
def test_of_several_quantities_one_is_named_as_the_layer(titles):
    both = pd.concat([MATRIX, 2 * MATRIX], axis=1)
    text = ",Norm area,,,,,,Raw area,,,,,\n" + both.to_csv()
    if titles == "beside":
        names = [f"{s} {kind} area" for kind in ("Norm", "Raw") for s in SAMPLES]
        text = both.set_axis(names, axis=1).to_csv()
    assert offered(load, written(text)) == {"layer": "Norm area"}
    assert_is(load("table", layer="raw"), 2 * MATRIX)


def test_positions_make_an_id():
    places = {"Chr": ["chr1", "chr2"] * 40, "Start": range(80), "End": range(9, 89), "Strand": "+"}
    table = pd.DataFrame(places, MATRIX.index).join(MATRIX)
    assert load(written(table.to_csv(index=False))).genes[1] == "chr2:1-10"
    assert load(written(table.reset_index(drop=True).to_csv())).genes[1] == "chr2:1-10"
    assert load(written(table.assign(peak=table.index).to_csv(index=False))).genes[1] == "g1"


@pytest.mark.parametrize("name", ["family", "Protein IDs"])
def test_ids_that_mostly_repeat_draw_a_caution(name):
    def table(rows):
        return written(
            MATRIX.set_axis([f"f{i // rows}" for i in range(80)]).to_csv(index_label=name)
        )

    assert "mostly repeat" in cautions(load(table(2)))
    assert f"`gene_column: {name}`" in cautions(load(table(8)))
    assert not cautions(asked := load(table(8), gene_column=name))
    assert asked.genes[8] == "f1"


def test_a_gene_may_have_many_rows():
    genes = [f"g{i}" for i in range(10)]
    probes = MATRIX.set_axis(np.repeat(genes, 8)).rename_axis("gene")
    assert_is(matrix := load(written(probes.to_csv())), probes)
    assert "mostly repeat" in cautions(matrix)
    spots = MATRIX.set_axis(genes * 8).rename_axis("gene")
    assert_is(load(written(spots.to_csv())), spots)


def test_an_index_of_classes_or_row_numbers_gives_no_ids():
    table = MATRIX.reset_index()
    assert_is(load(table.set_axis(["chr1", "chr2"] * 40).rename_axis("chr")))
    assert_is(load(table.rename_axis("row")))


def test_a_first_column_of_masses_gives_ids_but_one_of_effects_does_not():
    masses = MATRIX.set_axis(100.25 + np.arange(80)).rename_axis("mz")
    assert load(written(masses.assign(compound=MATRIX.index).to_csv())).genes[0] == "100.25"
    table = TESTS.rename(columns={"logFC": "change"}).assign(locus=TESTS.index)
    read = read_results(written(table.to_csv(index=False)))
    assert list(read.ids) == list(TESTS.index)


def test_a_program_is_known_only_by_what_no_other_writes():
    about = {"Protein.Ids": "P1;P2", "Genes": "N" + MATRIX.index}
    table = (2**MATRIX).assign(**about).rename_axis("Protein.Group")
    study = load_study(StudySettings(), written(table.to_csv()), SHEET)[0]
    notes = study.notes
    assert (study.genes[1], study.names[1]) == ("g1", "Ng1")
    assert any("DIA-NN's" in note for note in notes.texts)
    ratios = (MATRIX - 8).round().rename_axis("Protein IDs")
    assert_is(load(written(ratios.to_csv())), ratios)  # whose zeros are not missing


@pytest.mark.parametrize("turned", [False, True])
def test_a_dataframe_gives_what_an_anndata_does(turned):
    frame, keys = (MATRIX.T if turned else MATRIX).copy(), {"target": "b", "reference": "a"}
    result = analyze(frame, samples=SHEET, methods=[], **keys)
    assert_same_tables(result, analyze(as_study(MATRIX.to_numpy()), methods=[], **keys))
    assert frame.equals(MATRIX.T if turned else MATRIX)


@pytest.mark.parametrize("index", [True, False])
def test_any_table_may_be_parquet(index):
    for name, frame in {"m": MATRIX, "s": SHEET, "t": TESTS, "l": LONG}.items():
        (frame if index else frame.reset_index()).to_parquet(name, index=index)
    assert_is(load("m", "s"))
    assert_is(load("l", "s", long_columns=LONG_COLUMNS))
    np.testing.assert_array_equal(p_values("t"), TESTS["pvalue"])


def write_zarr(form=np.asarray, version=2):
    data = as_study(MATRIX.to_numpy())
    data.X, data.obs["tissue"] = form(data.X), "liver"
    data.strings_to_categoricals()
    # Older AnnData picks its codecs by this setting, and newer AnnData lacks it.
    older = hasattr(anndata.settings, "zarr_write_format")
    with anndata.settings.override(**{"zarr_write_format": version} if older else {}):
        anndata.io.write_elem(zarr.open_group("a.zarr", mode="w", zarr_format=version), "/", data)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("form", "version"), [(np.asarray, 2), (sparse.csr_matrix, 3)])
def test_an_anndata_may_be_a_zarr_folder(form, version):
    write_zarr(form, version)
    assert_is(load("a.zarr", None))
    batch = load_batch({"analyses": {"a": {"expression": "a.zarr", "for_each": "tissue"}}})
    assert list(batch.settings) == ["a_liver"]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"filters": [{"id": "pickle"}]}, "pickled objects"),
        ({"shape": [10**12]}, "unpacks to over"),
        ({"chunks": [10**12]}, "unpacks to over"),
        ({"dtype": "|S999999999"}, "unpacks to over"),
        ({"dtype": None}, "not a readable"),
    ],
)
def test_a_zarr_folder_is_checked_before_it_is_opened(change, message, tmp_path):
    write_zarr()
    about = tmp_path / "a.zarr/X/.zarray"
    about.write_text(json.dumps(json.loads(about.read_text()) | change))
    with pytest.raises(InputError, match=message):
        load("a.zarr", None)


def test_an_r_object_gets_the_line_that_writes_a_table():
    with pytest.raises(InputError, match=r"R object.*write\.table"):
        load(written(b"X\n\0\0\0\3\0\4\2\2\0\3\5\0"))


@settings(max_examples=60)
@given(place=st.floats(0, 1), piece=st.binary(min_size=1, max_size=4))
def test_a_damaged_parquet_file_gives_a_matrix_or_our_own_error(place, piece):
    MATRIX[:5].to_parquet(file := io.BytesIO(), compression=None)
    start = int(place * len(content := file.getvalue()))
    with suppress(InputError):
        matrix = load(written(content[:start] + piece + content[start + len(piece) :]))
        assert matrix.values.shape == (len(matrix.genes), len(matrix.samples))


CELLS = st.sampled_from([0, 1.5, -2, np.nan, np.inf, None, "x", "s1", "3", "a\nb", True, (1, 2)])


@settings(max_examples=60)
@given(data=st.data(), names=st.lists(st.sampled_from([*SAMPLES, "p", "t", 7, ""]), max_size=8))
def test_any_dataframe_gives_a_matrix_or_our_own_error(data, names):
    rows = data.draw(st.lists(st.tuples(*[CELLS] * len(names)), max_size=4))
    frame = pd.DataFrame(rows, columns=names)
    with suppress(InputError):
        assert len(load(frame).samples) > 3
    with suppress(InputError):
        read = read_results(frame)
        assert np.isfinite(read.table.columns["z"]).all()
