"""What a part of the validation is given, and the files that compare all parts."""

import csv
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from corrfdr_steps.validation.page import render
from corrfdr_steps.validation.rows import Row

__all__ = ["Row", "Run", "write_comparison"]

_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=["#0072B2", "#E69F00", "#009E73"]),  # Okabe and Ito's
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "svg.fonttype": "none",
    "svg.hashsalt": "corrfdr",
}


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
        with matplotlib.rc_context(_STYLE):
            figure = Figure(figsize=(4.6 * columns, 3.4 * rows), layout="constrained")
            yield np.ravel(figure.subplots(rows, columns))
            for axes in figure.axes:
                axes.set_visible(axes.has_data())
                if axes.get_legend_handles_labels()[0]:
                    axes.legend()
            figure.savefig(self.figures / f"{name}.svg", metadata={"Date": None})


def write_comparison(rows: list[Row], seed: int, effort: float, page: str, table: str) -> None:
    """Write the comparison as Markdown and as TSV."""
    Path(page).write_text(render(rows, seed, effort), "utf-8")
    records = []
    for row in rows:
        record = asdict(row) | {"verdict": row.verdict}
        if row.agrees or not row.cause:
            record |= dict.fromkeys(("cause", "expected", "tolerance"), "")
        del record["line"], record["column"], record["replicates"]
        records.append(record)
    with Path(table).open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(records[0]), delimiter="\t", lineterminator="\n")
        writer.writeheader()
        writer.writerows(records)
