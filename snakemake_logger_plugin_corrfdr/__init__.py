"""Snakemake's `--logger corrfdr`, by which the command learns how many jobs are done."""

from collections.abc import Callable
from logging import LogRecord

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

LISTENERS: list[Callable[[int, int], None]] = []
"""Each is told the jobs that are done and their total, and (0, 0) once they are about to start."""


class LogHandler(LogHandlerBase):
    """Passes on the events of progress, and writes nothing."""

    writes_to_stream = writes_to_file = needs_rulegraph = False
    has_filter = has_formatter = True

    def emit(self, record: LogRecord) -> None:
        """Tell the listeners."""
        event = vars(record)
        if event.get("event") in (LogEvent.RUN_INFO, LogEvent.PROGRESS):
            for listener in LISTENERS:
                listener(event.get("done", 0), event.get("total", 0))
