"""What the Snakefile tells a job."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Order:
    """A step with its settings, or the `refusal` of its analysis's.

    `stamp` is the one that its output earns, and `takes` holds those that its inputs must bear.
    `further` has the user's names for the files in the input `count_files`.
    """

    step: str
    settings: dict[str, Any]
    refusal: str
    stamp: str
    takes: dict[str, str]
    further: list[str]
