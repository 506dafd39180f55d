"""Each job's inputs, settings, threads and resources, as the functions that a rule takes."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.configuration.batch import Batch
from corrfdr_steps.configuration.settings import Settings
from corrfdr_steps.scheduling import sizes
from corrfdr_steps.steps import plan

_REFUSED = Settings(methods=[])
_MOST_THREADS = 8
_WORK_PER_THREAD = 1e10  # multiplications that are worth a thread of their own


class Jobs:
    """The jobs of a batch. `is_made` says whether some rule of the workflow makes a file."""

    def __init__(self, batch: Batch, is_made: Callable[[str], bool]) -> None:
        self._batch, self._is_made = batch, is_made
        self._plans: dict[str, dict[str, list[str]]] = {}
        self._sizes: dict[str, sizes.Size] = {}

    def of(self, analysis: str) -> Settings:
        """Return an analysis's settings; a stand-in for one that `preprocess` will refuse."""
        return self._batch.settings.get(analysis, _REFUSED)

    def inputs(self, step: str, analysis: str) -> list[str]:
        """Return the steps whose results a job takes."""
        if analysis not in self._plans:
            self._plans[analysis] = plan.steps_of(self.of(analysis))
        return self._plans[analysis].get(step, [])

    def settings(self, step: str) -> Callable[[Any], dict[str, Any]]:
        """Return the function that gives a job its own settings."""

        def of(wildcards: Any) -> dict[str, Any]:
            name = wildcards.analysis
            if name not in self._batch.settings:
                return {
                    "refused": self._batch.refused.get(name, "The config has no such analysis.")
                }
            return plan.STEPS[step].options_from(self.of(name)).model_dump()

        return of

    def _count_files(self, settings: Settings) -> list[str]:
        """Return the per-sample files that a sheet names, if that is how the matrix comes."""
        folder, sheet = settings.expression, settings.samples
        if not sheet or (folder and not Path(folder).is_dir()):
            return []
        from corrfdr_steps.readers.count_files import listed_files
        from corrfdr_steps.readers.sheet import Request, read_sheet

        try:
            return listed_files(read_sheet(sheet, Request()), folder)
        except InputError:  # the job will report it
            return []

    def user_files(self, step: str, analysis: str) -> dict[str, str | list[str]]:
        """Return the user's files that a job reads.

        A file that is neither there nor made by any rule is left out. Its own analysis then fails
        with a clear message, where Snakemake would have refused the whole batch.
        """

        def available(path: str | None) -> bool:
            return bool(path and (Path(path).is_file() or self._is_made(path)))

        settings = self.of(analysis)
        named = {key: getattr(settings, key) for key in plan.STEPS[step].files}
        files = {key: path for key, path in named.items() if available(path)}
        if step == "preprocess" and (
            counts := list(filter(available, self._count_files(settings)))
        ):
            files["count_files"] = counts
        return files

    def _size(self, analysis: str) -> sizes.Size:
        if analysis in self._sizes:
            return self._sizes[analysis]
        settings = self.of(analysis)
        counts = self._count_files(settings)
        tables = [
            sizes.table_size(path) for path in (settings.expression, settings.statistics) if path
        ]
        tables += [sizes.Size(sizes.table_size(path).genes, 3 * len(counts)) for path in counts[:1]]
        size = sizes.Size(
            max((table.genes for table in tables), default=0),
            max((table.samples for table in tables), default=0),
        )
        if size.cells:  # a file that a parent's rule has yet to make is looked at again later
            self._sizes[analysis] = size
        return size

    def _passes(self, step: str, analysis: str) -> float:
        """Return roughly how many times a job multiplies the matrix by a vector."""
        passes = plan.STEPS[step].passes if step in plan.STEPS else None
        return passes(self.of(analysis), self._size(analysis).genes) if passes else 0

    def threads(self, step: str) -> Callable[[Any], int]:
        """Return the function that gives a job as many threads as its work can keep busy."""

        def of(wildcards: Any) -> int:
            work = self._size(wildcards.analysis).cells * self._passes(step, wildcards.analysis)
            work *= plan.STEPS[step].threaded
            return int(min(max(work / _WORK_PER_THREAD, 1), _MOST_THREADS))

        return of

    def resources(self, step: str) -> dict[str, Callable[[Any, int], int]]:
        """Return the functions that give a job its memory and its time."""
        return {"mem_mb": self._memory(step), "runtime": self._minutes(step)}

    def _memory(self, step: str) -> Callable[[Any, int], int]:
        """Return the function that gives a job its memory in MB."""

        def of(wildcards: Any, attempt: int) -> int:
            size = self._size(wildcards.analysis)
            shards = self.of(wildcards.analysis).shards * (
                "permute" in self.inputs(step, wildcards.analysis)
            )
            return sizes.memory_mb(step, size, attempt) + int(16 * shards * size.genes / 1e6)

        return of

    def _minutes(self, step: str) -> Callable[[Any, int], int]:
        """Return the function that gives a job its run time in minutes."""
        return lambda wildcards, attempt: sizes.minutes(
            self._size(wildcards.analysis), self._passes(step, wildcards.analysis), attempt
        )
