"""Gather every step's findings into the result."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from corrfdr_steps.basics.statuses import STATUSES
from corrfdr_steps.configuration.settings import Settings
from corrfdr_steps.numerics.normal import THRESHOLDS
from corrfdr_steps.results import lists
from corrfdr_steps.results import summary as summaries
from corrfdr_steps.results.components import noise_columns, principal_components
from corrfdr_steps.results.controls import note_listed_controls
from corrfdr_steps.results.files import note_formulas
from corrfdr_steps.results.findings import Findings
from corrfdr_steps.results.gene_sets import Evidence, judge_gene_sets
from corrfdr_steps.results.h5ad import storable, strict
from corrfdr_steps.results.judging import Judge
from corrfdr_steps.steps import plan
from corrfdr_steps.steps.fdp.run import FalseShare
from corrfdr_steps.steps.preprocess.run import Preprocessed


def _for_all_genes(values: np.ndarray | None, tested: np.ndarray) -> np.ndarray:
    """Spread the tested genes' values over all genes, leaving the others empty."""
    if values is not None and len(values) == len(tested):
        return values
    spread = np.full((len(tested), *(() if values is None else values.shape[1:])), np.nan)
    if values is not None:
        spread[tested] = values
    return spread


def _gene_table(study: Preprocessed, found: list[Findings], columns: list[str]) -> pd.DataFrame:
    tested = study.statuses == 0
    index = pd.Index(study.ids, dtype=object, copy=False)
    given = {name: values for step in found for name, values in step.genes.items()}
    table: dict[str, Any] = {
        name: pd.Series(values, index, object, copy=False)
        for name, values in (("gene", study.ids), ("gene_name", study.names))
        if values is not None
    }
    table["status"] = pd.Categorical.from_codes(study.statuses, pd.Index(STATUSES, dtype=object))
    table["status"] = table["status"].remove_categories(
        [s for i, s in enumerate(STATUSES) if not (study.statuses == i).any()]
    )
    table |= {name: _for_all_genes(given.get(name), tested) for name in columns}
    return pd.DataFrame(table, index, copy=False)


def _details(found: list[Findings], genes: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Join the further tables that several steps add columns to."""
    parts: dict[str, list[pd.DataFrame]] = {}
    for step in found:
        for name, table in step.details.items():
            parts.setdefault(name, []).append(table.reset_index(drop=True))
    details = {name: pd.concat(tables, axis=1) for name, tables in parts.items()}
    if "thresholds" in details:
        details["thresholds"].insert(0, "u", THRESHOLDS)
    if "genes" in details:
        details["genes"].insert(0, "gene", genes["gene"].to_numpy()[genes["status"] == "tested"])
    return details


def _evidence(study: Preprocessed, z: np.ndarray, signed: bool) -> Evidence | str:
    """Return what gene sets' enrichment is tested on, or why it cannot be."""
    matrix, match, tested = study.measured, study.match, np.flatnonzero(study.statuses == 0)
    if not signed:
        return "the test has no direction"
    if matrix is None:
        return "the correlation within a set takes the samples' values"
    if match is None:  # the z of the plain test, whatever `min_effect` is
        return Evidence(tested, matrix.observed.z, np.arange(len(z)), matrix.values, matrix.design)
    if match.disagreement or (study.given and study.given.truncated):
        return "the table is not whole, or does not fit the matrix"
    own = match.found
    return Evidence(tested[own], z[own], match.rows[own], matrix.values, matrix.design)


def run(settings: Settings, preprocess: Preprocessed, **steps: Findings) -> AnnData:
    """Return the result: the matrix, the gene table, the threshold table and the summary."""
    study, found = preprocess, list(steps.values())
    genes = _gene_table(study, found, plan.gene_columns(steps))
    given = {name: values for step in found for name, values in step.thresholds.items()}
    thresholds = pd.DataFrame(
        {"u": THRESHOLDS}
        | {name: given.get(name, np.nan) for name in plan.threshold_columns(steps)}
    )
    fdp = steps.get("fdp", FalseShare())
    assert isinstance(fdp, FalseShare)
    judge = fdp.judge or Judge(steps["statistics"].genes["z"], settings.confidence)
    reports = lists.report_lists(settings, genes, steps, judge)
    judge = judge.over_all(study.statuses == 0)
    further = {"judge": judge.stored()} if fdp.judge and study.measured else {}  # else, from p
    if settings.gene_sets:
        signed = steps["statistics"].summary["test"]["signed"]
        evidence = _evidence(study, steps["statistics"].genes["z"], signed)
        further["gene_sets"] = judge_gene_sets(
            settings.gene_sets, genes, judge, signed, evidence, reports
        )
    found.append(reports)
    details = _details(found, genes)
    note_formulas([genes, *details.values()], reports.notes)
    note_listed_controls(genes, settings.fdr, reports.notes)
    summary = summaries.build(
        settings.model_dump(),
        study.statuses,
        [study, *found],
        {name: steps[name].status for name in settings.methods},
        {name: plan.STEPS[name].summary for name in steps if plan.STEPS[name].summary},
    )

    obs = (
        study.measured.sheet.copy() if study.measured else pd.DataFrame(index=pd.Index([], object))
    )
    matrix, obsm = None, {}
    if measured := study.measured:
        obsm["X_pca"], summary["principal_components"] = principal_components(measured.shown)
        summary["noise_columns"] = noise_columns(measured.values, measured.design, obs)
        values = measured.shown
        if match := study.match:
            values = np.where(match.found[:, None], values[match.rows], np.nan)
        matrix = _for_all_genes(values, study.statuses == 0).T
    with warnings.catch_warnings(action="ignore"):  # repeated ids are kept as they are
        # The table is set afterwards, since the constructor would copy it and search its ids.
        blank = pd.Index(np.full(len(genes), "", object), dtype=object, copy=False)
        result = AnnData(matrix, obs=obs, var=pd.DataFrame(index=blank), obsm=obsm)
        result.var = genes
    result.uns = {
        "thresholds": thresholds,
        "details": storable(details),
        "summary": strict(summary),
        **further,
    }
    return result
