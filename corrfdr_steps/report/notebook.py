"""The verdict and the report, from Python."""

from dataclasses import dataclass, replace
from pathlib import Path

from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.report import page
from corrfdr_steps.report.rendering import render
from corrfdr_steps.report.result import Result
from corrfdr_steps.report.tested import comparison
from corrfdr_steps.report.verdict import Verdict, judge
from corrfdr_steps.steps.stored import Source, judge_of, outdated, part_of, summary_of


@dataclass(frozen=True, repr=False)
class Answer(Verdict):
    """The report's opening words. It shows as text when printed, and as HTML in a notebook."""

    comparison: str

    def __repr__(self) -> str:
        return "\n".join(self.lines)

    def _repr_html_(self) -> str:
        return render("notebook.html", answer=self)


def verdict(result: Source) -> Answer:
    """Return the report's answer: the list to use, its ladder of figures, and the cautions.

    `result` is what `analyze` returned, or the path of a `result.h5ad`.
    """
    summary = summary_of(part_of(result, "uns"))
    summary["cautions"][:0] = outdated(result)
    return Answer(**vars(judge(summary)), comparison=comparison(summary))


def write_report(result: Source, path: str | Path, *, title: str | None = None) -> Path:
    """Write the report as one HTML file, and return its path.

    `result` is what `analyze` returned, or the path of a `result.h5ad`. The page's `title` is by
    default the file's name.
    """
    stored, path = Result.of(result), Path(path)
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report is a web page, so its name must end in .html, not {path}.")
    stored.summary["cautions"][:0] = outdated(result)
    if not stored.judge:
        anew = judge_of(result, stored.genes, part_of(result, "uns"))
        stored = replace(stored, judge=anew.stored(), judged_anew=True)
    path.parent.mkdir(parents=True, exist_ok=True)
    page.write_report(stored, title or path.stem, path)
    return path
