"""Storey and Tibshirani's null share, FDR, pFDR and q-values."""

import numpy as np

from corrfdr_steps.basics.errors import CannotFitError
from corrfdr_steps.basics.notes import Note
from corrfdr_steps.methods import storey_tibshirani as storey
from corrfdr_steps.methods.storey_tibshirani.estimates import require_enough_tests
from corrfdr_steps.numerics import normal
from corrfdr_steps.numerics.arrays import Alternative, Floats
from corrfdr_steps.numerics.permutation import TIE, PermutationCounts
from corrfdr_steps.results.findings import Findings
from corrfdr_steps.steps.permute.run import Permutations
from corrfdr_steps.steps.preprocess.run import Preprocessed
from corrfdr_steps.steps.statistics.run import Tests
from corrfdr_steps.steps.storey_tibshirani import Options

_HIGH_FLOOR = 0.05


def _permutation_rates(
    pi0: float, tests: Tests, counts: PermutationCounts, alternative: Alternative
) -> tuple[Floats, Floats, Floats]:
    """Return the FDR and pFDR at each threshold, and the q-values."""
    assert tests.score is not None
    b, extremity = counts.labellings, normal.extremity(tests.score, alternative)
    any_at_gene = 1 - np.sort(counts.maxima).searchsorted(extremity - TIE) / b
    any_at_threshold = counts.any_at_thresholds / b
    fdr, pfdr = storey.rates(
        pi0, tests.discoveries, counts.at_thresholds / b, any_at_threshold, labellings=b
    )
    q = storey.q_values(counts.p, pi0, counts.at_genes / b, any_at_gene, labellings=b)
    return fdr, pfdr, q


def _null_share(p: Floats, lam: float | None, found: Findings) -> float:
    if storey.lacks_large_p(p):
        found.notes.caution(
            "There are too few p-values near 1, as when a table was filtered or its p-values "
            "were capped. Storey and Tibshirani's null share is therefore taken as 1. If tests "
            "were left out, give them all: every list is otherwise more false than it claims."
        )
        return 1.0
    pi0 = storey.smoothed_null_share(p) if lam is None else min(storey.null_share(p, lam), 1)
    if pi0 == 0:
        raise CannotFitError(f"no p-value is above lambda = {lam}; set a lower `storey_lambda`")
    return pi0


def _floor_notes(
    least_q: float, pi0: float, tests: Tests, counts: PermutationCounts | None, level: float
) -> list[str]:
    """Say why no q-value is small, if the pFDR's definition or the labellings are the cause.

    It is the definition if the same null gives a plain FDR that is small.
    """
    if least_q <= min(level, _HIGH_FLOOR):
        return []
    null_means = counts.at_genes / counts.labellings if counts else tests.m * tests.p
    least_fdr = pi0 * np.min(np.sort(null_means) / np.arange(1, tests.m + 1))
    start = f"No Storey-Tibshirani q-value is below {least_q:.2f}, though some genes stand out. "
    if counts and least_fdr > _HIGH_FLOOR and tests.p.min() * tests.m < _HIGH_FLOOR / 10:
        return [
            start + "Too many of the labellings keep part of the real effects, as happens with "
            "few samples or few permutations, and that sets a floor."
        ]
    if any(least_fdr <= own < least_q for own in (level, _HIGH_FLOOR)):
        return [
            start + "These q-values are of the pFDR, which supposes that at least one null gene is "
            "listed. That sets a floor of pi0 / R or more for a list of R genes, however small "
            "their p-values. `q_bh` has no such floor."
        ]
    return []


def run(
    settings: Options,
    statistics: Tests,
    preprocess: Preprocessed | None = None,
    permute: Permutations | None = None,
) -> Findings:
    """Use the permutations where there are samples, and the p-value forms where there are none."""
    tests, found, lam = statistics, Findings(), settings.storey_lambda
    with found.unless_unfit():
        tests.require_standard_null()
        require_enough_tests(tests.m)
        counts = permute.counts if permute else None
        if lam is None and preprocess is not None:
            lam = storey.jackknife_lambda(preprocess.matrix.test, settings.alternative)
        p = counts.p if counts else tests.p
        pi0 = _null_share(p, lam, found)
        if counts:
            fdr, pfdr, q = _permutation_rates(pi0, tests, counts, settings.alternative)
        else:
            fdr, pfdr = storey.rates_from_p(pi0, tests.discoveries, tests.alpha, tests.m)
            q = storey.q_values_from_p(p, pi0)
        found.notes.extend(map(Note, _floor_notes(q.min(), pi0, tests, counts, settings.fdr)))
        found.genes["q_storey_tibshirani"] = q
        found.thresholds = {
            "fdr_storey_tibshirani": tests.share(fdr * tests.discoveries),
            "pfdr_storey_tibshirani": tests.share(pfdr * tests.discoveries),
        }
        found.add_detail_columns(
            "thresholds", fdr_permutation=tests.share(fdr / pi0 * tests.discoveries)
        )
        found.summary["storey_tibshirani"] = {"pi0": pi0, "lambda": lam}
    return found
