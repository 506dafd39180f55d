"""The report's controls, in Chromium."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from support import TWO_GROUPS, analysed, as_study, factor_study, shared, warned

from corrfdr_steps import analyze
from corrfdr_steps.report import payload
from corrfdr_steps.report.notebook import verdict, write_report
from corrfdr_steps.report.result import Result
from corrfdr_steps.results.files import write_tsv

pytestmark = pytest.mark.xdist_group("browser")
HOSTILE = ["</script><script>window.ran=1</script>", "=SUM(A1)", "1-Mar", "001", 'a"b\tc', "-1+x"]
QUICK = {"methods": ["fdp"], "permutations": 200}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A result with names, one untested gene, a column of batches, and gene sets."""
    data, true = factor_study(genes=800, per_group=8, share=0.15)
    data.obs["batch"] = ["x", "y"] * 8
    data.var["gene_name"] = [f"NAME{i}" for i in range(800)]
    data.X[:, 799] = 1
    sets = {"few": np.arange(700, 800), "many": np.r_[np.flatnonzero(true)[::2], 600:620]}
    path = tmp_path_factory.mktemp("sets") / "sets.gmt"
    lines = ["\t".join([name, "", *data.var_names[np.unique(own)]]) for name, own in sets.items()]
    path.write_text("\n".join(lines))
    return analyze(data, **TWO_GROUPS, **QUICK, gene_sets=str(path))


def show(page, result, folder):
    """Open a result's report, and return its tested genes, least p first."""
    page.goto(write_report(result, folder / "report.html").as_uri())
    page.wait_for_selector("#waiting", state="detached")
    genes = Result.of(result).genes.set_index("gene", drop=False).rename_axis(None)
    genes["q"] = genes[f"q_{verdict(result).choice}"]
    return genes[genes["status"] == "tested"].sort_values("p", kind="stable")


def downloaded(page):
    with page.expect_download() as download:
        page.click("#download")
    options = {"dtype": {"gene": str}, "float_precision": "round_trip", "keep_default_na": False}
    return pd.read_csv(download.value.path(), sep="\t", **options)


def assert_selects(page, result, genes):
    """Check the selection, and its figures as they are worked out and as they are shown."""
    assert len(genes) > 0
    assert sorted(downloaded(page)["gene"]) == sorted(genes)
    assert page.inner_text("#size").split()[0] == f"{len(genes):,}"


def pixel(page, x, y):
    """Return where on the screen the main plot shows a point."""
    page.locator("#scatter").scroll_into_view_if_needed()
    frame = page.locator("#scatter").bounding_box()
    script = "([x, y]) => { const { plot } = page.views.find(v => v.plot); return [plot.x(x), plot.y(y)] }"  # noqa: E501
    across, down = page.evaluate(script, [float(x), float(y)])
    return frame["x"] + across, frame["y"] + down


def drag(page, start, end):
    page.mouse.move(*pixel(page, *start))
    page.mouse.down()
    page.mouse.move(*pixel(page, *end), steps=2)
    page.mouse.up()


def widest_gap(values, low, high):
    """Return a limit between two quantiles that is as far as can be from every value."""
    inside = np.sort(values[values.between(*values.quantile([low, high]))])
    i = np.diff(inside).argmax()
    return inside[i : i + 2].mean()


def test_fdr_change_and_direction_set_the_selection(study, page, tmp_path):
    genes = show(page, study, tmp_path)
    assert_selects(page, study, genes.index[genes["q"] <= 0.1])
    table = downloaded(page)
    for column in ("effect", "p", "q_bh"):
        np.testing.assert_array_equal(table[column], genes.loc[table["gene"], column])
    page.fill("#fdr", "35")
    assert_selects(page, study, genes.index[genes["q"] <= 0.35])
    page.select_option("#method", label="Benjamini-Hochberg")
    least = round(genes["effect"][genes["q_bh"] <= 0.35].abs().median(), 2)
    page.fill("#effect", str(least))
    page.check("[name=direction][value='-1']")
    chosen = genes.index[(genes["q_bh"] <= 0.35) & (genes["effect"] <= -least)]
    assert_selects(page, study, chosen)
    assert page.inner_text("#sentence").startswith(
        f"We selected {len(chosen)} genes with an FDR of at most 35% (Benjamini-Hochberg), a neg"
    )
    page.fill("#fdr", "350")  # no share, so the last one stands
    assert_selects(page, study, chosen)
    page.click("#reset")
    assert page.input_value("#fdr") == "10"
    assert_selects(page, study, genes.index[genes["q"] <= 0.1])


