"""What every job does: keep its log, and report its errors."""

import errno
import gc
import logging
import resource
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.basics.messages import FAILURE_FILE, LOGGER, PREFIX, lacking

_IN_JOBS = "to run a job without `--sdm conda`"

# Loading the libraries makes many objects and no garbage, so a script imports this module first.
gc.set_threshold(50_000)


def _peak_mb() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def results_of(snakemake: Any) -> Path:
    """Return the folder of results, from the first output of one analysis's job."""
    above = Path(snakemake.output[0]).parents[1]
    return above.parent if above.name == "_steps" else above


def steps_of(snakemake: Any) -> Path:
    """Return the folder of what an analysis's jobs hand to one another."""
    return results_of(snakemake) / "_steps" / snakemake.wildcards.analysis


def _cause(error: Exception, name: str, log: Path) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return f"{name} ran out of memory. Give it more, or analyse fewer samples."
    if isinstance(error, ModuleNotFoundError):
        return lacking(error, _IN_JOBS)
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return f"{name} could not write, since the disk or your quota is full. Free some space."
    LOGGER.debug("%s", traceback.format_exc())
    return f"{name} stopped unexpectedly ({error!r}). The details are in {log}."


def _explain(kind: type[BaseException], error: BaseException, trace: Any) -> None:
    """Say in one line that a script's own imports lack a library."""
    if isinstance(error, ModuleNotFoundError):
        print(f"{PREFIX}a job: failed: {lacking(error, _IN_JOBS)}", file=sys.stderr)
    else:
        sys.__excepthook__(kind, error, trace)


if "snakemake" in vars(sys.modules["__main__"]):
    sys.excepthook = _explain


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
        LOGGER.error("failed: %s", cause := _cause(error, name, log))
        with suppress(AttributeError, OSError):  # the job of no analysis, or a full disk
            steps_of(snakemake).mkdir(parents=True, exist_ok=True)
            (steps_of(snakemake) / FAILURE_FILE).write_text(cause, "utf-8")
        sys.exit(1)
    LOGGER.debug("Finished in %.1f s with a peak of %d MB", time.monotonic() - start, _peak_mb())
    LOGGER.handlers = outer
    if not step:
        gc.freeze()
