"""Numbers as words."""

from typing import Any

Summary = dict[str, Any]


def percent(share: float | None) -> str:
    """Return a share as a whole percentage that never rounds to a misleading 0 or 100.

    >>> [percent(share) for share in (0, 0.001, 0.126, 0.999)]
    ['0%', '<1%', '13%', '>99%']
    """
    if share is None:
        return "n/a"
    return "<1%" if 0 < share < 0.005 else ">99%" if 0.995 <= share < 1 else f"{share:.0%}"


def level(share: float) -> str:
    """Return a setting such as `fdr` as an exact percentage."""
    return f"{100 * share:g}%"


def genes(count: int) -> str:
    """Return a count of genes."""
    return "1 gene" if count == 1 else f"{count:,} genes"
