"""Other normalisations that are as reasonable as the one that was chosen."""

import numpy as np

from corrfdr_steps.numerics.anchoring import evenly_chosen
from corrfdr_steps.numerics.arrays import Floats, row_squares
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.residual_noise import filled
from corrfdr_steps.numerics.statistics import contrast_p
from corrfdr_steps.preparation.checks.samples import Checks

_LOOKED_AT = 5000
_MATTERS, _LEVEL = 1.5, 0.01  # in a typical gene's standard errors; of the shift across samples
_NEARLY_ALL = 0.9
_AS_GIVEN = "`normalize: none` if the values are normalised already"


def _complete(values: Floats, design: Design) -> tuple[Floats, float]:
    """Return the rows with fewest gaps, filled, and a typical one's sd."""
    rows = evenly_chosen(values, _LOOKED_AT)
    gaps = np.isnan(rows).sum(axis=1)
    rows = filled(rows[gaps <= np.median(gaps)], design)
    return rows, float(np.sqrt(np.median(row_squares(design.residuals(rows))) / design.df)) + 1e-300


def _median_offsets(rows: Floats) -> Floats:
    return -np.median(rows - rows.mean(axis=1, keepdims=True), axis=0)


def _were_normalised(rows: Floats, sd: float, offsets: Floats, design: Design) -> bool:
    """Whether samples with these offsets vary less than a gene does, and genes go both ways."""
    scatter = np.sqrt(np.square(design.residuals(offsets[None])).sum() / design.df)
    shift = offsets @ design.contrast_basis
    one_way = np.mean((rows + offsets) @ design.contrast_basis @ shift > 0)
    return bool(scatter < sd and one_way < _NEARLY_ALL)


def _set_beside(sd: float, offsets: Floats, checks: Checks, both: str, advice: str) -> None:
    """Allow for a rival that adds `offsets` to the samples, if it clearly moves the effects."""
    shift = np.linalg.norm(offsets @ checks.design.contrast_basis) / sd
    if shift > _MATTERS and contrast_p(offsets[None], checks.design)[0] < _LEVEL:
        checks.found["normalization"] = (
            f"The answer depends on the normalisation: {both} differ in every effect by "
            f"{shift:.1f} standard errors of a typical gene. Name genes that do not "
            f"change under `controls`, or set {advice}."
        )
        checks.safeguards.rivals = offsets[None]


def check_anchoring(values: Floats, offsets: Floats, checks: Checks, *, counts: bool) -> None:
    """Set anchored values beside the usual alternative, which adds `offsets` to the samples.

    That is TMM for counts, and otherwise the values as given. If those were not on one scale, it is
    the median of each sample's deviations.
    """
    rows, sd = _complete(values, checks.design)
    rival, advice = "TMM", "`normalize: anchored` to trust the densest peak of effects"
    if not counts and _were_normalised(rows, sd, offsets, checks.design):
        rival, advice = "the values as given", f"{advice}, or {_AS_GIVEN}"
    elif not counts:
        rival, offsets = "aligned medians", _median_offsets(rows)
    _set_beside(sd, offsets, checks, f"anchoring and {rival}", advice)


def check_as_given(values: Floats, checks: Checks) -> None:
    """Set genes that were too few to normalise on beside their aligned medians."""
    rows, sd = _complete(values, checks.design)
    few = f"{len(values)} genes are too few to normalise on"
    both = f"{few}, and the values as given and aligned medians"
    _set_beside(sd, _median_offsets(rows), checks, both, _AS_GIVEN)


def check_few_genes(values: Floats, checks: Checks) -> None:
    """Own that a few genes cannot show which of them are unchanged.

    The rivals align the samples on a gene at either quartile of the effects; of very few genes,
    further out, as the 99% interval of a median is.
    """
    design = checks.design
    contrasts = _complete(values, design)[0] @ design.contrast_basis
    share = np.clip(0.5 - 1.3 / np.sqrt(len(contrasts)), 0, 0.25)
    axes = np.linalg.eigh(contrasts.T @ contrasts)[1]
    ends = np.quantile(contrasts @ axes, [share, 1 - share], axis=0)
    checks.found["normalization"] = (
        f"{len(values)} genes are too few to normalise on themselves: if many change one way, the "
        "others seem to go the other. Name rows that do not change, such as "
        "housekeeping genes, under `controls`."
    )
    shifts = (ends[:, :, None] * axes.T).reshape(-1, len(axes))
    checks.safeguards.rivals = -shifts @ design.contrast_basis.T
