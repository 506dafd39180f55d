"""Read the user's files, and return the genes that can be tested with their design."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from anndata import AnnData

from corrfdr_steps.basics.errors import Caution, InputError, listing
from corrfdr_steps.findings import Findings
from corrfdr_steps.preparation import values
from corrfdr_steps.preparation.choices import choose_statistic
from corrfdr_steps.preparation.loading import load_statistics, load_study
from corrfdr_steps.readers.matrix import assemble
from corrfdr_steps.steps._inputs import as_arrays
from corrfdr_steps.steps._job import run_job

if TYPE_CHECKING:
    from corrfdr_steps.configuration.settings import Settings


def _prepare_matrix(
    settings: "Settings",
    expression: AnnData | str | None,
    samples: pd.DataFrame | str | None,
    found: Findings,
) -> AnnData:
    study = load_study(settings, expression, samples, found.warnings)
    matrix, design, levels, transform = study.matrix, study.design, study.levels, study.transform
    found.summary["inputs"] |= study.inputs
    values.drop_incomplete(matrix)
    if transform == "counts":
        values.to_log_cpm(matrix, design)
    values.drop_untestable(matrix, design)
    standardize = transform != "counts" if settings.standardize is None else settings.standardize
    if standardize:
        values.standardize(matrix)
        values.drop_untestable(matrix, design)
    statistic = choose_statistic(settings, design, transform == "counts")

    found.genes = {"gene": matrix.genes, "status": matrix.status}
    if study.names is not None:
        found.genes["gene_name"] = study.names
    found.arrays["design"] = as_arrays(design)
    found.summary |= {
        "samples": design.samples,
        "df": design.df,
        "groups": {"levels": levels, "sizes": np.bincount(design.groups)[: len(levels)]},
        "settings": {"transform": transform, "standardize": standardize, "statistic": statistic},
    }
    if settings.target is not None:
        found.summary["settings"] |= {"reference": levels[0], "target": levels[1]}
    return assemble(matrix.values, study.sheet, matrix.genes[matrix.status == 0])


def _prepare_given(
    settings: "Settings", source: pd.DataFrame | str, study: AnnData | None, found: Findings
) -> AnnData | None:
    """Make the table's rows the genes. A matrix beside it keeps the genes that they share."""
    notes = found.warnings
    notes[:] = [f"In the matrix, used for correlation only: {note}" for note in notes]
    given = load_statistics(settings, source, settings.alternative, notes)
    table = given.table
    found.genes = {"gene": given.ids.to_numpy(object), "status": table.status}
    if given.names is not None:
        found.genes["gene_name"] = given.names
    found.arrays["given"] = table.columns
    found.summary["inputs"] |= given.inputs
    found.summary["test"] = {"signed": table.signed, "contrasts": 1, "truncated": table.truncated}
    if study is None:
        return None
    shared = study.var_names.isin(given.ids[table.status == 0])
    if shared.sum() < 2:
        raise InputError(
            f"The matrix and the statistics share no gene ids: {listing(study.var_names[:3])} "
            f"against {listing(given.ids[:3])}. Give both with the same ids, or remove "
            "`expression`."
        )
    notes.append(
        f"Correlation was measured on the {shared.sum():,} genes that the matrix shares with the "
        "table. Signs and effects are the table's own, whatever `target` is."
    )
    return assemble(study.X.T[shared], study.obs, study.var_names[shared])


def run(
    settings: "Settings",
    expression: AnnData | None = None,
    samples: pd.DataFrame | None = None,
    statistics: pd.DataFrame | None = None,
) -> AnnData:
    """Return the tested genes' matrix, if there is one, with every input gene's status."""
    found, study = Findings(summary={"inputs": {}}), None
    if settings.expression or settings.samples:
        matrix = settings.expression if expression is None else expression
        study = _prepare_matrix(
            settings, matrix, settings.samples if samples is None else samples, found
        )
    if settings.statistics:
        study = _prepare_given(
            settings, settings.statistics if statistics is None else statistics, study, found
        )
    found.summary["cautions"] = [note for note in found.warnings if isinstance(note, Caution)]
    return found.pack(study)


if __name__ == "__main__":
    run_job(
        run,
        globals()["snakemake"],
        user_files=("expression", "samples", "statistics", "count_files"),
    )
