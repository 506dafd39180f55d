"""Published against reproduced values: when they agree, and how they are shown."""

import csv
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from numpy.typing import ArrayLike

from corrfdr_steps.report.chart import BLUE, GREEN, ORANGE, PURPLE, RED
from corrfdr_steps.report.figures import STYLE

STANDARD_ERRORS = 3.5


@dataclass(frozen=True)
class Run:
    """What one part needs: its random stream, its share of the full replicates, and its folder."""

    rng: np.random.Generator
    effort: float
    figures: Path
    breast_cancer: str | None = None

    def replicates(self, full: int) -> int:
        """Return how many replicates to simulate."""
        return max(10, round(full * self.effort))

    @contextmanager
    def figure(self, name: str, rows: int, columns: int) -> Iterator[Any]:
        """Yield a flat array of axes, and save them as SVG with their legends."""
        cycle = cycler(color=[BLUE, ORANGE, GREEN, RED, PURPLE])
        with matplotlib.rc_context(STYLE | {"axes.prop_cycle": cycle}):
            figure = Figure(figsize=(4.6 * columns, 3.4 * rows), layout="constrained")
            yield np.ravel(figure.subplots(rows, columns))
            for axes in figure.axes:
                axes.set_visible(axes.has_data())
                if axes.get_legend_handles_labels()[0]:
                    axes.legend()
            figure.savefig(self.figures / f"{name}.svg", metadata={"Date": None})


@dataclass(frozen=True)
class Row:
    """One comparison. `published` is as printed: a number, or a limit such as "< 3".

    `error` is the reproduced value's Monte Carlo standard error, and `published_error` the
    paper's. `cause` is what is known to explain a difference.
    """

    source: str
    series: str
    at: str
    published: str
    reproduced: float
    error: float = 0.0
    published_error: float = 0.0
    cause: str = ""

    @property
    def decimals(self) -> int:
        """The decimal places that were printed."""
        return len(self.published.partition(".")[2])

    @property
    def agrees(self) -> bool:
        """Whether the two are within their joint error and the paper's rounding."""
        slack = STANDARD_ERRORS * math.hypot(self.error, self.published_error)
        gap = self.reproduced - float(self.published.lstrip("<> "))
        if self.published[0] in "<>":
            return gap < slack if self.published[0] == "<" else gap > -slack
        return abs(gap) <= slack + 0.5001 * 10**-self.decimals

    @property
    def verdict(self) -> str:
        """One of "agrees", "explained" and "DIFFERS"."""
        return "agrees" if self.agrees else "explained" if self.cause else "DIFFERS"

    def cell(self) -> str:
        """Return the row as a cell of the page."""
        places = self.decimals + 1 + (self.published[0] in "<>")
        ours = f"{self.reproduced:.{places}f}" + (
            f" ±{self.error:.{places}f}" if self.error else ""
        )
        text = f"{self.published} / {'not run' if math.isnan(self.reproduced) else ours}"
        return text if self.agrees else f"**{text}**"


def mean_of(values: ArrayLike, paper_replicates: int | None = None) -> tuple[float, float, float]:
    """Return a mean, its standard error, and that of a paper's mean over its own replicates."""
    values = np.asarray(values, float)
    sd = float(values.std(ddof=1)) if len(values) > 1 else math.inf
    return (
        float(values.mean()),
        sd / math.sqrt(len(values)),
        sd / math.sqrt(paper_replicates or math.inf),
    )


def _table(source: str, rows: list[Row]) -> Iterator[str]:
    """Yield one table, with a line for each series, and below it each cause once."""
    longest = max((row.series for row in rows), key=[row.series for row in rows].count)
    columns = list(
        dict.fromkeys(row.at for row in sorted(rows, key=lambda row: row.series != longest))
    )
    causes: dict[str, int] = {}
    yield f"\n## {source}\n\n| | {' | '.join(columns)} | Cause |\n|{'---|' * (len(columns) + 2)}"
    for series in dict.fromkeys(row.series for row in rows):
        own = {row.at: row for row in rows if row.series == series}
        off = dict.fromkeys(row.cause for row in own.values() if not row.agrees)
        marks = [
            f"({causes.setdefault(cause, len(causes) + 1)})" if cause else "DIFFERS"
            for cause in off
        ]
        cells = [own[at].cell() if at in own else "" for at in columns]
        yield f"| {series} | {' | '.join(cells)} | {' '.join(marks)} |"
    if causes:
        yield ""
    yield from (f"{number}. {cause}" for cause, number in causes.items())


def write_comparison(rows: list[Row], seed: int, effort: float, page: str, table: str) -> None:
    """Write the comparison as Markdown and as TSV."""
    verdicts = [row.verdict for row in rows]
    lines = [
        "# The papers' results, reproduced\n",
        f"Written by `corrfdr validate` (seed {seed}, effort {effort:g}), which also draws the "
        "figures. Each cell reads",
        "*published / reproduced ±Monte Carlo standard error*. The two agree when they are within",
        f"{STANDARD_ERRORS} standard errors of their difference, the paper's own included, plus "
        "its rounding.",
        "Cells that do not are bold, with the cause beside them.\n",
        f"Of {len(rows)} values, {verdicts.count('agrees')} agree, {verdicts.count('explained')} "
        f"differ for a stated cause, and {verdicts.count('DIFFERS')} differ without one.",
    ]
    for source, own in groupby(rows, lambda row: row.source):
        lines += _table(source, list(own))
    Path(page).write_text("\n".join(lines) + "\n", "utf-8")
    records = [
        asdict(row) | {"verdict": row.verdict, "cause": "" if row.agrees else row.cause}
        for row in rows
    ]
    with Path(table).open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(records[0]), delimiter="\t", lineterminator="\n")
        writer.writeheader()
        writer.writerows(records)
