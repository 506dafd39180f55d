"""Show a run's progress and our own messages, and hold back all else that it prints."""

import os
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from threading import Event, Thread
from typing import TextIO

from tqdm import tqdm

from corrfdr_steps.basics.messages import PREFIX, SECONDS_BETWEEN_REPORTS
from snakemake_logger_plugin_corrfdr import LISTENERS


class Following:
    """What a run has done and said so far."""

    def __init__(self, terminal: TextIO) -> None:
        self._terminal, self._last_report = terminal, time.monotonic()
        self.bar = tqdm(file=terminal, disable=None, unit="job", leave=False, desc="corrfdr")
        self.prepared = Event()
        self.jobs_done = 0
        self.shown: set[str] = set()
        self.held_back: list[str] = []

    def _say(self, line: str) -> None:
        self.bar.write(line, file=self._terminal)

    def count(self, done: int, total: int) -> None:
        """Move the bar. Where there is no terminal to draw it on, write a line now and then."""
        self.prepared.set()
        self.bar.total = total or None
        self.bar.update(done - self.jobs_done)
        self.jobs_done, waited = done, time.monotonic() - self._last_report
        if self.bar.disable and 0 < done < total and waited > SECONDS_BETWEEN_REPORTS:
            self._last_report += waited
            self._say(f"{PREFIX}{done} of {total} jobs done")

    def read(self, lines: Iterable[str]) -> None:
        """Show each of our own lines once."""
        for line in lines:
            if not line.startswith(PREFIX):
                self.held_back.append(line)
            elif line not in self.shown:
                self.shown.add(line)
                self._say(line.rstrip())

    def await_conda(self) -> None:
        """Write a line at ever longer intervals until the jobs are about to start."""
        waited = 0.0
        while not self.prepared.wait(pause := min(waited, 60) or SECONDS_BETWEEN_REPORTS / 2):
            waited += pause
            self._say(
                f"{PREFIX}preparing the conda environments, for {waited:.0f} s so far. "
                "That takes some minutes in the first run."
            )


@contextmanager
def following(*, conda: bool) -> Iterator[Following]:
    """Follow the run within, whose jobs write to this process's standard error too."""
    reading, writing = os.pipe()
    with os.fdopen(os.dup(2), "w", 1) as terminal, os.fdopen(reading, errors="replace") as pipe:
        run = Following(terminal)
        threads = [Thread(target=run.read, args=[pipe]), *[Thread(target=run.await_conda)] * conda]
        os.dup2(writing, 2)
        os.close(writing)
        LISTENERS.append(run.count)
        for thread in threads:
            thread.start()
        try:
            yield run
        finally:
            LISTENERS.remove(run.count)
            run.prepared.set()
            sys.stderr.flush()
            os.dup2(terminal.fileno(), 2)  # which ends the pipe
            for thread in threads:
                thread.join()
            run.bar.close()
