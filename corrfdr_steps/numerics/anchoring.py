"""Put samples on one scale by the genes that look unchanged, which real changes cannot bend."""

from typing import NamedTuple

import numpy as np

from corrfdr_steps.numerics.arrays import Floats, row_squares
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.moderation import fit_prior

FEWEST_ANCHORS = 100
"""With fewer genes, the densest peak of their effects is not known well enough."""

_MOST_CELLS, _FEWEST_GENES, _MOST_ROUNDS = 500_000, 5000, 200
_CANDIDATES = 60
_SURE_DIP = 3  # in standard errors of the density


class Anchoring(NamedTuple):
    """What to subtract from each sample, and how clear that choice was.

    shift
        The offsets' part along the contrasts, in a typical gene's standard errors.
    rival
        The density of the highest separate peak of effects, over that of the peak chosen.
    """

    offsets: Floats
    shift: float = 0.0
    rival: float = 0.0


def evenly_chosen(values: Floats, most: int = 5000) -> Floats:
    """Return at most so many rows, chosen by their values and so whatever their order."""
    if len(values) <= most:
        return values
    low, high = np.fmin.reduce(values, 1), np.fmax.reduce(values, 1)
    order = np.lexsort([row_squares(values), high + low / np.pi])
    return values[np.sort(order[:: -(-len(values) // most)])]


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


def _density(contrasts: Floats, variance: Floats, at: Floats) -> tuple[Floats, Floats]:
    """Return the density of the genes' effects at some points, and its standard error."""
    squares = row_squares(at)[:, None] - 2 * at @ contrasts.T + row_squares(contrasts)
    terms = np.exp(-np.maximum(squares, 0) / variance / 2) / np.sqrt(variance)
    return terms.sum(axis=1), np.sqrt(row_squares(terms))


def _densest(contrasts: Floats, variance: Floats) -> tuple[Floats, float]:
    """Return the densest of some genes' effects, and the relative density of a separate peak."""
    candidates = contrasts[np.argsort(row_squares(contrasts))[:: 1 + len(contrasts) // _CANDIDATES]]
    density, error = _density(contrasts, variance, candidates)
    best = candidates[density.argmax()]
    between = _density(contrasts, variance, (candidates + best) / 2)[0]
    separate = between < density - _SURE_DIP * error
    return best, float(density[separate].max(initial=0) / density.max())


def _climbed(contrasts: Floats, variance: Floats, centre: Floats) -> Floats:
    """Return the genes' weights at the peak that lies uphill from `centre`."""
    tolerance = 1e-4 * np.sqrt(np.median(variance))
    for _ in range(_MOST_ROUNDS):
        log_weights = -row_squares(contrasts - centre) / variance / 4 - np.log(variance)
        weights = np.exp(log_weights - log_weights.max())
        before, centre = centre, weights @ contrasts / weights.sum()
        if np.abs(centre - before).max() < tolerance:
            break
    return weights / weights.sum()


def anchored_offsets(values: Floats, design: Design) -> Anchoring:
    """Align the samples on the densest peak of effects, which is taken for the unchanged genes.

    Each sample moves by its mean deviation, in which a gene with variance s^2 that lies t standard
    errors from the peak weighs exp(-t^2 / 4) / s^2. Only genes with few missing values take part.
    """
    values = evenly_chosen(values, max(_MOST_CELLS // design.samples, _FEWEST_GENES))
    deviations, seen = _centred(values, design)
    whole = ~np.isnan(deviations[:, 0])
    if not whole.any():
        return Anchoring(np.zeros(design.samples))
    usable = whole & (seen >= np.median(seen[whole]))
    values, offsets = values[usable], np.median(deviations[usable], axis=0)
    for again in range(3):  # the variances depend on the offsets, a little
        deviations = _centred(values - offsets, design)[0]
        variance = row_squares(design.residuals(deviations)) / design.df + 1e-300
        prior = fit_prior(variance, design.df)
        variance += (prior.variance - variance) * prior.df / (prior.df + design.df)
        contrasts = deviations @ design.contrast_basis
        start = np.zeros(contrasts.shape[1])
        if not again:
            start, rival = _densest(contrasts, variance)
        offsets = offsets + _climbed(contrasts, variance, start) @ deviations
    shift = np.linalg.norm(offsets @ design.contrast_basis) / np.sqrt(np.median(variance))
    return Anchoring(offsets - offsets.mean(), float(shift), rival)
