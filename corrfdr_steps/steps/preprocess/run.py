"""Read the user's files, and return the genes that can be tested with their design."""

from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import NDArray

from corrfdr_steps.basics import checks
from corrfdr_steps.basics.errors import CannotFitError, InputError, listing
from corrfdr_steps.basics.notes import Notes
from corrfdr_steps.basics.provenance import fingerprint
from corrfdr_steps.basics.statuses import STATUSES
from corrfdr_steps.configuration.study import StudySettings
from corrfdr_steps.numerics.arrays import Flags, Floats, Ints
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.statistics import GeneTest, Observed, Statistic
from corrfdr_steps.preparation.checks.sheet import between_subjects
from corrfdr_steps.preparation.loading import load_study
from corrfdr_steps.preparation.prepare import prepare
from corrfdr_steps.preparation.study import Exact, Safeguards, Study
from corrfdr_steps.preparation.summary_statistics.reader import read_statistics
from corrfdr_steps.preparation.summary_statistics.z_scores import Given, convert
from corrfdr_steps.preparation.values.aside import find_rows
from corrfdr_steps.results.findings import Findings
from corrfdr_steps.results.h5ad import storable_name
from corrfdr_steps.steps.preprocess.matrix_match import Match, match_table

_NAMED_ROWS = {"exclude_genes": "excluded", "controls": "control"}


@dataclass(frozen=True, kw_only=True)
class Measured:
    """The tested genes x samples matrix, with its design and the statistic that suits it.

    The rows are complete, and tested by `statistic` under the plain design; the user's is `named`.
    `unweighed` holds the samples' variances where they matter and the test ignores them. `doubts`
    are the reasons why no guarantee can be given, and `distrust` those against the estimate.
    """

    values: Floats = field(metadata={"slot": "X"})
    ids: NDArray[np.object_] = field(metadata={"slot": "var_names"})
    sheet: pd.DataFrame = field(metadata={"slot": "obs"})
    design: Design
    statistic: Statistic
    named: Statistic
    exact: Exact | None = None
    unweighed: Floats | None = None
    libraries: Floats | None = None
    doubts: tuple[str, ...] = ()
    distrust: tuple[str, ...] = ()
    safeguards: Safeguards = field(default_factory=Safeguards)

    @classmethod
    def of(cls, study: Study) -> Self:
        """Gather what later steps need of a prepared study."""
        sheet = study.sheet.rename(columns=storable_name)
        sheet = sheet.rename(columns={"flagged": "flagged (in the sheet)"})
        flags = [
            [note.code for note in study.notes if name in note.samples] for name in sheet.index
        ]
        sheet["flagged"] = pd.Series(map(", ".join, flags), sheet.index, object)
        whitened = study.design.whitened or study.correlation is not None
        return cls(
            values=study.values,
            ids=study.genes[study.status == 0],
            sheet=sheet,
            design=replace(study.design, whitened=whitened),
            statistic=study.exact.statistic if study.exact else study.statistic,
            named=study.statistic,
            exact=study.exact,
            unweighed=None if study.weighted else study.variances,
            libraries=study.libraries,
            doubts=tuple(checks.against_guarantee(study.notes)),
            distrust=tuple(checks.against_estimate(study.notes)),
            safeguards=study.safeguards,
        )

    @cached_property
    def test(self) -> GeneTest:
        """The study's test, as the permutation engine runs it."""
        return GeneTest.fit(self.values, self.design, self.statistic)

    @cached_property
    def observed(self) -> Observed:
        """Each gene's own test, with its score on the engine's scale."""
        observed = self.test.observe()
        return replace(self.exact.observed, score=observed.score) if self.exact else observed

    @property
    def shown(self) -> Floats:
        """The normalised values themselves, with NaN in their gaps."""
        return self.exact.values if self.exact else self.values


@dataclass(kw_only=True)
class Preprocessed(Findings):
    """Every input gene's id, name and status; the matrix, a table of statistics, or both.

    With both, `match` ties the table's tested rows to the matrix's.
    """

    ids: NDArray[np.object_]
    names: NDArray[np.object_] | None = None
    statuses: Ints
    measured: Measured | None = None
    given: Given | None = None
    match: Match | None = None

    @property
    def matrix(self) -> Measured:
        """The matrix, for a step that cannot do without it."""
        if self.measured is None:
            raise CannotFitError("it needs the samples; give `expression` too")
        return self.measured


