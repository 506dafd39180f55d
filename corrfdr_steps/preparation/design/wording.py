"""Say in plain words what a contrast tests, and which way is up."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from corrfdr_steps.numerics.arrays import Floats
from corrfdr_steps.numerics.design import indicators
from corrfdr_steps.preparation.design.roles import Roles

_MOST_NAMED = 6


@dataclass(frozen=True)
class Wording:
    """What is tested, what positive effects do or are, and the effect's name on a log2 scale."""

    what: str
    up: str
    unit: str
    given: str = ""

    def phrase(self, min_effect: float = 0) -> str:
        """Return what is tested, with what it allows for."""
        size = f", for an effect larger than {min_effect:g} in size" if min_effect else ""
        return f"{self.what}{self.given}{size}"

    def sentence(self, signed: bool, min_effect: float = 0) -> str:
        """Return the one sentence that describes the test."""
        way = f"positive effects {self.up}" if self.up else "the test has no direction"
        way += "" if signed or not self.up else ", though an F test has no direction"
        return f"Tested {self.phrase(min_effect)}; {way}."


def _joined(names: list[str]) -> str:
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def _side(cells: list[tuple[str, ...]]) -> str:
    names = _joined([" in ".join(map(repr, cell)) for cell in cells])
    return f"the mean of {names}" if len(cells) > 1 else names


def _is_mean(weights: Floats) -> bool:
    return len(weights) > 0 and bool(np.allclose(weights, 1 / len(weights)))


def _of_cells(cells: list[tuple[str, ...]], weights: Floats, slope: str) -> Wording | None:
    """Word a weighted sum of the cells' means, or of their slopes, if it has a common shape."""
    touched = [cell for cell, weight in zip(cells, weights, strict=True) if abs(weight) > 1e-8]
    order = np.argsort([len({*own}) == 1 for own in zip(*touched, strict=True)], kind="stable")
    cells = [tuple(cell[i] for i in order) for cell in cells]  # what is compared comes first
    up, down = ([c for c, w in zip(cells, weights, strict=True) if w * s > 1e-8] for s in (1, -1))
    higher, lower = weights[weights > 1e-8], -weights[weights < -1e-8]
    if _is_mean(higher) and not down:
        where = f" in {_side(up)}" if up[0] else ""
        if slope:
            return Wording(
                f"the slope on {slope}{where}", f"rise with {slope}", "slope in log2 units"
            )
        return Wording(f"the mean{where} against 0", "are above 0", "mean in log2 units")
    if _is_mean(higher) and _is_mean(lower):
        if slope:
            return Wording(
                f"the slope on {slope} in {_side(up)} against that in {_side(down)}",
                f"rise more with {slope} in {_side(up)}",
                "difference in slope, in log2 units",
            )
        return Wording(
            f"{_side(up)} against {_side(down)}", f"are higher in {_side(up)}", "log2 fold change"
        )
    square = len(up) == len(down) == 2 and len(up[0]) == 2 and np.allclose(np.r_[higher, lower], 1)
    if square and not slope and {(up[0][0], up[1][1]), (up[1][0], up[0][1])} == set(down):
        (low, there), (high, here) = up
        return Wording(
            f"whether {high!r} minus {low!r} differs between {here!r} and {there!r}",
            f"mean that this difference is higher in {here!r}",
            "difference in log2 fold change",
        )
    return None


def _as_written(text: str, cells: Iterable[tuple[tuple[str, ...], float]] = ()) -> Wording:
    """Word any contrast, with the weight that it was read to give each cell's mean."""
    weighed = _joined(
        [f"{_side([cell])} by {w:.3g}" for cell, w in cells if cell and abs(w) > 1e-8]
    )
    what = f"the contrast {text}" + (f", which weighs {weighed}" if weighed else "")
    return Wording(what, "mean that it is above 0", "contrast in log2 units")


def _single(roles: Roles, adjusted: bool) -> Wording:
    coded, weights = roles.hypothesis.coded, roles.weights[:, 0]
    numbers = [variable for variable in roles.involved if not coded[variable].levels]
    members = indicators(roles.groups)
    means, text, found = weights @ members, roles.hypothesis.texts[0], None
    slopes = [(weights * x) @ members for v in numbers for x in coded[v].columns.T]
    whole = np.isclose(means.sum(), 0) or not adjusted  # or it is at their baselines
    if whole and np.allclose(slopes, 0):
        found = _of_cells(roles.cells, means, "")
        found = found or _as_written(text, zip(roles.cells, means, strict=True))
        at = [f"{v.column} is {'least' if v.kind == 'ns' else 0}" for v in numbers]
        found = replace(found, what=f"{found.what} where {_joined(at)}") if at else found
    elif len(slopes) == 1 and numbers[0].kind == "plain" and np.allclose(means, 0):
        found = _of_cells(roles.cells, slopes[0], numbers[0].column)
    if found and (factors := [v.column for v in roles.involved if v not in numbers]):
        found = replace(found, what=f"{found.what} (levels of {_joined(factors)})")
    return found or _as_written(text)


def _joint(roles: Roles) -> Wording:
    hypothesis, term = roles.hypothesis, roles.tested[0]
    places = hypothesis.matrix.places([term])
    contrasts = hypothesis.contrasts[places]
    centred = np.allclose(contrasts.sum(axis=0), 0)
    unit = "difference in log2 fold change" if len(term) > 1 else "largest log2 fold change"
    if len(roles.tested) > 1 or contrasts.shape[1] < len(places) - centred:
        return Wording(f"{_joined(hypothesis.texts)} jointly against 0", "", unit)
    first, *rest = [variable for variable in roles.involved if variable in term]
    if rest:
        what = f"whether the effect of {first.column} differs by "
        what += _joined([variable.column for variable in rest])
        lower = [{*term} - {variable} for variable in term]
        if not all(own in map(set, hypothesis.matrix.terms) for own in lower):
            what = f"the term {':'.join(variable.label for variable in term)}"
    elif levels := hypothesis.coded[first].levels:
        what = f"any difference in {first.column} among {_joined(list(map(repr, levels)))}"
        if len(places) == len(levels) and not centred:
            what = f"the means of {first.column} jointly against 0"
    else:
        what = f"any change with {first.column}, along a spline with {first.df} degrees of freedom"
    baselines = [
        f"{v.column} is {next(map(repr, hypothesis.coded[v].levels), 'at its baseline')}"
        for v in roles.involved
        if v not in term
    ]
    return Wording(f"{what}, where {_joined(baselines)}" if baselines else what, "", unit)


def wording_of(roles: Roles, block: str, adjusted: list[str], subject: str | None) -> Wording:
    """Describe a comparison, with what it allows for."""
    found = _single(roles, bool(adjusted)) if roles.weights.shape[1] == 1 else _joint(roles)
    given = [
        block and f"within each {block}",
        adjusted and f"adjusting for {_joined(adjusted)}",
        subject and f"allowing for the correlation within each {subject}",
    ]
    return replace(found, given="".join(f", {x}" for x in given if x))
