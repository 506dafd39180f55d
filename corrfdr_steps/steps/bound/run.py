"""The envelope that bounds the false genes of every list at once."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from corrfdr_steps.basics.errors import CannotFitError
from corrfdr_steps.methods import fdp
from corrfdr_steps.methods.fdp.rarity import chance_p
from corrfdr_steps.numerics import normal, permutation
from corrfdr_steps.numerics.arrays import Alternative, Floats
from corrfdr_steps.numerics.blind_weights import BlindlyWeighted
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.labellings import Labellings
from corrfdr_steps.numerics.rotations import Rotations
from corrfdr_steps.numerics.statistics import GeneTest
from corrfdr_steps.results.findings import Findings
from corrfdr_steps.steps.bound import Options, labellings_for
from corrfdr_steps.steps.bound.rows import bounded_rows, sure_share, unequal_noise
from corrfdr_steps.steps.preprocess.run import Measured, Preprocessed
from corrfdr_steps.steps.statistics.run import Tests

_FEWEST_BEYOND = 3  # the distinct labellings that must be left to cross the envelope
_FEW_DF = 12  # below this, relabelling residuals stands in poorly for relabelling with covariates
# The envelope's shape. With few samples a relabelling keeps much of each real effect, which fills
# the far tail, so the envelope spends less of its error there.
_POWER, _POWER_WITH_FEW_DF = 0.25, -0.25


@dataclass(kw_only=True)
class Bound(Findings):
    """The envelope, unless `status` says why there is none.

    `extremity` places each tested gene against it, where that is not by the gene's own z.
    `chance_p` says how often a study in which no gene differs looks this strong.
    """

    envelope: fdp.Envelope | None = None
    extremity: Floats | None = None
    chance_p: float | None = None


def _must_rotate(design: Design, signed: bool, confidence: float) -> bool:
    """Whether labellings are too few, or would favour the real one.

    They do that for an interaction whose main groups differ in spread, even within those groups.
    It may be written as a product, or as a contrast that leaves other differences between cells.
    """
    if design.whitened or design.interaction or design.groups.max() > design.tested.shape[1]:
        return True
    if design.covariate_basis.size and design.df < _FEW_DF:
        return True
    plain = replace(design, covariates=design.covariates[:, :0])
    return Labellings(plain, 1, signed=signed).distinct < _FEWEST_BEYOND / (1 - confidence)


def _bounded_test(matrix: Measured, values: Floats, design: Design, rotated: bool) -> GeneTest:
    """Return the study's test, or the nearest that can be rotated or relabelled."""
    if matrix.statistic in ("welch", "wilcoxon") and (rotated or design.covariate_basis.size):
        return GeneTest.fit(values, design, "moderated_t")
    weighted = matrix.exact and matrix.exact.unweighted is not None
    if weighted and not (rotated or design.covariate_basis.size or matrix.safeguards.unweighted):
        return BlindlyWeighted.of(values, design, matrix.statistic)
    if values is matrix.values and design is matrix.design:
        return matrix.test
    return GeneTest.fit(values, design, matrix.statistic)


def _extremity(
    test: GeneTest,
    matrix: Measured,
    share: Floats,
    lost_df: float,
    side: Alternative,
    min_effect: float,
) -> Floats:
    """Return how far this `share` of each gene's t lies from an effect that counts as false."""
    observed = matrix.observed if test is matrix.test else test.observe()
    df = np.maximum(observed.df - lost_df, 1)
    if min_effect:
        t = normal.extremity(observed.statistic * share, side)
        beyond = t - min_effect / np.maximum(observed.error, matrix.observed.error)
        return normal.z_from_t(np.maximum(beyond, 0), df)
    if ((share == 1).all() and not lost_df) or test.statistic == "wilcoxon":
        return normal.extremity(observed.z * share, side)
    if test.signed:
        return normal.extremity(normal.z_from_t(observed.statistic * share, df), side)
    return normal.z_from_f(observed.statistic * share**2, test.contrasts, df)


def _from_samples(settings: Options, matrix: Measured, side: Alternative, found: Bound) -> Floats:
    """Calibrate on labellings of the samples, or on rotations. Return the genes' extremity."""
    signed, count = side != "two-sided", labellings_for(settings.permutations)
    values, design = bounded_rows(matrix)
    rotated = _must_rotate(design, signed, settings.confidence)
    test = _bounded_test(matrix, values, design, rotated)
    moderated = test if test.prior else GeneTest.fit(test.values, test.design, "moderated_t")
    found.chance_p = chance_p(moderated)
    if matrix.doubts:
        raise CannotFitError(" and ".join(matrix.doubts))
    labellings = Labellings(design, count, settings.seed, signed=signed)
    nulls: list[tuple[Labellings | Rotations, float]] = [(labellings, settings.confidence)]
    if rotated:
        # Rotations miss a gene with two levels, such as one on Y, that follows the groups by
        # chance. So the envelope must also hold the labellings, as surely as their number allows.
        reachable = min(settings.confidence, 1 - 1.001 * (1 / labellings.distinct))
        nulls = [(Rotations(count, settings.seed), settings.confidence)]
        nulls += [] if design.whitened or labellings.distinct < 2 else [(labellings, reachable)]
    allows = isinstance(test, BlindlyWeighted) or test.statistic in ("welch", "wilcoxon")
    inflation, lost_df = (1.0, 0.0) if allows else unequal_noise(matrix, design)
    share = sure_share(matrix, values, design) / np.sqrt(inflation)
    extremity = _extremity(test, matrix, share, lost_df, side, settings.min_effect)
    counted = partial(permutation.list_sizes_by_part, test, alternative=side)
    found.envelope = fdp.step_down_envelope(
        [(partial(counted, draws), confidence) for draws, confidence in nulls],
        extremity,
        alternative=side,
        power=_POWER_WITH_FEW_DF if test.design.df < _FEW_DF else _POWER,
    )
    found.summary["fdp"] = {"bound": "rotation" if rotated else "permutation"}
    return extremity


def _from_p(settings: Options, tests: Tests) -> Bound:
    """Use Simes's inequality. Its test that no gene differs has the least q for its p."""
    envelope = fdp.simes_envelope(
        tests.p, confidence=settings.confidence, alternative=settings.alternative
    )
    return Bound(
        envelope=envelope,
        chance_p=float(tests.genes["q_bh"].min()),
        summary={"fdp": {"bound": "simes"}},
    )


def run(settings: Options, statistics: Tests, preprocess: Preprocessed | None = None) -> Bound:
    """Calibrate on the samples if they are those of the test, or else use Simes's inequality."""
    found, match, side = Bound(), preprocess and preprocess.match, settings.alternative
    with found.unless_unfit():
        statistics.require_whole()
        if preprocess is None or (match and match.disagreement):
            return _from_p(settings, statistics)
        own = _from_samples(settings, preprocess.matrix, match.side(side) if match else side, found)
        if match:
            found.extremity = np.where(match.found, own[match.rows], 0)
        elif not np.array_equal(own, normal.extremity(statistics.z, side)):
            found.extremity = own
        return found
    found.summary["fdp"] = {"withheld": found.status}
    return found
