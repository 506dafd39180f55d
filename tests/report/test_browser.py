"""The report's controls, in Chromium."""

import json
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from support import TWO_GROUPS, analysed, as_study, factor_study, shared, warned, weak_study

from corrfdr_steps import analyze, how_false, verdict, write_report
from corrfdr_steps.readers.gene_lists import read_signature
from corrfdr_steps.report import ladder, payload
from corrfdr_steps.report.result import Result
from corrfdr_steps.results.files import write_tsv
from corrfdr_steps.results.judging import Judge

pytestmark = pytest.mark.xdist_group("browser")
HOSTILE = ["</script><script>window.ran=1</script>", "=SUM(A1)", "1-Mar", "001", 'a"b\tc', "-1+x"]
# Unlike `fill`, which sends an event for each line, this sends one, as pasting does.
PASTE = "(box, text) => { box.value = text; box.dispatchEvent(new Event('input')); }"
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
    """Check the selection, and its figures as they are worked out and as they are worded."""
    row = how_false(result, genes)
    selected = genes.index if isinstance(genes, pd.Series) else genes
    selected = [gene for gene in selected if gene not in row["no_direction"]]
    assert len(selected) > 0
    assert sorted(downloaded(page)["gene"]) == sorted(selected)
    for key, value in page.evaluate("page.selection.figures").items():
        assert value == pytest.approx(np.nan if row[key] is None else row[key], 1e-12, nan_ok=True)
    summary, sentence = Result.of(result).summary, page.inner_text("#sentence")
    for name, rung in ladder.rungs(summary, row).items():
        assert page.text_content(f".ladder .{name} b") == rung.claim.replace("`", "")
        if rung.count is not None:
            bar = page.locator(f".ladder .{name} i")
            drawn = bar.evaluate("bar => parseFloat(bar.style.getPropertyValue('--count'))")
            assert drawn == pytest.approx(100 * rung.count / row["discoveries"])
            assert name == "listed" or rung.sentence in sentence
    pasted = bool(page.input_value("#paste"))
    assert (ladder.directions(summary, row) in sentence) == pasted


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
    shrunk = genes.loc[table["gene"], "effect_shrunk"]
    np.testing.assert_allclose(table["effect_shrunk"], shrunk, rtol=1e-3)
    assert "Expected in a repeat" in page.inner_text("#genes thead")
    page.select_option("#method", label="Decorrelated test")
    page.fill("#fdr", "35")
    assert_selects(page, study, genes.index[genes["q_decorrelated"] <= 0.35])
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


def test_dragging_on_the_ma_plot_selects_by_level_and_change(study, page, tmp_path):
    genes = show(page, study, tmp_path)
    effect, mean = genes["effect"], genes["mean"]
    x, y = widest_gap(mean, 0.03, 0.3), widest_gap(effect, 0.03, 0.3)
    page.check("[name=view][value='1']")
    drag(page, (x, y), (mean.max() + np.ptp(mean) / 50, effect.min() * 1.02))
    assert_selects(page, study, genes.index[(mean > x) & (effect < y)])


def test_the_guaranteed_list_is_the_longest_that_keeps_its_share(study, page, tmp_path):
    genes = show(page, study, tmp_path)
    judge, rows = Judge.from_stored(study.uns["judge"]), study.var_names.get_indexer(genes.index)
    for share, direction in ((0.9, 0), (0.5, 1)):
        page.fill("#guarantee", f"{100 * share:g}")
        page.check(f"[name=direction][value='{direction}']")
        own = rows[study.var["z"].to_numpy()[rows] * direction >= 0]
        size = max(n for n in range(1, len(own)) if n - judge.most_false(own[:n]) >= share * n)
        assert_selects(page, study, study.var_names[own[:size]])
        assert direction or size == study.uns["summary"]["guaranteed_list"]["discoveries"]


