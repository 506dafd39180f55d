import codecs
import gzip
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from corrfdr_steps import InputError
from corrfdr_steps.basics import limits
from corrfdr_steps.basics.notes import Notes
from corrfdr_steps.batches.batch import load_batch
from corrfdr_steps.configuration.study import StudySettings
from corrfdr_steps.preparation.summary_statistics.reader import read_statistics
from corrfdr_steps.readers.gene_lists import read_gene_sets
from corrfdr_steps.readers.sheet import Request
from corrfdr_steps.readers.study import read_study

MATRIX = (
    "gene\t001\tWT-2\t3A\tµ4\nnan\t1.5\t2.25\t3\t4\nNA\t-5\t6e-3\t7\t8\nBRCÄ\t9\t10\t11\t12.5\n"
)
SHEET = "sample\tgroup\n001\tNone\nWT-2\tNone\n3A\tb\nµ4\tb\n"
LONG = {"gene": "gene", "sample": "p", "value": "x"}
VALUES = [[1.5, 2.25, 3, 4], [-5, 0.006, 7, 8], [9, 10, 11, 12.5]]


def workbook(text):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for line in ["A title", "", *text.splitlines()]:
        book.active.append([float(cell) if "." in cell else cell for cell in line.split("\t")])
    book.save(file)
    return file.getvalue()


def quoted(text, separator):
    return "".join(
        separator.join(f'"{cell}"' for cell in line.split("\t")) + "\n"
        for line in text.splitlines()
    )


SPELLINGS = {
    "plain": lambda text: text,
    "comma": lambda text: text.replace("\t", ","),
    "decimal comma": lambda text: text.replace("\t", ";").replace(".", ","),
    "spaces": lambda text: text.replace("\t", "   "),
    "quoted": lambda text: quoted(text, ","),
    "quoted with spaces": lambda text: quoted(text, " "),
    "padded": lambda text: text.replace("\t", " , "),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bom": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last newline": str.rstrip,
    "title": lambda text: "Results, May\n\n" + text,
    "comments": lambda text: '# made by "a tool; v2\n## more\n' + text + "# end\n",
    "empty rows and columns": lambda text: (
        "\n" + "".join(f"\t{line}\t\t\n\t\t\n" for line in text.splitlines())
    ),
    "short header": lambda text: text.split("\t", 1)[1],
    "xlsx": workbook,
}


def read(folder, matrix=MATRIX, sheet=SHEET, **options):
    for name, content in (("matrix", matrix), ("sheet", sheet)):
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    request = Request(columns=["group"], **options)
    return read_study(str(folder / "matrix"), str(folder / "sheet"), request), " ".join(
        request.notes.texts
    )


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_of_a_matrix_and_a_sheet_reads_the_same(spelling, tmp_path):
    study, _ = read(tmp_path, SPELLINGS[spelling](MATRIX), SPELLINGS[spelling](SHEET))
    assert study.values.tolist() == VALUES
    assert list(study.genes) == ["nan", "NA", "BRCÄ"]
    assert study.sheet["group"].to_dict() == {"001": "None", "WT-2": "None", "3A": "b", "µ4": "b"}


def test_a_no_break_space_does_not_make_one_group_two(tmp_path):
    sheet = SHEET.replace("None", "no\u00a0drug", 1).replace("None", "no drug")
    assert list(read(tmp_path, sheet=sheet)[0].sheet["group"][:2]) == ["no drug"] * 2


@pytest.mark.parametrize(
    ("large", "mark"), [("1,234.5", "."), ("1.234,5", ","), ("1\u00a0234,5", ",")]
)
def test_a_thousands_separator_beside_a_decimal_mark_is_read(large, mark, tmp_path):
    study, _ = read(tmp_path, MATRIX.replace(".", mark).replace("\t7\t", f"\t{large}\t"))
    assert study.values[1].tolist() == [-5, 0.006, 1234.5, 8]


def test_genes_may_be_columns(tmp_path):
    rows = zip(*(line.split("\t") for line in MATRIX.splitlines()), strict=True)
    study, notes = read(tmp_path, "".join("\t".join(row) + "\n" for row in rows))
    assert study.values.tolist() == VALUES
    assert "genes are in columns" in notes


def test_the_sheet_decides_what_is_a_sample(tmp_path):
    extras = ["Length\tgene_name", "100\tA", "200\tB", "300\tC"]
    study, notes = read(
        tmp_path, "".join(f"{a}\t{b}\n" for a, b in zip(MATRIX.splitlines(), extras, strict=True))
    )
    assert (study.values.tolist(), list(study.names)) == (VALUES, ["A", "B", "C"])
    assert "set aside: 'Length'" in notes


def test_a_shuffled_sheet_with_repeats_and_respelt_ids_joins_by_name(tmp_path):
    sheet = "run,sample,group\nr1,µ4,d\nr2,X3A,c\nr3, wt.2 ,b\nr4,001,a\nr5,001,a\n"
    study, notes = read(tmp_path, sheet=sheet)
    assert list(study.sheet["group"]) == ["a", "b", "c", "d"]
    assert "2 sample ids were matched loosely" in notes