def _summary(study: Study) -> dict[str, Any]:
    settings, wording, summary = study.settings, study.model.wording, study.model.summary
    assert wording is not None
    unit = wording.unit if study.log2 else "effect in the input's units"
    unit = "difference in M value" if study.transform == "beta" else unit
    shown = study.exact.values if study.exact else study.values
    return summary | {
        "samples": study.design.samples,
        "df": study.design.df,
        "design": summary["design"]
        | {
            "sentence": wording.sentence(not study.statistic.endswith("f"), settings.min_effect),
            "phrase": "" if study.model.spec.of_groups else wording.phrase(settings.min_effect),
            "subject_correlation": study.correlation,
        },
        "settings": summary["settings"]
        | {
            "transform": study.transform,
            "normalize": study.normalization,
            "weights": "samples" if study.weighted else "none",
            "standardize": bool(settings.standardize),
            "statistic": study.statistic,
        },
        "with_gaps": int(np.isnan(shown).any(axis=1).sum()),
        "scaled_before_adding": study.scaled_before,
        "effect_unit": "effect in standardised units" if settings.standardize else unit,
        "checks": checks.outcomes(study.notes, of_table=False),
    }


def _prepare_matrix(
    settings: StudySettings, expression: AnnData | str | None, samples: pd.DataFrame | str | None
) -> Preprocessed:
    study, inputs = load_study(settings, expression, samples)
    for key, status in _NAMED_ROWS.items():
        if entries := getattr(settings, key):
            rows = find_rows(key, entries, study.genes, study.names, study.notes)[study.status == 0]
            study.controls = study.values[rows] if key == "controls" else None
            study.set_aside(rows, status)
    prepare(study)
    if study.exact and study.exact.subjects and study.exact.subjects.lie_along(study.design):
        caution = between_subjects(study.design, str(study.model.spec.random))
        proviso = " This holds for the table too, unless each gene had its own correlation there."
        study.notes.caution(caution + proviso * bool(settings.statistics))
    return Preprocessed(
        ids=study.genes,
        names=study.names,
        statuses=study.status,
        measured=Measured.of(study),
        notes=study.notes,
        summary={"inputs": inputs} | _summary(study),
    )


def _without(table: Given, rows: Flags, key: str, status: str) -> Given:
    tested = table.status == 0
    if not (kept := ~rows[tested]).any():
        raise InputError(f"No gene is left to test: all are under `{key}`. Name fewer.")
    return replace(
        table,
        status=np.where(rows & tested, STATUSES.index(status), table.status),
        columns={name: column[kept] for name, column in table.columns.items()},
        se=None if table.se is None else table.se[kept],
    )


def _prepare_given(
    settings: StudySettings, source: pd.DataFrame | str, beside: Preprocessed | None
) -> Preprocessed:
    """Make the table's rows the genes, and tie them to those of a matrix beside it."""
    earlier = beside or Findings(summary={"inputs": {}, "checks": {}})
    notes = Notes(
        [n if n.caution else replace(n, text=f"In the matrix: {n.text}") for n in earlier.notes]
    )
    results = read_statistics(source, settings, notes)
    table = convert(results, settings, notes)
    read = fingerprint(source, table.columns["z"]) | {"columns": list(results.titles.values())}
    for key, status in _NAMED_ROWS.items():
        for entry in getattr(settings, key):
            with suppress(InputError) if beside else nullcontext():  # the table may lack them
                rows = find_rows(key, [entry], results.ids, results.names, Notes())
                table = _without(table, rows, key, status)
    found = Preprocessed(
        ids=results.ids,
        names=results.names,
        statuses=table.status,
        given=table,
        summary=earlier.summary | {"effect_unit": "effect, as given"},
        notes=notes,
    )
    found.summary["inputs"] |= {"statistics": read}
    found.summary["checks"]["whole_table"] = notes["whole_table"].text if table.truncated else "ok"
    if beside is None:
        return found
    matrix, ids = beside.matrix, found.ids[table.status == 0]
    found.measured = matrix
    found.match = match_table(ids, table, matrix.ids, matrix.observed.z, matrix.test.signed, notes)
    if found.match is None:
        raise InputError(
            f"The matrix and the statistics share no gene ids: {listing(matrix.ids[:3])} "
            f"against {listing(results.ids[:3])}. Give both with the same ids, or remove "
            "`expression`."
        )
    found.summary["checks"]["same_test"] = found.match.disagreement or "ok"
    return found


def run(
    settings: StudySettings,
    expression: AnnData | None = None,
    samples: pd.DataFrame | None = None,
    statistics: pd.DataFrame | None = None,
) -> Preprocessed:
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
    return study
