"""Gather every step's findings into the result."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from anndata import AnnData

from corrfdr_steps.findings import Findings, storable, strict
from corrfdr_steps.numerics.normal import THRESHOLDS
from corrfdr_steps.preparation.matrix import STATUSES
from corrfdr_steps.results import columns, lists
from corrfdr_steps.results import summary as summaries
from corrfdr_steps.results.components import principal_components
from corrfdr_steps.results.files import formula_warning, write_results
from corrfdr_steps.steps._inputs import counts_of, study_of
from corrfdr_steps.steps._job import run_job

if TYPE_CHECKING:
    from corrfdr_steps.configuration.settings import Settings


def _for_all_genes(values: np.ndarray | None, tested: np.ndarray) -> np.ndarray:
    """Spread the tested genes' values over all genes, leaving the others empty."""
    if values is not None and len(values) == len(tested):
        return values
    spread = np.full((len(tested), *(() if values is None else values.shape[1:])), np.nan)
    if values is not None:
        spread[tested] = values
    return spread


def _gene_table(study: Findings, found: list[Findings], methods: list[str]) -> pd.DataFrame:
    tested = study.genes["status"] == 0
    index = pd.Index(study.genes["gene"], dtype=object, copy=False)
    given = {name: values for step in found for name, values in step.genes.items()}
    table: dict[str, Any] = {
        name: pd.Series(study.genes[name], index, object, copy=False)
        for name in ("gene", "gene_name")
        if name in study.genes
    }
    table["status"] = pd.Categorical.from_codes(
        study.genes["status"], pd.Index(STATUSES, dtype=object)
    )
    table["status"] = table["status"].remove_categories(
        [s for i, s in enumerate(STATUSES) if not (study.genes["status"] == i).any()]
    )
    table |= {
        name: _for_all_genes(given.get(name), tested)
        for name in columns.chosen(columns.GENES, methods)
    }
    return pd.DataFrame(table, index, copy=False)


def _details(found: list[Findings], genes: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Join the further tables that several steps add columns to."""
    parts: dict[str, list[pd.DataFrame]] = {}
    for step in found:
        for name, table in step.details.items():
            parts.setdefault(name, []).append(table.reset_index(drop=True))
    details = {
        name: pd.concat(tables, axis=int(name != "self_check_trials")).reset_index(drop=True)
        for name, tables in parts.items()
    }
    if "thresholds" in details:
        details["thresholds"].insert(0, "u", THRESHOLDS)
    if "genes" in details:
        details["genes"].insert(0, "gene", genes["gene"].to_numpy()[genes["status"] == "tested"])
    if "self_check_trials" in details:
        details["self_check"] = lists.summarise_trials(details["self_check_trials"])
    return details


def run(
    settings: "Settings",
    preprocess: AnnData,
    permute: list[AnnData] | None = None,
    self_check: list[AnnData] | None = None,
    **others: AnnData,
) -> AnnData:
    """Return the result: the matrix, the gene table, the threshold table and the summary."""
    study, steps = (
        Findings.of(preprocess),
        {name: Findings.of(step) for name, step in others.items()},
    )
    if permute:
        steps["permute"] = Findings.of(permute[0])
        steps["permute"].genes = {"p_permutation": counts_of(permute).p}
    found = [*steps.values(), *map(Findings.of, self_check or [])]
    methods = [str(method) for method in dict.fromkeys(settings.methods)]
    genes = _gene_table(study, found, methods)
    given = {name: values for step in found for name, values in step.thresholds.items()}
    thresholds = pd.DataFrame(
        {"u": THRESHOLDS}
        | {name: given.get(name, np.nan) for name in columns.chosen(columns.THRESHOLDS, methods)}
    )
    reports = lists.report_lists(settings, genes, steps)
    found.append(reports)
    details = _details(found, genes)
    reports.warnings += formula_warning([genes, *details.values()])
    summary = summaries.build(
        vars(settings), study, found, {name: steps[name].status for name in methods}
    )

    matrix, obs, obsm = None, preprocess.obs.copy(), {}
    if not settings.statistics:
        values, _ = study_of(preprocess)
        obsm["X_pca"], summary["principal_components"] = principal_components(values)
        matrix = _for_all_genes(values, study.genes["status"] == 0).T
    with warnings.catch_warnings(action="ignore"):  # repeated ids are kept as they are
        # The table is set afterwards, since the constructor would copy it and search its ids.
        blank = pd.Index(np.full(len(genes), "", object), dtype=object, copy=False)
        result = AnnData(matrix, obs=obs, var=pd.DataFrame(index=blank), obsm=obsm)
        result.var = genes
    result.uns = {
        "thresholds": thresholds,
        "details": storable(details),
        "summary": strict(summary),
    }
    return result


if __name__ == "__main__":
    run_job(run, globals()["snakemake"], user_files=("gene_sets",), write=write_results)
