"""What every job does: keep its log, and report its errors."""

import gc
import logging
import resource
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.basics.messages import FAILURE_FILE, LOGGER, PREFIX

# Loading the libraries makes many objects and no garbage, so a script imports this module first.
gc.set_threshold(50_000)


def _peak_mb() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def _handlers(log: Path, analysis: str) -> list[logging.Handler]:
    terminal = logging.StreamHandler()
    terminal.setFormatter(logging.Formatter(f"{PREFIX}{analysis}: %(message)s"))
    terminal.setLevel(logging.INFO)
    return [terminal, logging.FileHandler(log, "w", "utf-8")]


@contextmanager
def logged(snakemake: Any, step: str | None = None, *, sharded: bool = False) -> Iterator[None]:
    """Send messages to the job's log and the terminal. Bad input ends it without a traceback.

    A `step` within a job has a log of its own, named as its own rule would name it.
    """
    log, analysis = Path(snakemake.log[0]), snakemake.wildcards.get("analysis", "batch")
    if step:
        log = log.with_name(f"{step}.0.log" if sharded else f"{step}.log")
    name, outer = step or snakemake.rule, LOGGER.handlers
    LOGGER.handlers = _handlers(log, analysis)
    LOGGER.setLevel(logging.DEBUG)
    LOGGER.debug("Started %s with %d threads.", name, snakemake.threads)
    start = time.monotonic()
    if not step:
        gc.freeze()  # or the libraries are searched for garbage again and again, and at exit
    try:
        yield
    except Exception as error:
        cause = str(error)
        if isinstance(error, MemoryError):
            cause = f"{name} ran out of memory. Give it more, or analyse fewer samples."
        elif not isinstance(error, InputError):
            LOGGER.debug("%s", traceback.format_exc())
            cause = f"{name} stopped unexpectedly ({error!r}). The details are in {log}."
        LOGGER.error("failed: %s", cause)
        log.with_name(FAILURE_FILE).write_text(cause, "utf-8")
        sys.exit(1)
    LOGGER.debug("Finished in %.1f s with a peak of %d MB", time.monotonic() - start, _peak_mb())
    LOGGER.handlers = outer
    if not step:
        gc.freeze()
