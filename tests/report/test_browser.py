import shutil

import numpy as np
import openpyxl
import pytest
from playwright.sync_api import sync_playwright
from support import TWO_GROUPS, analysed, as_study, factor_study, read_table, unavailable, warned

from corrfdr_steps import analyze
from corrfdr_steps.report.batch import write_batch
from corrfdr_steps.report.page import write_report
from corrfdr_steps.report.result import Result
from corrfdr_steps.report.workbook import write_workbook
from corrfdr_steps.results.files import write_tsv
from corrfdr_steps.results.h5ad import write_h5ad

pytestmark = pytest.mark.xdist_group("browser")
HOSTILE = ["</script><script>window.ran=1</script>", "=SUM(A1)", "1-Mar", "001", 'a"b\tc']


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        unavailable("chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def page(browser):
    page, faults = browser.new_page(), []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on(
        "request",
        lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url),
    )
    yield page
    page.close()
    assert faults == []


def reported(result, folder):
    write_h5ad(result, folder / "result.h5ad")
    stored = Result.read(folder / "result.h5ad")
    write_report(stored, "study", folder / "report.html", folder / "figures")
    return stored


@pytest.mark.parametrize(
    ("name", "figures"),
    [("hedenfalk", 7), ("hiv", 7), ("airway", 7), ("yeast48", 7), ("gwas_heart_rate", 3)],
)
def test_the_page_loads_offline_and_its_controls_work(name, figures, page, tmp_path):
    result = reported(analysed(name), tmp_path)
    page.goto((tmp_path / "report.html").as_uri())
    assert (
        page.evaluate("[...document.images].filter(image => image.naturalWidth).length") == figures
    )
    assert len(list((tmp_path / "figures").glob("*.svg"))) == figures
    page.fill("#threshold", "3.2")
    size, bound = result.thresholds.loc[64, ["discoveries", "fdp_bound"]]
    assert page.inner_text("#size") == f"{size:,.0f}"
    assert page.inner_text("#bound").startswith(
        "n/a" if np.isnan(bound) else f"{size * bound:,.0f} ("
    )
    page.click("#genes th:has-text('z')")
    z = page.locator("#genes th").all_inner_texts().index("z") + 1
    shown = list(map(float, page.locator(f"#genes td:nth-child({z})").all_inner_texts()))
    assert shown == sorted(shown)
    best = result.genes.loc[result.genes["p"].idxmin(), "gene"]
    page.fill("#search", best.lower())
    assert all(
        best in gene for gene in page.locator("#genes td:first-child").all_inner_texts() or [""]
    )
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_users_text_stays_text_everywhere(page, tmp_path):
    levels = ["<img src=x onerror=window.ran=1>", r"$\bad$ 名"]
    study = as_study(factor_study()[0].X.T, np.repeat(levels, 6))
    study.var_names = [*HOSTILE, *study.var_names[5:]]
    result = analyze(study, reference=levels[0], target=levels[1], self_check=2)
    stored = reported(result, tmp_path)
    write_batch(
        {"a": result.uns["summary"], "b": HOSTILE[0]},
        tmp_path / "summary.tsv",
        tmp_path / "index.html",
    )
    for file in ("index.html", "report.html"):
        page.goto((tmp_path / file).as_uri())
        assert levels[0] in page.inner_text("main")
        assert page.evaluate("window.ran") is None
    page.fill("#search", "script")
    assert page.inner_text("#genes td") == HOSTILE[0]
    assert "<img" not in (tmp_path / "figures/principal_components.svg").read_text()
    assert list(stored.genes["gene"][:5]) == HOSTILE

    write_workbook(stored, tmp_path / "genes.xlsx")
    cells = [row[0] for row in openpyxl.load_workbook(tmp_path / "genes.xlsx")["genes"]["A2:A6"]]
    assert [(cell.value, cell.data_type) for cell in cells] == [(text, "s") for text in HOSTILE]
    write_tsv(result.var, tmp_path / "genes.tsv")
    assert list(read_table(tmp_path / "genes.tsv")["gene"][:5]) == [
        HOSTILE[0],
        "'=SUM(A1)",
        *HOSTILE[2:],
    ]
    assert warned(result, "apostrophe")


def test_the_report_on_sixty_thousand_genes_is_small(tmp_path):
    reported(
        analyze(
            factor_study(genes=60_000)[0], **TWO_GROUPS, permutations=100, correlation_genes=500
        ),
        tmp_path,
    )
    assert (tmp_path / "report.html").stat().st_size < 10**7
