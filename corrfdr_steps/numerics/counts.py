"""RNA-seq counts to log2 counts per million: the filter, TMM and the prior count of edgeR."""

import numpy as np

from corrfdr_steps.numerics.arrays import Flags, Floats
from corrfdr_steps.numerics.ranks import midranks

_LEAST_COUNT, _LEAST_TOTAL = 10, 15
PRIOR_COUNT = 2


def expressed(counts: Floats, smallest_group: float) -> Flags:
    """Flag the genes worth testing (Chen, Lun and Smyth 2016).

    A gene needs 15 reads in all, and the equivalent of 10 reads at the median library size in as
    many samples as the smallest group has. Past ten samples, 70% of the rest will do.
    """
    libraries = counts.sum(axis=0)
    needed = smallest_group if smallest_group <= 10 else 10 + 0.7 * (smallest_group - 10)
    enough = counts >= _LEAST_COUNT * libraries / np.median(libraries) * (1 - 1e-14)
    return (enough.sum(axis=1) >= needed - 1e-9) & (counts.sum(axis=1) >= _LEAST_TOTAL - 1e-9)


def _trimmed_mean_ratio(sample: Floats, reference: Floats) -> float:
    total, reference_total = sample.sum(), reference.sum()
    both = (sample > 0) & (reference > 0)
    sample, reference = sample[both], reference[both]
    share, reference_share = sample / total, reference / reference_total
    ratio = np.log2(share / reference_share)
    if not both.any() or np.abs(ratio).max() < 1e-6:
        return 1.0
    abundance = (np.log2(share) + np.log2(reference_share)) / 2
    keep = np.ones(len(ratio), bool)
    for ranks, trim in zip(midranks(np.array([ratio, abundance])), (0.3, 0.05), strict=True):
        cut = np.floor(len(ratio) * trim)
        keep &= (ranks >= cut + 1) & (ranks <= len(ratio) - cut)
    variance = (1 - share) / sample + (1 - reference_share) / reference
    return float(2 ** np.average(ratio[keep], weights=1 / variance[keep])) if keep.any() else 1.0


def tmm_factors(counts: Floats) -> Floats:
    """Return Robinson and Oshlack's (2010) scale factors, with a geometric mean of 1."""
    quartiles = np.array([np.quantile(sample, 0.75) / sample.sum() for sample in counts.T])
    if np.median(quartiles) > 0:
        reference = np.argmin(np.abs(quartiles - quartiles.mean()))
    else:
        reference = np.argmax([np.sqrt(sample).sum() for sample in counts.T])
    factors = np.array([_trimmed_mean_ratio(sample, counts[:, reference]) for sample in counts.T])
    return factors / np.exp(np.log(factors).mean())


def log_cpm(counts: Floats, factors: Floats) -> Floats:
    """Return log2 counts per million, with a prior count of 2 scaled to each library."""
    libraries = counts.sum(axis=0) * factors
    prior = PRIOR_COUNT * libraries / libraries.mean()
    values = counts + prior
    values *= 1e6 / (libraries + 2 * prior)
    return np.log2(values, out=values)
