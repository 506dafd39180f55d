"""Xie, Cai, Maris and Li's marginal plug-in rule."""

from contextlib import suppress

import numpy as np

from corrfdr_steps.basics.errors import CannotFitError
from corrfdr_steps.methods import efron, xie
from corrfdr_steps.numerics import normal
from corrfdr_steps.results.findings import Findings
from corrfdr_steps.steps.correlation.run import Correlations, correlations_of
from corrfdr_steps.steps.statistics.run import Tests
from corrfdr_steps.steps.xie import Options

_SHORT_RANGE_RMS = 0.1


def run(settings: Options, statistics: Tests, correlation: Correlations | None = None) -> Findings:
    """Estimate each gene's local fdr from the density of all z."""
    tests, found = statistics, Findings()
    with found.unless_unfit():
        tests.require_standard_null()
        z = tests.z
        if settings.xie_null == "empirical":
            z = efron.empirical_null(z, signed=tests.signed).standardize(z)
        share = xie.nonnull_share(z)
        if share == 1:
            raise CannotFitError("no gene looks null, so the non-null share cannot be estimated")
        lfdr = xie.plug_in(z, share=share, signed=tests.signed, alternative=settings.alternative)
        from_centre = np.minimum(np.abs(z), np.abs(tests.z))  # of either null
        found.genes = {"lfdr_xie": lfdr, "q_xie": xie.q_values(lfdr, from_centre)}
        found.thresholds["fdr_xie"] = tests.share(
            normal.tail_totals(tests.z, settings.alternative, lfdr)
        )
        found.summary["xie"] = {"nonnull_share": share}
        with suppress(CannotFitError):
            if (rms := correlations_of(correlation).rms) > _SHORT_RANGE_RMS:
                found.notes.add(
                    "Xie's rule assumes short-range correlation, but the rms correlation is "
                    f"{rms:.2f}. Its list can be much more false than it claims."
                )
    return found