def test_dragging_selects_the_genes_in_the_box(study, page, tmp_path):
    genes = show(page, study, tmp_path)
    effect, evidence = genes["effect"], -np.log10(genes["p"])
    x, y = widest_gap(effect, 0.8, 0.97), widest_gap(evidence, 0.8, 0.97)
    drag(page, (effect.max() * 1.02, evidence.max() * 1.02), (x, y))
    assert_selects(page, study, genes.index[(effect > x) & (evidence > y)])
    page.fill("#fdr", "1")
    assert_selects(page, study, genes.index[(effect > x) & (evidence > y) & (genes["q"] <= 0.01)])


def test_pasted_genes_are_selected_and_the_others_named(study, page, tmp_path):
    genes = show(page, study, tmp_path)
    best = genes.index[0]
    page.fill("#paste", f"{best}\ng700, NAME701\tg700 nonesuch;g799\n")
    assert_selects(page, study, [best, "g700", "g701"])
    assert (
        page.inner_text("#unmatched") == "Not found (1): nonesuch\nNot tested (1): g799 (constant)"
    )


def test_a_gene_is_named_on_hover_and_shows_its_values_on_a_click(study, page, tmp_path):
    gene = show(page, study, tmp_path).iloc[1]
    place = pixel(page, gene["effect"], -np.log10(gene["p"]))
    page.mouse.move(*place)
    assert page.inner_text("#tip").startswith(f"{gene['gene_name']} ({gene['gene']})\n")
    page.mouse.click(*place)
    assert page.inner_text("#gene-title") == f"{gene['gene_name']} ({gene['gene']})"
    values = page.evaluate("Array.from(valueSource(page.data)(page.focus))")
    np.testing.assert_allclose(values, study[:, gene["gene"]].X.ravel(), rtol=1e-4)


def test_the_heatmap_holds_the_selections_top_genes_by_group(study, page, tmp_path):
    genes = show(page, study, tmp_path)
    page.check("[name=direction][value='-1']")
    best = genes[(genes["q"] <= 0.1) & (genes["effect"] < 0)].index[0]
    width = page.locator("#heatmap").bounding_box()["width"]
    page.hover("#heatmap", position={"x": width - 3, "y": 36})
    gene, sample, value = page.inner_text("#tip").split("\n")
    assert (gene.endswith(f"({best})"), sample) == (True, "s15 (b)")
    assert float(value.replace("\u2212", "-")) == pytest.approx(
        study["s15", best].X[0, 0], abs=0.01
    )


def test_the_table_sorts_and_finds_any_gene(study, page, tmp_path):
    genes = show(page, study, tmp_path)
    page.locator("#genes th").filter(has_text=Result.of(study).effect_unit).click()
    listed = genes[genes["q"] <= 0.1].sort_values("effect", ascending=False)
    assert page.locator("#genes td:first-child").all_inner_texts() == list(listed.index)
    page.fill("#search", "name79")
    assert page.locator("#genes tbody tr").count() == 10
    assert "NAME799 was not tested: constant" in page.inner_text("#shown")


