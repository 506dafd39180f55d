"""How corrfdr talks to the terminal, from a job or from `analyze`."""

import logging
import shlex
import time
from collections.abc import Callable
from pathlib import Path

LOGGER = logging.getLogger("corrfdr_steps")
PREFIX = "corrfdr: "
FAILURE_FILE = "failure.txt"
"""Holds the cause of an analysis's failure, among the files that its steps hand to one another."""
OUTDATED_FILE = "OUTDATED.txt"
"""Lies beside results that may not follow the present inputs, settings and code."""

SECONDS_BETWEEN_REPORTS = 10


def lacking(error: ModuleNotFoundError, where: str) -> str:
    """Return the line that says what to install, for a library that is lacking `where`."""
    root = Path(__file__).resolve().parents[2]
    source = shlex.quote(str(root)) if (root / "pyproject.toml").exists() else "corrfdr"
    return f"corrfdr needs {error.name} {where}. Install its libraries with: pip install {source}"


def progress(total: int, what: str) -> Callable[[int], None]:
    """Return a function to call with each amount done. It logs a line only when work is long."""
    done, last = 0, time.monotonic()

    def advance(amount: int) -> None:
        nonlocal done, last
        done += amount
        if time.monotonic() - last > SECONDS_BETWEEN_REPORTS:
            last = time.monotonic()
            LOGGER.info("%s of %s %s", f"{done:,}", f"{total:,}", what)

    return advance
