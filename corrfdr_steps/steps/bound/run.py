"""The envelope that bounds the false genes of every list at once."""

from dataclasses import dataclass

from corrfdr_steps.methods import fdp
from corrfdr_steps.numerics.permutation import list_sizes
from corrfdr_steps.results.findings import Findings
from corrfdr_steps.steps.bound import Options
from corrfdr_steps.steps.permute.run import Permutations
from corrfdr_steps.steps.preprocess.run import Study
from corrfdr_steps.steps.statistics.run import Tests


@dataclass(kw_only=True)
class Bound(Findings):
    """The envelope, unless `status` says why there is none."""

    envelope: fdp.Envelope | None = None


def run(
    settings: Options,
    statistics: Tests,
    preprocess: Study | None = None,
    permute: Permutations | None = None,
) -> Bound:
    """Calibrate on the permutations where there are any, and else use Simes's inequality."""
    alternative, confidence, found = settings.alternative, settings.confidence, Bound()
    with found.unless_unfit():
        statistics.require_whole()
        if permute:
            found.envelope = fdp.permutation_envelope(
                list_sizes(permute.counts.data_tails, alternative, statistics.m),
                statistics.m,
                confidence=confidence,
                alternative=alternative,
                distinct=permute.usable,
            )
        else:
            found.envelope = fdp.simes_envelope(
                statistics.p, confidence=confidence, alternative=alternative
            )
            found.warnings.append(
                "Statistics made elsewhere cannot be permuted, so `fdp_bound` is the Simes bound. "
                "It assumes that the p-values are valid, and independent or positively dependent."
            )
        found.summary["fdp"] = {"bound": "permutation" if permute else "simes"}
    return found