def test_pasted_directions_are_read_and_judged_as_a_files_are(study, page, tmp_path):
    genes = show(page, study, tmp_path)
    claims = genes["effect"][:120:2].round(2) * np.tile([1, 1, -1], 20)
    claims.iloc[4] = 0
    words = np.sign(claims).map({1: "Up", -1: "down", 0: "NA"})
    table = pd.DataFrame({"about": "a, b", "AveExpr": -1.0, "logFC": claims, "p": 0.01})
    row = how_false(study, claims)
    for text in (
        claims.to_csv(sep="\t", header=False),
        words.to_csv(sep=" ", header=["way"], index_label="gene"),
        table.to_csv(),
        table.drop(columns="about").to_csv(sep=" ", index_label=False, quoting=2),
        table.to_csv(sep=";", decimal=",", index_label=False),
    ):
        page.eval_on_selector("#paste", PASTE, text)
        figures = page.evaluate("page.selection.figures")
        assert figures == pytest.approx({key: row[key] for key in figures}, 1e-12)
        assert page.inner_text("#unmatched") == f"Without one direction (1): {claims.index[4]}"
        assert "20 went the other way" in page.inner_text("#directions")
        (tmp_path / "genes.txt").write_text(text)
        read = read_signature(str(tmp_path / "genes.txt"), set(genes.index))
        assert read.genes == list(claims.index)
        np.testing.assert_array_equal(np.sign(np.nan_to_num(read.claims)), np.sign(claims))
    assert_selects(page, study, claims)
    page.fill("#paste", f"{claims.index[0]}\t1\n{claims.index[1]}\t2")
    assert "in this study's own directions" in page.inner_text("#directions")


def test_a_gene_set_is_ranked_by_its_enrichment_and_selected_by_a_click(study, page, tmp_path):
    genes = show(page, study, tmp_path)
    row = study.uns["details"]["gene_sets"].iloc[1]
    counts = [
        f"{row[key]:.0f}" for key in ("tested", "true_at_least", "up_at_least", "down_at_least")
    ]
    names = study.uns["details"]["gene_sets"].sort_values("enrichment_p")["gene_set"]
    assert page.locator("#sets td:first-child").all_inner_texts() == list(names)
    counts[1:1] = f"{row['enrichment_z']:.2f}".replace("-", "\u2212"), f"{row['enrichment_q']:.3f}"
    line = page.locator("#sets tbody tr").filter(has_text="many")
    assert line.locator("td").all_inner_texts()[:7] == ["many", *counts]
    line.click()
    sets = study.uns["gene_sets"]
    members = study.var_names[sets["members"][sets["starts"][1] :]]
    assert_selects(page, study, members)
    page.check("[name=direction][value='1']")
    assert_selects(page, study, up := members[genes.loc[members, "z"] > 0])
    assert len(up) - how_false(study, up)["false_at_most"] == row["up_at_least"] > 0


def test_a_batch_a_failed_sample_and_a_gene_of_one_group_are_named(page, tmp_path):
    rng = np.random.default_rng(2)
    values, lane = rng.normal(size=(500, 16)), np.arange(16) % 2
    values += 2 * rng.normal(size=(500, 1)) * lane + rng.normal(20, 3, (500, 1))
    values[:, 5] = rng.normal(20, 6, 500)
    values[7, :8] = np.nan
    result = analyze(as_study(values, lane=np.array(["L1", "L2"])[lane]), **TWO_GROUPS, **QUICK)
    genes = show(page, result, tmp_path)
    assert page.inner_text("#lone") == "g7"
    assert page.inner_text("#sample-key").split("\n") == ["a", "b", "Flagged by a check"]
    assert "samples" in page.inner_text("#failed")
    page.click("#noise button:text('lane')")
    assert page.inner_text("#sample-key").split("\n")[:2] == ["L1", "L2"]
    assert page.evaluate("sampleTitle(page.data.samples, 5)").startswith("s5 (a)\nFlagged: ")
    page.fill("#paste", " ".join(genes.index[:40]))
    assert_selects(page, result, genes.index[:40])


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


def test_a_page_that_would_be_too_large_holds_fewer_genes(monkeypatch):
    monkeypatch.setattr(payload, "MOST_BYTES", 100_000)
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"z": rng.normal(size=3000)}, [rng.bytes(30).hex() for _ in range(3000)])
    data = payload.build(Result.of(analyze(statistics=table, methods=[])))
    assert data["leftOut"] > 0
    assert len(json.dumps(data)) <= 100_000


@cache
def of_kind(kind):
    if kind == "format 1":
        return shared("released/c5093be/study/results/kept/result.h5ad")
    if kind in ("airway", "gwas_heart_rate"):
        return analysed(kind)
    rng = np.random.default_rng(1)
    values, levels = rng.normal(size=(300, 18)), np.repeat(np.arange(6), 3)
    values[:30] += 1.5 * levels * (kind != "null")
    if kind == "table beside matrix":
        data, theirs = as_study(values), 3 * (np.arange(320) < 30) + rng.normal(size=320)
        table = pd.DataFrame({"z": theirs}).rename("g{}".format)[10:]
        return analyze(data, statistics=table, **TWO_GROUPS, **QUICK)
    if kind in ("time course", "one sample"):
        data = as_study(values, np.tile(["a", "b"], 9), day=np.repeat([0, 1, 30], 6))
        course = {"formula": "~ group + factor(day) + group:factor(day)", "contrast": "factor(day)"}
        return analyze(
            data, transform="none", **QUICK, **(course if "time" in kind else {"formula": "~ 1"})
        )
    if kind == "interaction":
        data = as_study(values, np.tile(["a", "b"], 9), strain=np.repeat(["wt", "ko"], [8, 10]))
        return analyze(data, interaction="strain", **TWO_GROUPS, **QUICK)
    groups = {"six groups": np.array([*"abcdef"])[levels], "slope": levels}.get(kind)
    more = (
        {"alternative": "greater", "target": "b", "reference": "a"} if kind == "one-sided" else {}
    )
    return analyze(as_study(values, groups), transform="none", **QUICK, **more)


