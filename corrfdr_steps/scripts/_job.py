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


def _peak_mb() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


@contextmanager
def logged(snakemake: Any) -> Iterator[None]:
    """Send messages to the job's log and the terminal. Bad input ends it without a traceback."""
    log, analysis = Path(snakemake.log[0]), snakemake.wildcards.get("analysis", "batch")
    terminal = logging.StreamHandler()
    terminal.setFormatter(logging.Formatter(f"{PREFIX}{analysis}: %(message)s"))
    terminal.setLevel(logging.INFO)
    LOGGER.setLevel(logging.DEBUG)
    for handler in (terminal, logging.FileHandler(log, "w", "utf-8")):
        LOGGER.addHandler(handler)
    LOGGER.debug("Started %s with %d threads.", snakemake.rule, snakemake.threads)
    start = time.monotonic()
    gc.freeze()  # or the libraries are searched for garbage again and again, and once more at exit
    try:
        yield
    except Exception as error:
        cause = str(error)
        if isinstance(error, MemoryError):
            cause = f"{snakemake.rule} ran out of memory. Give it more, or analyse fewer samples."
        elif not isinstance(error, InputError):
            LOGGER.debug("%s", traceback.format_exc())
            cause = f"{snakemake.rule} stopped unexpectedly ({error!r}). The details are in {log}."
        LOGGER.error("failed: %s", cause)
        log.with_name(FAILURE_FILE).write_text(cause, "utf-8")
        sys.exit(1)
    LOGGER.debug("Finished in %.1f s with a peak of %d MB", time.monotonic() - start, _peak_mb())
    gc.freeze()
