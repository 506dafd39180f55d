"""Work in a second process. Threads gain nothing on a small study, whose time goes to Python."""

import multiprocessing
import signal
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

_Result = TypeVar("_Result")


def aside(work: Callable[[], _Result], *, fork: bool) -> Callable[[], _Result]:
    """Return the function that gives the result of `work`, which a fork starts on at once.

    Without a fork, that function does the work itself. If the fork fails, this process ends too.
    """
    if not (fork and sys.platform == "linux"):  # elsewhere, system libraries do not survive a fork
        return work
    context = multiprocessing.get_context("fork")
    reading, writing = context.Pipe(duplex=False)

    def send() -> None:
        reading.close()  # or it would wait for ever, were this process killed
        writing.send(work())

    process = context.Process(target=send, daemon=True)
    with warnings.catch_warnings(action="ignore"):  # of Arrow's threads, which it restarts
        process.start()
    writing.close()

    def result() -> _Result:
        with suppress(EOFError):
            return reading.recv()
        process.join()
        if process.exitcode == -signal.SIGKILL:
            raise MemoryError
        sys.exit(1)  # the fork has said why

    return result
