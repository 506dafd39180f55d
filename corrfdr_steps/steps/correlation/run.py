"""The correlations between genes' residuals, before and after shrinkage."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from corrfdr_steps.basics.errors import CannotFitError
from corrfdr_steps.numerics import correlation
from corrfdr_steps.numerics.arrays import stream
from corrfdr_steps.results.findings import Findings
from corrfdr_steps.steps.correlation import Options
from corrfdr_steps.steps.preprocess.run import Preprocessed

DENSITY_EDGES = np.linspace(-1, 1, 101)
_MOMENTS = 4


@dataclass(kw_only=True)
class Correlations(Findings):
    """The correlations after shrinkage, unless `status` says why there are none."""

    shrunk: correlation.CorrelationDistribution | None = None


def correlations_of(found: Correlations | None) -> correlation.CorrelationDistribution:
    """Return the shrunk correlations, or say why there are none."""
    if found is None:
        raise CannotFitError("it needs the samples to measure correlation; give `expression` too")
    return found.require(found.shrunk)


def run(settings: Options, preprocess: Preprocessed) -> Correlations:
    """Measure correlation on all genes, and its histogram on at most `correlation_genes`."""
    values, design = preprocess.matrix.values, preprocess.matrix.design
    if match := preprocess.match:
        values = values[np.sort(match.rows[match.found])]
    found = Correlations()
    with found.optional("The correlation between genes"):
        found.status = "correlation needs 2 genes and 2 residual degrees of freedom"
        if len(values) < 2 or design.df < 2:
            raise CannotFitError(found.status)
        rng = stream(settings.seed, "correlation")
        genes = correlation.random_rows(values, settings.correlation_genes, rng)
        raw = correlation.pair_histogram(correlation.unit_residuals(genes, design))
        shrunk = correlation.shrink(raw, design.df)
        raw_moments = raw.moments(_MOMENTS)
        raw_moments[:2] = correlation.exact_moments(values, design)
        found.status, found.shrunk = "ok", shrunk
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
    return found
