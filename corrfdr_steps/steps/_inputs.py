"""Typed views of earlier steps' results."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from anndata import AnnData

from corrfdr_steps.basics.errors import CannotFitError
from corrfdr_steps.findings import Findings
from corrfdr_steps.numerics import normal
from corrfdr_steps.numerics.arrays import Alternative, Floats, Ints
from corrfdr_steps.numerics.correlation import CorrelationDistribution
from corrfdr_steps.numerics.design import Design
from corrfdr_steps.numerics.permutation import PermutationCounts, merge
from corrfdr_steps.numerics.statistics import GeneTest


def as_arrays(record: Any) -> dict[str, Any]:
    """Return a dataclass's fields by name, without the copies that `asdict` makes."""
    return {field.name: getattr(record, field.name) for field in fields(record)}


def study_of(preprocess: AnnData) -> tuple[Floats, Design]:
    """Return the tested genes x samples matrix, and its design."""
    values = np.ascontiguousarray(preprocess.X.T)
    preprocess.X = values.T  # a file holds it the other way round; keep one copy only
    return values, Design(**Findings.of(preprocess).arrays["design"])


def test_of(preprocess: AnnData) -> GeneTest:
    """Return the study's test."""
    return GeneTest.fit(
        *study_of(preprocess), Findings.of(preprocess).summary["settings"]["statistic"]
    )


def counts_of(permute: list[AnnData]) -> PermutationCounts:
    """Return the counts of all shards, merged."""
    return merge([PermutationCounts(**Findings.of(shard).arrays) for shard in permute])


def correlations_of(correlation: AnnData | None) -> CorrelationDistribution:
    """Return the shrunk correlations, or say why there are none."""
    if correlation is None:
        raise CannotFitError("it needs the samples to measure correlation; give `expression` too")
    found = Findings.of(correlation)
    if found.status != "ok":
        raise CannotFitError(found.status)
    return CorrelationDistribution(**found.arrays["shrunk"])


@dataclass(frozen=True)
class Tests:
    """The tested genes' z and p, and the list that each threshold gives."""

    z: Floats
    p: Floats
    score: Floats | None
    discoveries: Ints
    alpha: Floats
    signed: bool
    contrasts: int
    truncated: bool

    @classmethod
    def of(cls, statistics: AnnData, alternative: Alternative) -> Self:
        """Read them from the result of the `statistics` step."""
        found = Findings.of(statistics)
        test = found.summary["test"]
        return cls(
            found.genes["z"],
            found.genes["p"],
            found.arrays.get("score"),
            found.thresholds["discoveries"],
            normal.level(normal.THRESHOLDS, alternative),
            *(test[key] for key in ("signed", "contrasts", "truncated")),
        )

    @property
    def m(self) -> int:
        """The number of tested genes."""
        return len(self.z)

    def share(self, false: Floats | Ints) -> Floats:
        """Return numbers of false genes as shares of each threshold's list."""
        return normal.share_of_list(false, self.discoveries)

    def require_whole(self) -> None:
        """Refuse a table that was cut to its top hits."""
        if self.truncated:
            raise CannotFitError(
                "the table is truncated to its top hits, so its null genes are missing"
            )
