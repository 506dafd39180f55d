"""The correlations between genes' residuals, before and after shrinkage."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from anndata import AnnData

from corrfdr_steps.basics.errors import CannotFitError
from corrfdr_steps.findings import Findings
from corrfdr_steps.numerics import correlation
from corrfdr_steps.numerics.arrays import at_most, stream
from corrfdr_steps.steps._inputs import as_arrays, study_of
from corrfdr_steps.steps._job import run_job

if TYPE_CHECKING:
    from corrfdr_steps.configuration.settings import Settings

DENSITY_EDGES = np.linspace(-1, 1, 101)
_MOMENTS = 4


def run(settings: "Settings", preprocess: AnnData) -> AnnData:
    """Measure correlation on all genes, and its histogram on at most `correlation_genes`."""
    values, design = study_of(preprocess)
    found = Findings()
    with found.optional("The correlation between genes"):
        found.status = "correlation needs 2 genes and 2 residual degrees of freedom"
        if len(values) < 2 or design.df < 2:
            raise CannotFitError(found.status)
        genes = at_most(
            len(values), settings.correlation_genes, stream(settings.seed, "correlation")
        )
        raw = correlation.pair_histogram(correlation.unit_residuals(values[genes], design))
        shrunk = correlation.shrink(raw, design.df)
        raw_moments = raw.moments(_MOMENTS)
        raw_moments[:2] = correlation.exact_moments(values, design)
        found.status, found.arrays = "ok", {"raw": as_arrays(raw), "shrunk": as_arrays(shrunk)}
        found.summary["correlation"] = {
            "rms": shrunk.rms,
            "raw_moments": raw_moments,
            "moments": shrunk.moments(_MOMENTS),
            "moment_rms": correlation.moment_rms(raw_moments[1], design.df),
            "histogram_genes": len(genes),
        }
        found.details["correlations"] = pd.DataFrame(
            {
                "correlation": (DENSITY_EDGES[:-1] + 0.01).round(2),
                "raw": raw.density(DENSITY_EDGES),
                "shrunk": shrunk.density(DENSITY_EDGES),
            }
        )
    return found.pack()


if __name__ == "__main__":
    run_job(run, globals()["snakemake"])
