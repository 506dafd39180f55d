"""Values near zero: a pseudocount that bends their logs, and limits of detection that differ."""

import numpy as np

from corrfdr_steps.numerics.anchoring import FEWEST_ANCHORS, evenly_chosen
from corrfdr_steps.numerics.arrays import Floats, row_tiles
from corrfdr_steps.numerics.floors import Floor, common_limit, lowest_seen, misfit, shared_floor
from corrfdr_steps.numerics.statistics import contrast_p
from corrfdr_steps.preparation.study import Study
from corrfdr_steps.readers.reading import LOGGED_BELOW

_FITTED = 2000
_BASES = {2: "2", np.e: "e", 10: "10"}
_NEAR_ZERO, _CLEARLY_BETTER = 2, 0.5
_LEVEL, _LEAST_GAP = 0.01, 0.01


def floor_of(study: Study) -> Floor:
    """Return the floor, with the base of the logs if they had a pseudocount added.

    For values that came logged, that is the base, or none, under which low genes agree best.
    """
    if study.settings.pseudocount:
        return Floor(float(np.log2(study.settings.pseudocount)), 2)
    plain, rows = shared_floor(study.values), evenly_chosen(study.values, _FITTED)
    shared, least = not np.isnan(plain.value), np.nanmin(study.values)
    if not (shared or 0 <= least < _NEAR_ZERO) or np.nanmax(study.values) > LOGGED_BELOW:
        return plain
    if (rows > least).all(axis=1).sum() < 2 * FEWEST_ANCHORS:  # too few to tell; x + 1 is usual
        return Floor(0.0, 2) if plain.value == 0 else plain
    misfits = {plain: misfit(plain, rows, study.design) * (1 if shared else _CLEARLY_BETTER)}
    for base in _BASES:
        bent = Floor(plain.value if shared else 0.0, base)
        misfits[bent] = misfit(bent, rows, study.design)
    return min(misfits, key=misfits.__getitem__)


def shift(study: Study, offsets: Floats, floor: Floor) -> None:
    """Take the offsets off the samples, in place."""
    for part in row_tiles(study.values):
        study.values[part] = floor.shifted(study.values[part], offsets)
    if floor.base:
        added = study.scaled_before = float(f"{floor.base**floor.value:.3g}")
        study.notes.add(
            f"The values were taken for logs of x + {added:g}, to base {_BASES[floor.base]}, and "
            f"samples were scaled before {added:g} was added."
        )


def check_limits(study: Study, floor: Floor, *, mend: bool) -> None:
    """Look for groups whose limits of detection differ, and if `mend`, censor at a common one.

    Such a group both lacks more values and shows fewer low ones. Real changes do only the first.
    """
    rows, design = evenly_chosen(study.values), study.design
    seen = ~np.isnan(rows) & (rows != floor.value)
    if seen.all() or seen.sum(axis=0).min() < FEWEST_ANCHORS or not design.intercept:
        return
    both = np.array([1 - seen.mean(axis=0), lowest_seen(rows, seen)])
    gaps, limits = both @ design.contrast_basis @ design.contrast_basis.T
    if np.ptp(gaps) < _LEAST_GAP or gaps @ limits <= 0 or contrast_p(both, design).max() > _LEVEL:
        return
    study.notes.caution(
        f"The groups' limits of detection differ by {np.ptp(limits):.2g} in the values' units, as "
        f"when one was loaded lower: it lacks {np.ptp(gaps):.0%} more of the genes. That alone "
        "makes genes near the limit differ.",
        "detection",
    )
    if not mend:
        study.notes["detection"].text += " Remove `normalize` and `standardize` to allow for that."
    elif (limit := common_limit(rows, seen, design)) is None:
        study.notes["detection"].text += " Keep only the genes that every sample shows."
    else:
        # A gap stays a gap, and a zero a zero. A floor that stands for the limit rises with it.
        study.values[study.values < limit] = (
            floor.value if floor.base or np.isnan(floor.value) else limit
        )
        study.notes["detection"].text += f" So all samples were censored at one limit, {limit:.3g}."
        study.notes["detection"].allowed_for = True
