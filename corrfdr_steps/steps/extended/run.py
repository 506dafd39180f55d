"""The papers' further procedures that need the samples, run when `extended` is set."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from corrfdr_steps.basics.errors import CannotFitError
from corrfdr_steps.methods import efron
from corrfdr_steps.methods import storey_tibshirani as storey
from corrfdr_steps.numerics import normal
from corrfdr_steps.numerics.arrays import Floats, Ints, stream, tiles
from corrfdr_steps.numerics.correlation import (
    CorrelationDistribution,
    pair_histogram,
    random_rows,
    unit_residuals,
)
from corrfdr_steps.numerics.labellings import Labellings
from corrfdr_steps.numerics.permutation import Relabelled, list_sizes, signed_counts
from corrfdr_steps.numerics.statistics import GeneTest
from corrfdr_steps.results.findings import Findings
from corrfdr_steps.steps.correlation.run import DENSITY_EDGES, Correlations, correlations_of
from corrfdr_steps.steps.extended import Options
from corrfdr_steps.steps.permute.run import Permutations
from corrfdr_steps.steps.preprocess.run import Preprocessed
from corrfdr_steps.steps.statistics.run import Tests

_DELTAS = np.arange(1, 61) / 20
_DECONVOLVED_GENES = 4000


def _relabelled_scores(test: GeneTest, labellings: Labellings) -> Iterator[Floats]:
    rows = Relabelled(test)
    for number in labellings.batches():
        orders = labellings.batch(number)
        for part in tiles(len(orders), max(1, 2**22 // len(test.values))):
            yield rows.data(test.frames(orders[part]))[0]


def _sam(test: GeneTest, scores: Floats, labellings: Labellings) -> pd.DataFrame:
    """Return SAM's cuts on the statistic for each Delta, with their FDR at pi0 = 1."""
    expected = storey.expected_order_statistics(
        map(test.statistic_of, _relabelled_scores(test, labellings))
    )
    statistic = test.statistic_of(scores)
    regions = storey.sam_regions(statistic, expected, _DELTAS)
    order = np.argsort(statistic)
    cuts = np.interp(np.append(regions.high, regions.low), statistic[order], scores[order], -2, 2)
    at_least, at_most_ = signed_counts(test, cuts, labellings)
    false = (at_least[: len(_DELTAS)] + at_most_[len(_DELTAS) :]) / labellings.count
    fdr = normal.share_of_list(false, regions.discoveries)
    return pd.DataFrame({"delta": _DELTAS, **vars(regions), "fdr": fdr})


def _count_covariances(m: int, genes: CorrelationDistribution, tails: Ints) -> pd.DataFrame:
    """Return Efron's Table 1 for this study."""
    upper, lower = -np.diff(tails[:, 0, :83:2]), -np.diff(tails[:, 1, :83:2])
    independent, added = efron.count_covariance(m, genes)
    covariances = {
        "independent": independent,
        "theory": independent + added,
        "rank one": efron.rank_one_covariance(m, genes.rms),
        "permutation": efron.permutation_covariance(np.hstack([lower[:, ::-1], upper])),
    }
    rows = [(name, *efron.central_and_tail(matrix)) for name, matrix in covariances.items()]
    return pd.DataFrame(rows, columns=["covariance", "sd_central", "sd_tail", "correlation"])


def _add_correlation_fits(test: GeneTest, seed: int, found: Findings) -> None:
    values = random_rows(test.values, _DECONVOLVED_GENES, stream(seed, "deconvolution"))
    seen = pair_histogram(unit_residuals(values, test.design))
    noise = efron.noise_histogram(values, test.design, seed=seed)
    smooth, points = efron.deconvolve(seen, noise), efron.three_point_fit(seen, noise)
    cumulative = np.interp(
        DENSITY_EDGES, smooth.rho, smooth.share.cumsum() - smooth.share / 2, 0, 1
    )
    found.add_detail_columns(
        "correlations", deconvolved=np.diff(cumulative) / np.diff(DENSITY_EDGES)
    )
    found.details["three_point_fit"] = pd.DataFrame(
        {"correlation": points.rho, "share": points.share}
    )
    found.summary["correlation"] = {"deconvolved_rms": smooth.rms, "three_point_rms": points.rms}


def run(
    settings: Options,
    preprocess: Preprocessed,
    statistics: Tests,
    correlation: Correlations,
    permute: Permutations,
) -> Findings:
    """Run max-T, SAM and Yekutieli-Benjamini, and Efron's covariances and correlation fits."""
    alternative = settings.alternative
    test, tests, counts = preprocess.matrix.test, statistics, permute.counts
    assert tests.score is not None
    found = Findings()
    with found.optional("What `extended` adds"):
        tests.require_standard_null()
    if found.notes.texts:
        return found
    labellings = Labellings(
        test.design, settings.permutations, settings.seed, signed=alternative != "two-sided"
    )
    blocks = (
        normal.extremity(scores, alternative) for scores in _relabelled_scores(test, labellings)
    )
    found.add_detail_columns(
        "genes", p_max_t=storey.max_t_step_down(normal.extremity(tests.score, alternative), blocks)
    )
    sizes = list_sizes(counts.data_tails, alternative, tests.m)
    for name, upper in (
        ("fdr_yekutieli_benjamini", False),
        ("fdr_yekutieli_benjamini_upper", True),
    ):
        rate = storey.yekutieli_benjamini(
            tests.discoveries, sizes, beta=1 - settings.confidence, upper=upper
        )
        found.add_detail_columns("thresholds", **{name: tests.share(rate * tests.discoveries)})
    if test.signed and alternative == "two-sided":
        found.details["sam"] = _sam(test, tests.score, labellings)
    with found.optional("Efron's account of the correlation"):
        genes = correlations_of(correlation)
        _add_correlation_fits(test, settings.seed, found)
        if not test.signed or counts.labellings < 3:
            raise CannotFitError("count covariances need a signed statistic and 3 labellings")
        found.details["count_covariance"] = _count_covariances(
            tests.m, genes, counts.residual_tails[1:]
        )
    return found
