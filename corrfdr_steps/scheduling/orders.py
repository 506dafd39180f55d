"""What a rule tells its job."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Order:
    """A step with its settings, or the `refusal` of its analysis's.

    `takes` names the inputs that hold other steps' records, and `further` has the user's names
    for the files in the input `count_files`. `digests` has what the stamp of each of the job's
    steps records.
    """

    step: str
    settings: dict[str, Any]
    refusal: str
    takes: list[str]
    further: list[str]
    digests: dict[str, str]