@pytest.mark.parametrize(
    "kind",
    [
        *("null", "six groups", "table beside matrix", "format 1"),
        *(
            pytest.param(k, marks=pytest.mark.slow)
            for k in (
                "slope",
                "one-sided",
                "interaction",
                "one sample",
                "airway",
                "gwas_heart_rate",
            )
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
    page.eval_on_selector("#paste", PASTE, "\n".join(genes.index[:60:2]))
    assert_selects(page, result, genes.index[:60:2])
    held = genes.index[:50_000]  # a page leaves out the weakest tests of a larger study
    claims = pd.Series(np.tile([1, -1], 20), held[np.r_[:30, -10:0]])
    page.eval_on_selector("#paste", PASTE, claims.to_csv(header=False))
    assert_selects(page, result, claims)
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_time_course_is_drawn_over_time_with_a_line_for_each_group(page, tmp_path):
    result = of_kind("time course")
    show(page, result, tmp_path)
    assert result.uns["summary"]["design"]["sentence"] in page.inner_text("header")
    assert page.inner_text("#gene-key").split("\n") == ["a", "b"]
    layout = page.evaluate("alongAxis(page.data.samples)")
    assert layout["title"] == "day (evenly spaced)"
    assert [label for _, label in layout["ticks"]] == ["0", "1", "30"]
    assert layout["means"][1] == [[1, 3, 5], [7, 9, 11], [13, 15, 17]]


def test_an_interaction_says_which_way_is_up(page, tmp_path):
    values = np.random.default_rng(0).normal(size=(100, 12))
    values[0, 9:] += 20  # b rises in the knockout alone
    data = as_study(values, np.repeat([*"abab"], 3), strain=np.repeat(["wt", "ko"], 6))
    result = analyze(data, interaction="strain", **TWO_GROUPS, methods=[])
    effect = show(page, result, tmp_path).loc["g0", "effect"]
    words = page.inner_text("#plot-key").split("\n")[int(effect < 0)]
    assert words in ("Effect higher in ko than in wt", "Effect lower in wt than in ko")


@pytest.mark.slow
def test_the_report_on_sixty_thousand_genes_is_small_and_holds_them_all(page, tmp_path):
    """Few samples and many weak effects leave the draws least alike, and so the page largest."""
    rng, size = np.random.default_rng(0), 60_000
    values = rng.normal(size=(size, 3)) @ rng.normal(0, 0.3, (3, 8)) + rng.normal(size=(size, 8))
    values[:, 4:] += rng.standard_t(3, (size, 1))
    data = as_study(values + rng.normal(8, 2, (size, 1)))
    data.var_names = [f"ENSG{i:011}" for i in rng.choice(300_000, size, replace=False)]
    data.var["gene_name"] = [
        "".join(name) for name in rng.choice([*"ABCDEFGHKLMNPRST12"], (size, 6))
    ]
    ids = data.var_names.to_numpy()
    lines = ["\t".join([f"SET_{i}", "", *rng.choice(ids, 300)]) for i in range(1000)]
    (tmp_path / "sets.gmt").write_text("\n".join(lines))
    result = analyze(data, **TWO_GROUPS, **QUICK, gene_sets=str(tmp_path / "sets.gmt"))
    genes = show(page, result, tmp_path)
    assert (tmp_path / "report.html").stat().st_size < 10**7
    page.check("[name=evidence][value=any]")
    assert_selects(page, result, genes.index)


def test_a_list_that_could_be_chance_says_so_first_and_in_its_sentence(page, tmp_path):
    result = analyze(weak_study(), **TWO_GROUPS, methods=["fdp"], permutations=100)
    genes = show(page, result, tmp_path)
    assert page.inner_text("#chance") == verdict(result).chance != ""
    assert verdict(result).chance in page.inner_text("#sentence")
    assert_selects(page, result, list(genes.index[genes["q"] <= 0.1]))
    assert "range: 0 to" in page.inner_text(".ladder .matter")
