"""How corrfdr talks to the terminal, from a job or from `analyze`."""

import logging
import time
from collections.abc import Callable

LOGGER = logging.getLogger("corrfdr_steps")
PREFIX = "corrfdr: "
FAILURE_FILE = "failure.txt"
"""Holds the cause of an analysis's failure, beside its logs."""
OUTDATED_FILE = "OUTDATED.txt"
"""Lies beside results that may not follow the present inputs, settings and code."""

_SECONDS_BETWEEN_REPORTS = 10


def progress(total: int, what: str) -> Callable[[int], None]:
    """Return a function to call with each amount done. It logs a line only when work is long."""
    done, last = 0, time.monotonic()

    def advance(amount: int) -> None:
        nonlocal done, last
        done += amount
        if time.monotonic() - last > _SECONDS_BETWEEN_REPORTS:
            last = time.monotonic()
            LOGGER.info("%s of %s %s", f"{done:,}", f"{total:,}", what)

    return advance
