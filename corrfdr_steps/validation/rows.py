"""A published value beside its reproduction: when they agree, and when a cause explains the gap."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

STANDARD_ERRORS = 3.5


@dataclass(frozen=True)
class Row:
    """One comparison. `published` is as printed: a number, or a limit such as "< 3".

    error, replicates
        The reproduced value's Monte Carlo standard error, and how many values it rests on.
    published_error
        The paper's standard error.
    cause, expected, tolerance
        Why the two may differ, and what the reproduced value must then be. See `because`.
    refitted
        Whether the model or the rule was changed to fit the print.
    line, column
        Its cell on the page, if not `series` and `at`. Several rows may share one.
    """

    source: str
    series: str
    at: str
    published: str
    reproduced: float
    error: float = 0.0
    published_error: float = 0.0
    cause: str = ""
    expected: float = math.nan
    tolerance: float = 0.0
    refitted: bool = False
    replicates: float = math.inf
    line: str = ""
    column: str = ""

    @classmethod
    def of_mean(
        cls,
        source: str,
        series: str,
        at: str,
        published: str,
        values: ArrayLike,
        *,
        published_error: float = 0.0,
        published_replicates: float = math.inf,
    ) -> Self:
        """Compare a mean. Where the paper prints no error, give its number of replicates."""
        values = np.asarray(values, float)
        if len(values) < 2:
            return cls(source, series, at, published, math.nan)
        sd, n = float(values.std(ddof=1)), len(values)
        errors = sd / math.sqrt(n), published_error or sd / math.sqrt(published_replicates)
        return cls(source, series, at, published, float(values.mean()), *errors, replicates=n)

    def because(
        self, cause: str, expected: float | None = None, *, within: float = 0, share: float = 0
    ) -> Self:
        """Allow a difference, if the reproduced value is near the one that its cause predicts.

        That is by default the published one. The tolerance is `within`, plus a `share` of it.
        """
        expected = float(self.published if expected is None else expected)
        return replace(
            self, cause=cause, expected=expected, tolerance=within + share * abs(expected)
        )

    @property
    def decimals(self) -> int:
        """The decimal places that were printed."""
        return len(self.published.partition(".")[2])

    @property
    def _chance(self) -> float:
        """How far chance may move the reproduced value. Student's t allows for a rough error."""
        reach = -special.stdtrit(self.replicates - 1, special.ndtr(-STANDARD_ERRORS))
        return float(reach * self.error)

    @property
    def allowed_gap(self) -> float:
        """The joint error of the two values, plus the paper's rounding."""
        rounding = 0 if self.published[0] in "<>" else 0.5001 * 10**-self.decimals
        return math.hypot(self._chance, STANDARD_ERRORS * self.published_error) + rounding

    @property
    def allowed_gap_of_cause(self) -> float:
        """How far from the expected value the reproduced one may lie."""
        return self.tolerance + self._chance

    @property
    def distance(self) -> float:
        """The gap from the published value, or past the published limit, over the allowed one."""
        gap = self.reproduced - float(self.published.lstrip("<> "))
        gap = {"<": gap, ">": -gap}.get(self.published[0], abs(gap))
        return gap / self.allowed_gap if self.allowed_gap else math.copysign(math.inf, gap)

    @property
    def verdict(self) -> str:
        """One of "agrees", "explained", "DIFFERS" and "not run".

        Where a cause calls the print wrong, to match the print is no excuse for missing its value.
        """
        if not self.replicates:
            return "not run"
        as_printed = math.isfinite(self.reproduced) and self.distance <= 1
        if abs(self.reproduced - self.expected) <= self.allowed_gap_of_cause:
            return "agrees" if as_printed else "explained"
        disputed = math.isfinite(self.expected) and self.expected != float(self.published)
        return "agrees" if as_printed and not disputed else "DIFFERS"

    @property
    def agrees(self) -> bool:
        """Whether the reproduced value is the published one, but for chance and rounding."""
        return self.verdict == "agrees"
