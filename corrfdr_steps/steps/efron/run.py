"""Efron's dispersion, empirical null and conditional Fdr."""

import numpy as np
import pandas as pd

from corrfdr_steps.basics.errors import CannotFitError
from corrfdr_steps.methods import efron
from corrfdr_steps.methods.fdp.estimate import DENSE_LEVEL
from corrfdr_steps.numerics import normal
from corrfdr_steps.numerics.arrays import Alternative
from corrfdr_steps.numerics.multiplicity import benjamini_hochberg
from corrfdr_steps.numerics.normal import THRESHOLDS
from corrfdr_steps.numerics.permutation import list_sizes
from corrfdr_steps.results.findings import Findings
from corrfdr_steps.steps.decorrelate.run import Decorrelated
from corrfdr_steps.steps.efron import Options
from corrfdr_steps.steps.permute.run import Permutations
from corrfdr_steps.steps.statistics.run import Tests

_CENTRE, _TAIL = THRESHOLDS.searchsorted([1.0, 2.5])
_WIDE, _OFF_CENTRE = 1.25, 0.25


def _by_permutation(
    tests: Tests, permute: Permutations, alternative: Alternative, found: Findings
) -> None:
    """Add Figure 3's points, the study's own first, and the Fdr that their regression gives."""
    tails = permute.counts.residual_tails[1:]  # the observed labelling gives z = 0 throughout
    sizes = list_sizes(tails, alternative, tests.m)
    central, observed = tests.m - tails[:, :, _CENTRE].sum(axis=1), int((np.abs(tests.z) < 1).sum())
    found.details["permutation_counts"] = pd.DataFrame(
        {
            "labelling": np.arange(len(tails) + 1),
            "central_count": np.r_[observed, central],
            "tail_count": np.r_[tests.discoveries[_TAIL], sizes[:, _TAIL]],
        }
    )
    if len(np.unique(central)) >= 8:
        false = efron.false_given_centre(central, sizes, observed)
        found.add_detail_columns("thresholds", fdr_efron_regression=tests.share(false))


def _qualify(null: efron.EmpiricalNull, decorrelate: Decorrelated | None, found: Findings) -> None:
    """Say when the empirical null may be something other than the effect of correlation."""
    model = decorrelate.model if decorrelate else None
    dense = model is not None and model.dense_p < DENSE_LEVEL
    found.summary["efron"]["qualified"] = dense or not 1 / _WIDE <= null.sd <= _WIDE
    if dense:
        found.notes.add(
            "Do not rely on Efron's columns here. The signal is denser than correlation can "
            f"explain, and his empirical null (sd {null.sd:.2f}) takes real effects for noise."
        )
    elif null.sd > _WIDE:
        found.notes.add(
            f"Efron's empirical null is wide (sd {null.sd:.2f}). It assumes that 90% of genes are "
            "null; if many have real effects, his columns overstate the false share."
        )
    elif null.sd < 1 / _WIDE:
        note = (
            f"Efron's empirical null is narrow (sd {null.sd:.2f}), which lengthens his list. "
            "Correlation can do that, but so can conservative p-values or a factor left out of "
            "the model, and then his columns understate the false share."
        )
        # With samples, the false share is judged by other means.
        found.notes.add(note, caution=not model)
    if abs(null.mean) > _OFF_CENTRE * null.sd:
        found.notes.add(
            f"The z values centre on {null.mean:.2f}, not 0, as when samples differ in overall "
            "level. `q_efron` allows for that, but `fdr_efron` and `fdr_efron_a` do not."
        )


def run(
    settings: Options,
    statistics: Tests,
    decorrelate: Decorrelated | None = None,
    permute: Permutations | None = None,
) -> Findings:
    """Condition the false discovery rate on the centre of the z histogram."""
    alternative = settings.alternative
    tests, found = statistics, Findings()
    if permute and not tests.min_effect:
        _by_permutation(tests, permute, alternative, found)
    with found.unless_unfit():
        tests.require_standard_null()
        if tests.contrasts > 1:
            raise CannotFitError(
                "it is a theory of normal z values, and does not cover F over several contrasts"
            )
        z = tests.z if tests.signed else np.r_[tests.z, -tests.z]
        a, a_se = efron.dispersion(tests.z)
        found.summary["efron"] = {"a": a, "a_se": a_se}
        null, sigma0 = efron.empirical_null(tests.z, signed=tests.signed), efron.central_sd(z)
        if sigma0 > 3 * null.sd:
            raise CannotFitError("the centre of the z histogram is too flat for an empirical null")

        def conditional(sd: float) -> np.ndarray:
            centred = efron.EmpiricalNull(0, sd, efron.null_proportion(z, sd=sd))
            return tests.share(efron.false_given_null(THRESHOLDS, tests.m, centred, alternative))

        q = benjamini_hochberg(normal.p_from_z(null.standardize(tests.z), alternative))
        listed = tests.z[q <= settings.fdr]
        if np.any((np.abs(listed) < 1) & (np.abs(listed - null.mean) < 1)):
            raise CannotFitError(
                f"the empirical null (sd {null.sd:.2f}) would list genes with |z| < 1. The "
                "p-values pile up near 1, as those of a test against a threshold do"
            )
        found.genes["q_efron"] = q
        found.thresholds = {
            "fdr_efron": conditional(sigma0),
            "fdr_efron_a": tests.share(efron.false_given_a(THRESHOLDS, tests.m, a, alternative)),
        }
        found.add_detail_columns(
            "thresholds",
            fdr_efron_corrected=conditional(efron.corrected_sd(sigma0)),
            fdr_efron_unconditional=conditional(1.0),
            fdr_efron_empirical_null=tests.share(
                efron.false_given_null(THRESHOLDS, tests.m, null, alternative)
            ),
        )
        found.summary["efron"] |= {
            "null_mean": null.mean,
            "null_sd": null.sd,
            "p0": null.p0,
            "sigma0": sigma0,
            "p00": efron.null_proportion(z, x0=0.5),
        }
        _qualify(null, decorrelate, found)
    if found.status != "ok":
        found.details.pop("thresholds", None)
    return found
