"""Each job's threads, memory and time, and which analyses are best run as one job."""

from collections.abc import Callable
from functools import cache
from os.path import exists
from typing import Any

from corrfdr_steps.configuration.settings import Settings
from corrfdr_steps.scheduling import sizes, sources
from corrfdr_steps.steps import plan

ONE_JOB = "one_job"
MOST_THREADS = 8
_WORK_PER_THREAD = 1e10  # multiplications that are worth a thread of their own
_MOST_WORK_OF_ONE_JOB = 1e11  # under a minute, which more jobs would hardly shorten


class Resources:
    """Requests for a batch's jobs."""

    def __init__(self, settings_of: Callable[[str], Settings]) -> None:
        self._settings_of = settings_of
        self._sizes: dict[str, sizes.Size] = {}
        self._table_size = cache(sizes.table_size)

    def _size(self, analysis: str) -> sizes.Size:
        if analysis in self._sizes:
            return self._sizes[analysis]
        settings = self._settings_of(analysis)
        each = sources.listed(settings)
        named = [
            (settings.statistics, 1),
            (each[0], len(each)) if each else (settings.expression, 1),
        ]
        tables = [
            sizes.Size(table.genes, table.samples * count)
            for path, count in named
            if path and exists(path) and (table := self._table_size(path))
        ]
        size = sizes.Size(
            max((table.genes for table in tables), default=0),
            max((table.samples for table in tables), default=0),
        )
        size = size.pooled() if settings.subject else size
        if size.cells:  # a file that a parent's rule has yet to make is looked at again later
            self._sizes[analysis] = size
        return size

    def _steps(self, job: str, analysis: str) -> list[str]:
        return list(plan.steps_of(self._settings_of(analysis))) if job == ONE_JOB else [job]

    def _passes(self, step: str, analysis: str) -> float:
        passes = plan.STEPS[step].passes if step in plan.STEPS else None
        return passes(self._settings_of(analysis), self._size(analysis).genes) if passes else 0

    def fits_one_job(self, analysis: str) -> bool:
        """Whether its files are there, and it has little or no work that could be spread."""
        settings, cells = self._settings_of(analysis), self._size(analysis).cells
        passes = sum(self._passes(step, analysis) for step in plan.steps_of(settings))
        small = cells * max(passes, 1000) <= _MOST_WORK_OF_ONE_JOB
        only_table = not (settings.expression or settings.samples)
        return bool(cells) and settings.shards == 1 and (small or only_table)

    def threads(self, job: str, least: int = 1) -> Callable[[Any], int]:
        """Return the function that gives a job as many threads as its work can keep busy."""

        def of(wildcards: Any) -> int:
            name = wildcards.analysis
            steps = [step for step in self._steps(job, name) if plan.STEPS[step].threaded]
            passes = max((self._passes(step, name) for step in steps), default=0)
            work = self._size(name).cells * passes
            return int(min(max(work / _WORK_PER_THREAD, least), MOST_THREADS))

        return of

    def of(self, job: str) -> dict[str, Callable[[Any, int], int]]:
        """Return the functions that give a job its memory in MB and its time in minutes."""

        def memory(wildcards: Any, attempt: int) -> int:
            name = wildcards.analysis
            size, settings = self._size(name), self._settings_of(name)
            shards = settings.shards * ("permute" in plan.steps_of(settings).get(job, ()))
            most = max(sizes.memory_mb(step, size, attempt) for step in self._steps(job, name))
            return most + int(16 * shards * size.genes / 1e6)

        def minutes(wildcards: Any, attempt: int) -> int:
            name = wildcards.analysis
            passes = sum(self._passes(step, name) for step in self._steps(job, name))
            return sizes.minutes(self._size(name), passes, attempt)

        return {"mem_mb": memory, "runtime": minutes}