def test_users_text_stays_text_in_the_page_and_its_download(page, tmp_path):
    levels = ["<img src=x onerror=window.ran=1>", r"$\bad$ 名"]
    data = as_study(factor_study()[0].X.T, np.repeat(levels, 6), **{HOSTILE[0]: HOSTILE * 2})
    data.var_names = [*HOSTILE, *data.var_names[6:]]
    data.obs_names = [*HOSTILE, *data.obs_names[6:]]
    result = analyze(data, reference=levels[0], target=levels[1], methods=[])
    show(page, result, tmp_path)
    assert levels[0] in page.inner_text("header")
    page.fill("#paste", "\n".join([*HOSTILE, "<b>none</b>"]))
    assert page.inner_text("#unmatched") == "Not found (1): <b>none</b>"
    assert sorted(page.locator("#genes td:first-child").all_text_contents()) == sorted(HOSTILE)
    assert page.evaluate("window.ran") is None
    guarded = [HOSTILE[0], "'=SUM(A1)", *HOSTILE[2:5], "'-1+x"]
    assert sorted(downloaded(page)["gene"]) == sorted(guarded)
    write_tsv(result.var, tmp_path / "genes.tsv")
    assert list(pd.read_csv(tmp_path / "genes.tsv", sep="\t")["gene"][:6]) == guarded
    assert warned(result, "apostrophe")


def test_a_page_that_cannot_hold_every_gene_says_when_that_matters(page, tmp_path, monkeypatch):
    monkeypatch.setattr(payload, "MOST_GENES", 300)
    z = np.random.default_rng(0).normal(size=2000) + 4 * (np.arange(2000) < 200)
    result = analyze(statistics=pd.DataFrame({"z": z}).rename("g{}".format), methods=["fdp"])
    genes = show(page, result, tmp_path)
    assert "300 strongest of 2,000" in page.inner_text("#left-out")
    assert page.is_hidden("#partial")
    assert_selects(page, result, genes.index[genes["q"] <= 0.1])
    page.fill("#fdr", "80")
    assert (genes["q"] <= 0.8).sum() > 300
    assert page.is_visible("#partial")
    assert page.inner_text("#sentence").startswith("Among the 300 strongest genes")
    assert_selects(page, result, genes.index[:300])
    page.fill("#paste", " ".join(genes.index[[0, 1, -1]]))
    assert page.inner_text("#unmatched") == f"Not on this page (1): {genes.index[-1]}"
    assert page.is_visible("#partial")
    assert_selects(page, result, genes.index[:2])


@cache
def of_kind(kind):
    if kind == "format 1":
        return shared("released/c5093be/study/results/kept/result.h5ad")
    if kind in ("airway", "yeast48", "gwas_heart_rate"):
        return analysed(kind)
    rng = np.random.default_rng(1)
    values, levels = rng.normal(size=(300, 18)), np.repeat(np.arange(6), 3)
    values[:30] += 1.5 * levels * (kind != "null")
    groups = {"six groups": np.array([*"abcdef"])[levels], "slope": levels}.get(kind)
    more = (
        {"alternative": "greater", "target": "b", "reference": "a"} if kind == "one-sided" else {}
    )
    return analyze(as_study(values, groups), transform="none", **QUICK, **more)


@pytest.mark.parametrize(
    "kind",
    [
        *("null", "six groups", "slope", "one-sided", "format 1"),
        *(
            pytest.param(k, marks=pytest.mark.slow)
            for k in ("airway", "yeast48", "gwas_heart_rate")
        ),
    ],
)
def test_every_kind_of_study_gets_a_sound_page_wide_and_narrow(kind, page, tmp_path):
    result = of_kind(kind)
    genes = show(page, result, tmp_path)
    assert page.locator("#comparison img").first.is_hidden()
    page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    assert page.evaluate("[...document.images].every(image => image.naturalWidth)")
    text = page.inner_text("main")
    assert not re.findall(r"`|\bNaN\b|\bundefined\b|\bNone\b(?! )", text)
    for worry in verdict(result).worries:
        assert text.count(worry.replace("`", "")) == 1
    page.fill("#paste", "\n".join(genes.index[:60:2]))
    assert_selects(page, result, genes.index[:60:2])
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 360


@pytest.mark.slow
def test_the_report_on_sixty_thousand_genes_is_small_and_holds_them_all(page, tmp_path):
    data = factor_study(genes=60_000)[0]
    data.var_names = [
        f"ENSG{i:011}" for i in np.random.default_rng(0).choice(300_000, 60_000, False)
    ]
    result = analyze(data, **TWO_GROUPS, **QUICK)
    genes = show(page, result, tmp_path)
    assert (tmp_path / "report.html").stat().st_size < 10**7
    page.check("[name=evidence][value=any]")
    assert_selects(page, result, genes.index)
