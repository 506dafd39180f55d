import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.escape import unescape
from support import TWO_GROUPS, factor_study

from corrfdr_steps import analyze
from corrfdr_steps.report import workbook
from corrfdr_steps.report.result import Result
from corrfdr_steps.scheduling.ownership import is_ours

NAMES = ["=SUM(A1)", "1-Mar", "001", "<c>&amp;", " a\tb\r\nc ", "bell\x07", "_x0041_", "名"]


@pytest.fixture(scope="module")
def result():
    study = factor_study(genes=120)[0]
    study.var_names = [*NAMES, *study.var_names[len(NAMES) :]]
    study.X[:, 20] = 1
    return Result.of(analyze(study, **TWO_GROUPS, methods=[]))


def test_every_number_is_kept_exactly_and_gaps_stay_empty(result, tmp_path):
    workbook.write_workbook(result, tmp_path / "genes.xlsx")
    sheets = pd.read_excel(tmp_path / "genes.xlsx", sheet_name=None, engine="openpyxl")
    tables = {"genes": result.genes, "thresholds": result.thresholds, **result.details}
    assert list(sheets) == ["genes", "thresholds", "lists"]
    assert result.genes["p"].isna().sum() == 1
    for name, sheet in sheets.items():
        assert list(sheet) == list(tables[name])
        for column in tables[name].select_dtypes("number"):
            np.testing.assert_array_equal(sheet[column], tables[name][column])


def test_names_are_text_whatever_they_look_like(result, tmp_path):
    workbook.write_workbook(result, tmp_path / "genes.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "genes.xlsx")["genes"]
    cells = sheet["A"][1 : len(NAMES) + 1]
    assert [unescape(cell.value) for cell in cells] == NAMES
    assert {(cell.data_type, cell.number_format) for cell in cells} == {("s", "@")}
    assert (sheet.freeze_panes, sheet.auto_filter.ref) == ("B2", sheet.dimensions)


def test_a_long_table_keeps_its_genes_of_least_p_and_says_so(result, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 30)
    workbook.write_workbook(result, tmp_path / "genes.xlsx")
    kept = pd.read_excel(tmp_path / "genes.xlsx", "top 30 genes", engine="openpyxl")
    assert sorted(kept["p"]) == sorted(result.genes["p"].dropna())[:30]
    assert is_ours(tmp_path / "genes.xlsx")
