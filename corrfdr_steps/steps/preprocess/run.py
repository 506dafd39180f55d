"""Read the user's files, and return the genes that can be tested with their design."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import NDArray

from corrfdr_steps.basics.errors import CannotFitError, Caution, InputError, listing
from corrfdr_steps.numerics.arrays import Floats, Ints
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.statistics import GeneTest, Statistic
from corrfdr_steps.preparation import values
from corrfdr_steps.preparation.choices import choose_statistic
from corrfdr_steps.preparation.given import Given
from corrfdr_steps.preparation.loading import load_statistics, load_study
from corrfdr_steps.results.findings import Findings
from corrfdr_steps.steps.preprocess import Options


@dataclass(frozen=True, kw_only=True)
class Measured:
    """The tested genes x samples matrix, with its design and the statistic that suits it."""

    values: Floats = field(metadata={"slot": "X"})
    ids: NDArray[np.object_] = field(metadata={"slot": "var_names"})
    sheet: pd.DataFrame = field(metadata={"slot": "obs"})
    design: Design
    statistic: Statistic

    @cached_property
    def test(self) -> GeneTest:
        """The study's test."""
        return GeneTest.fit(self.values, self.design, self.statistic)


@dataclass(kw_only=True)
class Study(Findings):
    """Every input gene's id, name and status; the matrix, a table of statistics, or both."""

    ids: NDArray[np.object_]
    names: NDArray[np.object_] | None = None
    statuses: Ints
    measured: Measured | None = None
    given: Given | None = None

    @property
    def matrix(self) -> Measured:
        """The matrix, for a step that cannot do without it."""
        if self.measured is None:
            raise CannotFitError("it needs the samples; give `expression` too")
        return self.measured


def _prepare_matrix(
    settings: Options, expression: AnnData | str | None, samples: pd.DataFrame | str | None
) -> Study:
    notes: list[str] = []
    study = load_study(settings, expression, samples, notes)
    matrix, design, levels, transform = study.matrix, study.design, study.levels, study.transform
    values.drop_incomplete(matrix)
    if transform == "counts":
        values.to_log_cpm(matrix, design)
    values.drop_untestable(matrix, design)
    standardize = transform != "counts" if settings.standardize is None else settings.standardize
    if standardize:
        values.standardize(matrix)
        values.drop_untestable(matrix, design)
    statistic = choose_statistic(settings, design, transform == "counts")

    ids = matrix.genes[matrix.status == 0]
    found = Study(
        ids=matrix.genes,
        names=study.names,
        statuses=matrix.status,
        measured=Measured(
            values=np.ascontiguousarray(matrix.values),
            ids=ids,
            sheet=study.sheet,
            design=design,
            statistic=statistic,
        ),
        warnings=notes,
    )
    found.summary = {
        "inputs": dict(study.inputs),
        "samples": design.samples,
        "df": design.df,
        "groups": {"levels": levels, "sizes": np.bincount(design.groups)[: len(levels)]},
        "settings": {"transform": transform, "standardize": standardize, "statistic": statistic},
    }
    if settings.target is not None:
        found.summary["settings"] |= {"reference": levels[0], "target": levels[1]}
    return found


def _prepare_given(settings: Options, source: pd.DataFrame | str, beside: Study | None) -> Study:
    """Make the table's rows the genes. A matrix beside it keeps the genes that they share."""
    earlier = beside or Findings(summary={"inputs": {}})
    notes = [f"In the matrix, used for correlation only: {note}" for note in earlier.warnings]
    given = load_statistics(settings, source, settings.alternative, notes)
    table = given.table
    found = Study(
        ids=given.ids.to_numpy(object),
        names=given.names,
        statuses=table.status,
        given=table,
        summary=earlier.summary,
        warnings=notes,
    )
    found.summary["inputs"] |= given.inputs
    if beside is None:
        return found
    matrix = beside.matrix
    shared = pd.Index(matrix.ids).isin(given.ids[table.status == 0])
    if shared.sum() < 2:
        raise InputError(
            f"The matrix and the statistics share no gene ids: {listing(matrix.ids[:3])} "
            f"against {listing(given.ids[:3])}. Give both with the same ids, or remove "
            "`expression`."
        )
    notes.append(
        f"Correlation was measured on the {shared.sum():,} genes that the matrix shares with the "
        "table. Signs and effects are the table's own, whatever `target` is."
    )
    found.measured = replace(matrix, values=matrix.values[shared], ids=matrix.ids[shared])
    return found


def run(
    settings: Options,
    expression: AnnData | None = None,
    samples: pd.DataFrame | None = None,
    statistics: pd.DataFrame | None = None,
) -> Study:
    """Return the tested genes' matrix, if there is one, with every input gene's status."""
    study = None
    if settings.expression or settings.samples:
        study = _prepare_matrix(
            settings,
            settings.expression if expression is None else expression,
            settings.samples if samples is None else samples,
        )
    if settings.statistics:
        table = settings.statistics if statistics is None else statistics
        study = _prepare_given(settings, table, study)
    assert study is not None
    study.summary["cautions"] = [note for note in study.warnings if isinstance(note, Caution)]
    return study
