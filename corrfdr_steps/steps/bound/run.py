"""The envelope that bounds the false genes of every list at once."""

from dataclasses import dataclass, replace

import numpy as np

from corrfdr_steps.basics.errors import CannotFitError
from corrfdr_steps.methods import fdp
from corrfdr_steps.methods.fdp.bound import FAR_THRESHOLDS
from corrfdr_steps.numerics import normal, permutation
from corrfdr_steps.numerics.arrays import Floats, Ints
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.labellings import BATCH, Labellings
from corrfdr_steps.numerics.rotations import Rotations
from corrfdr_steps.numerics.statistics import GeneTest
from corrfdr_steps.results.findings import Findings
from corrfdr_steps.steps.bound import Options
from corrfdr_steps.steps.permute.run import Permutations
from corrfdr_steps.steps.preprocess.run import Measured, Study
from corrfdr_steps.steps.statistics.run import Tests

_FEW_LABELLINGS = 100
_FEW_DF = 12  # below this, relabelling residuals stands in poorly for relabelling with covariates


@dataclass(kw_only=True)
class Bound(Findings):
    """The envelope, unless `status` says why there is none.

    `extremity` places each tested gene against it, where that is not by the gene's own z.
    """

    envelope: fdp.Envelope | None = None
    extremity: Floats | None = None


def _labellings_run_out(design: Design, signed: bool) -> bool:
    plain = replace(design, covariates=design.covariates[:, :0])
    few_df = bool(design.covariate_basis.size) and design.df < _FEW_DF
    return few_df or Labellings(plain, 1, signed=signed).distinct < _FEW_LABELLINGS


def _from_samples(
    settings: Options, matrix: Measured, tests: Tests, permute: Permutations | None
) -> Bound:
    """Calibrate on the labellings that `permute` has counted, on new ones, or on rotations."""
    if matrix.doubts:
        raise CannotFitError(" and ".join(matrix.doubts))
    alternative, test, observed = settings.alternative, matrix.test, matrix.observed
    signed, most = alternative != "two-sided", permutation.KEPT_BATCHES * BATCH
    draws: Labellings | Rotations
    if rotated := _labellings_run_out(test.design, signed):
        draws, permute = Rotations(min(settings.permutations, most), settings.seed), None
        if test.statistic in ("welch", "wilcoxon"):
            test = GeneTest.fit(test.values, test.design, "moderated_t")
            observed = test.observe()
    else:
        draws = Labellings(test.design, settings.permutations, settings.seed, signed=signed)
    z = tests.z if permute else observed.z
    extremity = normal.extremity(z, alternative)

    def calibrate(u: Floats, grid: Floats | None, counted: Permutations | None) -> fdp.Envelope:
        def list_sizes_of(genes: Ints | None) -> Ints:
            some = test if genes is None else test.take(genes)
            if counted and genes is None:
                counts = counted.counts
            else:
                counts = permutation.count_permutations(
                    some,
                    np.zeros(0),
                    draws,
                    alternative=alternative,
                    batches=draws.batches()[: permutation.KEPT_BATCHES],
                    grid=grid,
                    data_tails=True,
                )
            return permutation.list_sizes(counts.data_tails, alternative, len(some.values))

        return fdp.step_down_envelope(
            list_sizes_of, extremity, u=u, confidence=settings.confidence, alternative=alternative
        )

    if permute and settings.null_cdf == "permutation":
        grid = permutation.threshold_scores(test, replace(observed, z=z))
        envelope = calibrate(normal.THRESHOLDS, grid, permute)
    elif test.statistic == "welch":
        envelope = calibrate(normal.THRESHOLDS, None, permute)
    else:
        envelope = calibrate(normal.THRESHOLDS, permutation.threshold_scores(test), permute)
        if envelope.allowed[-1] and extremity.max() > normal.THRESHOLDS[-1]:
            grid = test.score_of_z(np.r_[FAR_THRESHOLDS, -FAR_THRESHOLDS])
            envelope = calibrate(FAR_THRESHOLDS, grid, None)
    return Bound(
        envelope=envelope,
        extremity=None if np.array_equal(z, tests.z) else extremity,
        summary={"fdp": {"bound": "rotation" if rotated else "permutation"}},
    )


def _from_p(settings: Options, tests: Tests) -> Bound:
    envelope = fdp.simes_envelope(
        tests.p, confidence=settings.confidence, alternative=settings.alternative
    )
    return Bound(envelope=envelope, summary={"fdp": {"bound": "simes"}})


def run(
    settings: Options,
    statistics: Tests,
    preprocess: Study | None = None,
    permute: Permutations | None = None,
) -> Bound:
    """Calibrate on the samples if they are those of the test, or else use Simes's inequality."""
    found, match = Bound(), preprocess and preprocess.match
    with found.unless_unfit():
        statistics.require_whole()
        if preprocess is None or (match and match.disagreement):
            return _from_p(settings, statistics)
        if not match:
            return _from_samples(settings, preprocess.matrix, statistics, permute)
        sided = settings.model_copy(update={"alternative": match.side(settings.alternative)})
        own = _from_samples(sided, preprocess.matrix, statistics, None)
        extremity = own.extremity
        if extremity is None:
            extremity = normal.extremity(statistics.z, sided.alternative)
        return replace(own, extremity=np.where(match.found, extremity[match.rows], 0))
    found.summary["fdp"] = {"withheld": found.status}
    return found
