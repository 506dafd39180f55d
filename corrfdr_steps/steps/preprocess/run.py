"""Read the user's files, and return the genes that can be tested with their design."""

from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import NDArray

from corrfdr_steps.basics.errors import CannotFitError, InputError, listing
from corrfdr_steps.basics.notes import Note, Notes
from corrfdr_steps.configuration.study import StudySettings
from corrfdr_steps.numerics.arrays import Flags, Floats, Ints
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.statistics import GeneTest, Observed, Statistic
from corrfdr_steps.preparation import loading
from corrfdr_steps.preparation.checks.samples import Checks, Safeguards
from corrfdr_steps.preparation.checks.sheet import between_subjects
from corrfdr_steps.preparation.matrix import STATUSES, Matrix
from corrfdr_steps.preparation.prepare import Exact, Prepared, prepare
from corrfdr_steps.preparation.summary_statistics import load_statistics
from corrfdr_steps.preparation.summary_statistics.matrix_match import Match, match_table
from corrfdr_steps.preparation.summary_statistics.z_scores import Given
from corrfdr_steps.preparation.values.controls import find_rows
from corrfdr_steps.results.findings import Findings


@dataclass(frozen=True, kw_only=True)
class Measured:
    """The tested genes x samples matrix, with its design and the statistic that suits it.

    The fields are those of `Prepared`. `unweighed` holds the samples' variances where they matter
    and the test ignores them. `doubts` are the reasons why no guarantee can be given, and
    `distrust` those why the estimate cannot be trusted.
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
    def of(
        cls, matrix: Matrix, prepared: Prepared, sheet: pd.DataFrame, checks: Checks
    ) -> "Measured":
        """Gather a prepared matrix and what its checks found."""
        whitened = prepared.correlation is not None
        return cls(
            values=prepared.values,
            ids=matrix.genes[matrix.status == 0],
            sheet=sheet,
            design=replace(checks.design, whitened=checks.design.whitened or whitened),
            statistic=prepared.statistic,
            named=prepared.named,
            exact=prepared.exact,
            unweighed=None if prepared.weighted else prepared.variances,
            libraries=prepared.libraries,
            doubts=tuple(checks.against_guarantee),
            distrust=tuple(checks.against_estimate),
            safeguards=checks.safeguards,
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
class Study(Findings):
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


def _effect_unit(study: loading.Study, standardized: bool) -> str:
    if standardized:
        return "effect in standardised units"
    if study.transform == "beta":
        return "difference in M value"
    return study.model.wording.unit if study.log2 else "effect in the input's units"


def _prepare_matrix(
    settings: StudySettings, expression: AnnData | str | None, samples: pd.DataFrame | str | None
) -> Study:
    notes = Notes()
    study = loading.load_study(settings, expression, samples, notes)
    matrix, design, levels = study.matrix, study.model.design, study.model.levels
    key = study.model.spec.words.adjusting_key
    checks = Checks(
        matrix.samples, study.model.cells, design, study.exclusion, study.doubts, study.sheet, key
    )
    if entries := settings.exclude_genes:
        excluded = find_rows("exclude_genes", entries, matrix.genes, study.names, notes)
        matrix.set_aside(excluded[matrix.status == 0], "excluded")
    if entries := settings.controls:
        matrix.set_controls_aside(find_rows("controls", entries, matrix.genes, study.names, notes))
    prepared = prepare(matrix, design, study.transform, settings, checks)
    notes.extend(Note(checks.outcomes[code], code, caution=True) for code in checks.found)
    subjects = prepared.exact and prepared.exact.subjects
    if subjects and subjects.lie_along(design):
        caution = between_subjects(design, study.model.about["subject"])
        proviso = " This holds for the table too, unless each gene had its own correlation there."
        notes.caution(caution + proviso * bool(settings.statistics))

    sheet = study.sheet.rename(columns={"flagged": "flagged (in the sheet)"})
    flags = [[name for name, own in checks.flagged.items() if s in own] for s in matrix.samples]
    sheet["flagged"] = pd.Series(map(", ".join, flags), sheet.index, object)
    found = Study(
        ids=matrix.genes,
        names=study.names,
        statuses=matrix.status,
        measured=Measured.of(matrix, prepared, sheet, checks),
        notes=notes,
    )
    signed = not prepared.named.endswith("f")
    found.summary = {
        "inputs": dict(study.inputs),
        "samples": design.samples,
        "df": design.df,
        "groups": {
            "levels": levels,
            "sizes": study.model.sizes,
            "strata": study.model.interaction_levels,
        },
        "design": study.model.about
        | {
            "sentence": study.model.wording.sentence(signed, settings.min_effect),
            "subject_correlation": prepared.correlation,
        },
        "settings": {
            "transform": study.transform,
            "normalize": prepared.normalization,
            "weights": "samples" if prepared.weighted else "none",
            "standardize": bool(settings.standardize),
            "statistic": prepared.named,
        },
        "paired_by": study.model.block,
        "with_gaps": int(np.isnan(found.matrix.shown).any(axis=1).sum()),
        "scaled_before_adding": matrix.scaled_before,
        "effect_unit": _effect_unit(study, bool(settings.standardize)),
        "checks": checks.outcomes,
    }
    if study.model.spec.reference is None:
        found.summary["settings"]["variable"] = study.model.variable or settings.variable
    if settings.target is not None:
        found.summary["settings"] |= {"reference": levels[0], "target": levels[1]}
    return found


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
    settings: StudySettings, source: pd.DataFrame | str, beside: Study | None
) -> Study:
    """Make the table's rows the genes, and tie them to those of a matrix beside it."""
    earlier = beside or Findings(summary={"inputs": {}, "checks": {}})
    notes = Notes(
        [n if n.caution else replace(n, text=f"In the matrix: {n.text}") for n in earlier.notes]
    )
    given = load_statistics(settings, source, settings.alternative, notes)
    table = given.table
    for key, status in (("exclude_genes", "excluded"), ("controls", "control")):
        for entry in getattr(settings, key):
            with suppress(InputError) if beside else nullcontext():  # the table may lack them
                rows = find_rows(key, [entry], given.ids.to_numpy(object), given.names, Notes())
                table = _without(table, rows, key, status)
    found = Study(
        ids=given.ids.to_numpy(object),
        names=given.names,
        statuses=table.status,
        given=table,
        summary=earlier.summary | {"effect_unit": "effect, as given"},
        notes=notes,
    )
    found.summary["inputs"] |= given.inputs
    found.summary["checks"]["whole_table"] = notes["whole_table"].text if table.truncated else "ok"
    if beside is None:
        return found
    matrix, ids = beside.matrix, found.ids[table.status == 0]
    found.measured = matrix
    found.match = match_table(ids, table, matrix.ids, matrix.observed.z, matrix.test.signed, notes)
    if found.match is None:
        raise InputError(
            f"The matrix and the statistics share no gene ids: {listing(matrix.ids[:3])} "
            f"against {listing(given.ids[:3])}. Give both with the same ids, or remove "
            "`expression`."
        )
    found.summary["checks"]["same_test"] = found.match.disagreement or "ok"
    return found


def run(
    settings: StudySettings,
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
    return study
