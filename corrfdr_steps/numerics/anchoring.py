"""Put samples on one scale by the genes that look unchanged, which real changes cannot bend."""

import numpy as np

from corrfdr_steps.numerics.arrays import Floats, row_squares
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.moderation import fit_prior

_MOST_CELLS, _FEWEST_GENES, _MOST_ROUNDS = 500_000, 5000, 200


def evenly_chosen(values: Floats, most: int) -> Floats:
    """Return at most so many rows, evenly spaced."""
    return values[:: -(-len(values) // most)]


def _centred(values: Floats, design: Design) -> tuple[Floats, Floats]:
    """Return the deviations from each gene's mean, and the share of its samples that it has.

    A gap takes its group's mean, so that it hides no change.
    """
    seen = ~np.isnan(values)
    filled = values.copy()
    for group in np.unique(design.groups) if not seen.all() else ():
        members = design.groups == group
        own, count = values[:, members], seen[:, members].sum(axis=1, keepdims=True)
        with np.errstate(invalid="ignore"):
            mean = np.nansum(own, axis=1, keepdims=True) / count
        filled[:, members] = np.where(np.isnan(own), mean, own)
    return filled - filled.mean(axis=1, keepdims=True), seen.mean(axis=1)


def anchored_offsets(values: Floats, design: Design) -> tuple[Floats, float]:
    """Return what to subtract from each sample, and the size of its part along the contrasts.

    From the medians, each sample moves by its mean deviation, in which a gene with variance s^2
    and statistic t weighs exp(-t^2 / 4) / s^2. That climbs to the densest band of t, which is
    taken for the unchanged genes. The size is in a typical gene's standard errors. Only genes
    with few gaps take part.
    """
    values = evenly_chosen(values, max(_MOST_CELLS // design.samples, _FEWEST_GENES))
    deviations, seen = _centred(values, design)
    whole = ~np.isnan(deviations[:, 0])
    if not whole.any():
        return np.zeros(design.samples), 0.0
    usable = whole & (seen >= np.median(seen[whole]))
    values, offsets = values[usable], np.median(deviations[usable], axis=0)
    for _ in range(3):  # the variances depend on the offsets, a little
        deviations = _centred(values - offsets, design)[0]
        variance = row_squares(design.residuals(deviations)) / design.df + 1e-300
        prior = fit_prior(variance, design.df)
        variance += (prior.variance - variance) * prior.df / (prior.df + design.df)
        contrasts, centre = deviations @ design.contrast_basis, np.zeros(design.tested.shape[1])
        error = np.sqrt(np.median(variance))
        for _ in range(_MOST_ROUNDS):
            log_weights = -row_squares(contrasts - centre) / variance / 4 - np.log(variance)
            weights = np.exp(log_weights - log_weights.max())
            before, centre = centre, weights @ contrasts / weights.sum()
            if np.abs(centre - before).max() < 1e-4 * error:
                break
        offsets = offsets + weights @ deviations / weights.sum()
    return offsets - offsets.mean(), float(np.linalg.norm(offsets @ design.contrast_basis) / error)