@pytest.mark.parametrize(
    ("matrix", "sheet", "message"),
    [
        (MATRIX.replace("\t7\t", "\thigh\t"), SHEET, "row 'NA', column '3A' holds 'high'"),
        (MATRIX[:-6], SHEET, r"line 4 .* has 4 cells where the header has 5"),
        (MATRIX.replace("\nNA", '\n"NA').replace("CÄ", 'CÄ"'), SHEET, "quote .* is not closed"),
        (MATRIX.replace("3A", "001"), SHEET, "'001' appears 2 times"),
        (MATRIX, SHEET.replace("3A", "9Z"), "lacks: '9Z'. Not in the sheet: 'gene', '3A'"),
        (MATRIX, SHEET + "001\tb\n", "'001' appear more than once"),
        (MATRIX, SHEET.replace("group", "grp"), "no column 'group'. Did you mean 'grp'"),
        (
            "gene\t001\tWT-2\t3A\tµ4\ng\t1,234\t56\t7\t8\n",
            SHEET,
            "'1,234' could be a decimal or a thousand",
        ),
        (
            "gene;001;WT-2;3A;µ4\ng;1.234;56;7;8\n",
            SHEET,
            "'1.234' could be a decimal or a thousand",
        ),
        (MATRIX.replace("2.25", "2,25"), SHEET, "'2,25', which is not a number"),
        (gzip.compress(MATRIX.encode())[:-9], SHEET, "damaged or cut short"),
        (MATRIX.splitlines()[0], SHEET, "no rows below the header"),
        ("", SHEET, "holds no table"),
        (b"PK\x03\x04 not a workbook", SHEET, "not a readable .xlsx"),
        (b"\x89HDF\r\n\x1a\n broken", SHEET, "not a readable .h5ad"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_an_ambiguous_or_broken_file_is_refused_with_its_place(matrix, sheet, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, matrix, sheet)


def test_a_table_longer_than_one_chunk_equals_pandas(tmp_path):
    frame = pd.DataFrame(
        np.random.default_rng(0).normal(size=(30_000, 4)), columns=["001", "WT-2", "3A", "µ4"]
    )
    frame.iloc[-5, 1] = np.nan
    study, _ = read(tmp_path, frame.to_csv(sep=";", decimal=",", lineterminator="\r\n"))
    np.testing.assert_array_equal(study.values, frame)


@pytest.mark.parametrize(
    ("limit", "value", "message"),
    [
        ("CELLS", 10, "limit of 10 cells"),
        ("SAMPLES", 3, "limit of 3"),
        ("SHEET_BYTES", 10, "limit for a sheet"),
    ],
)
def test_limits_are_enforced(limit, value, message, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match=message):
        read(tmp_path)


PIECES = st.sampled_from(
    [
        *(bytes([c]) for c in b'\t,; "\n\r#!.-0\x00\xff|'),
        b"\xff\xfe",
        b"\x1f\x8b",
        b"1e999",
        b"gene",
        b"p",
        b"001",
        b"#1.3\n",
        b"!Series_",
        b"# a b\n",
    ]
)
SEEDS = [
    MATRIX,
    SHEET,
    "#1.2\n3\t4\n" + MATRIX.replace("\t", "\tx\t", 1),
    "#1.3\n2\t4\t0\t1\n" + MATRIX.replace("nan", "group"),
    "!Series_title\tx\n!Sample_characteristics_ch1\tgroup: a\tgroup: "
    "b\n!series_matrix_table_begin\n" + MATRIX,
    "4 2 1\n# a b\n0 0 1 1\n",
    "#CHROM\tPOS\tID\tTEST\tP\n1\t2\t.\tADD\t0.5\n",
    "id,samples,subset\na,x,b=c\n",
    "sample\tfile\tgroup\na\tfile\tb\n",
    "Protein IDs\tReverse\tIntensity 001\tIntensity 3A\tIntensity WT-2\nP\t+\t0\t1\t2\n",
    "Name\tLength\tNumReads\nnan\t9\t1.5\nNA\t9\t2\n",
    "tx,gene_id\nnan,g\nNA,g\nBRCÄ,h\n",
    "#numeric\n#group\n1 2 3 4\n#dose\n1 2 3 4\n",
    "id,001,WT-2,3A\ngroup,a,a,b\n",
    "gene,p,x\na,001,1\na,WT-2,2\nb,001,3\nb,3A,x\n",
    "gene,cluster,p,chr,start,end\na,1,.1,1,2,3\na,2,.2,1,2,3\nb,1,0,1,4,5\nb,2,1,1,4,5\n",
    ",a,,,b\ngene,001,WT-2,3A,001,WT-2,3A\nx,u,v,u,v,u,v\nage,1,2,3,4,5,6\ng,1,2,3,4,5,6\n",
    "contrasts:\n- id: a\n  formula: ~ x\n  make_contrasts_str: xb\n",
    "contrasts:\n- id: a\n  comparison: [x, y, z]\n  blocking_factors: [b]\n",
]


@st.composite
def damaged(draw):
    content = draw(st.sampled_from(SEEDS)).encode()
    for _ in range(draw(st.integers(0, 5))):
        start = draw(st.integers(0, len(content)))
        content = (
            content[:start]
            + draw(PIECES | st.binary(max_size=3))
            + content[start + draw(st.integers(0, 12)) :]
        )
    return content


@settings(max_examples=250)
@given(content=damaged() | st.lists(PIECES, max_size=25).map(b"".join) | st.binary())
def test_any_bytes_give_a_result_or_our_own_error(content, tmp_path):
    read(tmp_path)
    (tmp_path / "file").write_bytes(content)
    (tmp_path / "file.yaml").write_bytes(content)
    (tmp_path / "listing").write_text("sample,file\na,file\nb,file.yaml\n")
    file, matrix, sheet = (str(tmp_path / name) for name in ("file", "matrix", "sheet"))
    readers = [
        *(
            lambda pair=pair: read_study(*pair, Request(columns=["group"]))
            for pair in [(file, sheet), (file, None), (matrix, file), (None, file)]
        ),
        lambda: read_study(None, str(tmp_path / "listing"), Request()),
        lambda: read_study(matrix, sheet, Request(transcript_map=file)),
        lambda: read_study(file, sheet, Request(long_columns=LONG, missing=["x", "0"])),
        lambda: load_batch({"analyses": {"a": {"statistics": file, "for_each": "cluster"}}}),
        lambda: load_batch({"analyses": f"{file}.yaml"}),
        lambda: read_statistics(file, StudySettings(), Notes()),
        lambda: read_gene_sets(file),
        lambda: load_batch({"analyses": file}),
    ]
    for reader in readers:
        try:
            outcome = reader()
        except InputError as error:
            outcome = str(error)
        assert outcome is not None


@pytest.mark.parametrize("first", ["", "No"])
def test_row_numbers_are_not_taken_for_numbered_samples(first, tmp_path):
    matrix = "gene,1,2,3,4\ng,5,6,7,8\n"
    sheet = f"{first},mouse,group\n1,3,b\n2,1,a\n3,4,b\n4,2,a\n"
    with pytest.raises(InputError, match="'mouse' could each hold.*`sample_column: mouse`"):
        read(tmp_path, matrix, sheet)
    for text, key in [(sheet, "mouse"), (sheet.replace("mouse", "Sample ID"), None)]:
        study, _ = read(tmp_path, matrix, text, sample_column=key)
        assert list(study.sheet["group"]) == list("aabb")


@pytest.mark.parametrize(
    "sheet",
    [
        "mouse,order,group\n1,3,a\n2,1,a\n3,4,b\n4,2,b\n",
        "No,run order,group\n1,3,a\n2,1,a\n3,4,b\n4,2,b\n",
        ",mouse,group\n1,2,a\n2,1,a\n3,4,b\n4,3,b\n",
        ",mate,group\nm1,m3,a\nm2,m4,a\nm3,m1,b\nm4,m2,b\n",
    ],
)
def test_of_two_columns_that_could_hold_the_ids_the_first_is_used(sheet, tmp_path):
    ids = [line.split(",")[0] for line in sheet.splitlines()[1:]]
    study, notes = read(tmp_path, f"gene,{','.join(ids)}\ng,5,6,7,8\n", sheet)
    assert list(study.sheet["group"]) == list("aabb")
    assert "The first was used; for the other, set `sample_column: " in notes


def test_rs_short_header_is_found_though_the_last_sample_starts_blank(tmp_path):
    rows = "".join(f"{7000 + i},1,2,3,{'' if i < 600 else 4}\n" for i in range(700))
    study, _ = read(tmp_path, "001,WT-2,3A,µ4\n" + rows)
    assert (study.genes[-1], study.values[-1].tolist()) == ("7699", [1, 2, 3, 4])
    with pytest.raises(InputError, match="one cell to the right"):
        read(tmp_path, "001,WT-2,3A,µ4\n" + rows.replace(",4\n", ",\n"))


@pytest.mark.parametrize(
    "matrix",
    [
        "001,WT-2,3A,µ4,\n7157,1,2,3,4\n672,5,6,7,8\n",
        "TP53,BRCA1,\n001,1,5\nWT-2,2,6\n3A,3,7\nµ4,4,8\n",
    ],
)
def test_rs_short_header_is_refused_once_a_spreadsheet_has_padded_it(matrix, tmp_path):
    with pytest.raises(InputError, match="one cell to the right"):
        read(tmp_path, matrix)
    study, _ = read(tmp_path, "," + matrix.replace(",\n", "\n"))
    assert study.values.tolist() == [[1, 2, 3, 4], [5, 6, 7, 8]]


@pytest.mark.parametrize("name", ["Sum", "colSums", "library_size", "Total reads"])
def test_a_row_of_sums_is_not_a_gene(name, tmp_path):
    study, _ = read(tmp_path, f"id,001,WT-2,3A,µ4\nSUM1,1,2,3,4\nb,5,6,7,8\n{name},6,8,10,12\n")
    assert list(study.genes) == ["SUM1", "b"]
