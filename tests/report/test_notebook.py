import pytest
from support import TWO_GROUPS, factor_study, shared

from corrfdr_steps import InputError, analyze, how_false, verdict, write_report
from corrfdr_steps.cli import main
from corrfdr_steps.results.h5ad import write_h5ad


@pytest.fixture(scope="module")
def result():
    return analyze(factor_study(genes=300)[0], **TWO_GROUPS, methods=["fdp"], permutations=100)


def test_a_result_in_memory_and_its_file_give_one_verdict_and_one_report(result, tmp_path):
    write_h5ad(result, tmp_path / "result.h5ad")
    assert verdict(result) == verdict(tmp_path / "result.h5ad")
    first = write_report(result, tmp_path / "new" / "study.html")
    second = write_report(str(tmp_path / "result.h5ad"), tmp_path / "other.html", title="study")
    assert first.read_bytes() == second.read_bytes()
    assert list(first.parent.iterdir()) == [first]


def test_a_result_that_is_marked_outdated_says_so_however_it_is_read(
    result, tmp_path, caplog, capsys
):
    write_h5ad(result, path := tmp_path / "result.h5ad")
    (tmp_path / "OUTDATED.txt").touch()
    (tmp_path / "genes.txt").write_text("g1\n")
    how_false(path, ["g1"])
    said = [caplog.text, str(verdict(path)), write_report(path, tmp_path / "r.html").read_text()]
    for more, stream in (([], 0), (["--json"], 1)):
        main(["list", str(tmp_path), str(tmp_path / "genes.txt"), *more])
        said.append(capsys.readouterr()[stream])
    assert ["This result is outdated" in text for text in said] == [True] * 5


def test_the_verdict_shows_the_reports_sentences_as_text_and_as_html(result, tmp_path):
    result = result.copy()
    result.uns["summary"]["cautions"] = ["Set `pair` to <b>."]
    answer = verdict(result)
    size = result.uns["summary"]["lists"][answer.choice]["discoveries"]
    assert f"\n{size} genes of 300" in str(answer)
    assert "\nCaution: Set `pair` to <b>." in repr(answer)
    report = write_report(result, tmp_path / "report.html").read_text("utf-8")
    for html in (answer._repr_html_(), report):
        assert f"<b>{size} genes are listed" in html
        assert "<li>Set <code>pair</code> to &lt;b&gt;.</li>" in html


def test_a_result_of_format_1_has_a_verdict():
    answer = verdict(shared("released/c5093be/study/results/kept/result.h5ad"))
    assert f"column q_{answer.choice}" in answer.found


def test_what_is_no_result_is_refused_and_no_other_file_is_overwritten(result, tmp_path):
    (tmp_path / "genes.tsv").write_text("gene\n")
    write_h5ad(factor_study(genes=20)[0], tmp_path / "study.h5ad")
    others = (tmp_path / name for name in ("genes.tsv", "study.h5ad", "absent.h5ad"))
    for given in (*others, result.var, factor_study(genes=20)[0]):
        with pytest.raises(InputError, match="what `analyze` returned"):
            verdict(given)
    with pytest.raises(InputError, match="must end in .html"):
        write_report(result, tmp_path / "genes.tsv")
    assert (tmp_path / "genes.tsv").read_text() == "gene\n"
