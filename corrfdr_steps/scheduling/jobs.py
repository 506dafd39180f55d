"""Each job's inputs, settings, threads and resources, as the functions that a rule takes."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from corrfdr_steps import plan
from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.configuration.batch import Batch
from corrfdr_steps.configuration.settings import Settings
from corrfdr_steps.scheduling import sizes

_MOST_THREADS = 8
_WORK_PER_THREAD = 1e10  # multiplications that are worth a thread of their own


class Jobs:
    """The jobs of a batch. `is_made` says whether some rule of the workflow makes a file."""

    def __init__(self, batch: Batch, is_made: Callable[[str], bool]) -> None:
        self._batch, self._is_made = batch, is_made
        self._values = {name: settings.model_dump() for name, settings in batch.settings.items()}
        self._defaults = Settings().model_dump()
        self._sizes: dict[str, sizes.Size] = {}

    def values(self, analysis: str) -> dict[str, Any]:
        """Return an analysis's settings; the defaults for one that `preprocess` will refuse."""
        return self._values.get(analysis, self._defaults)

    def inputs(self, step: str, analysis: str) -> list[str]:
        """Return the steps whose results a job takes."""
        return plan.inputs_of(step, self.values(analysis))

    def settings(self, step: str) -> Callable[[Any], dict[str, Any]]:
        """Return the function that gives a job its own settings."""

        def of(wildcards: Any) -> dict[str, Any]:
            name = wildcards.analysis
            if name not in self._values:
                return {
                    "refused": self._batch.refused.get(name, "The config has no such analysis.")
                }
            return plan.settings_for(step, self._values[name])

        return of

    def _count_files(self, values: dict[str, Any]) -> list[str]:
        """Return the per-sample files that a sheet names, if that is how the matrix comes."""
        folder, sheet = values["expression"], values["samples"]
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

        values = self.values(analysis)
        keys = ("expression", "samples", "statistics") if step == "preprocess" else ("gene_sets",)
        files = {key: values[key] for key in keys if available(values[key])}
        if step == "preprocess" and (counts := list(filter(available, self._count_files(values)))):
            files["count_files"] = counts
        return files

    def _size(self, analysis: str) -> sizes.Size:
        if analysis in self._sizes:
            return self._sizes[analysis]
        values = self.values(analysis)
        counts = self._count_files(values)
        tables = [
            sizes.table_size(values[key]) for key in ("expression", "statistics") if values[key]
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
        values = self.values(analysis)
        columns = 1 + len(values["covariates"]) + 3 * (values["statistic"] == "welch")
        ranking = 100 if values["statistic"] == "wilcoxon" else 1
        permuting = values["permutations"] * columns
        return {
            "correlation": min(values["correlation_genes"], self._size(analysis).genes) / 2,
            "statistics": permuting * (values["null_cdf"] == "permutation"),
            "permute": permuting / values["shards"],
            "bootstrap": 2 * values["bootstraps"] * columns * ranking,
            "storey_tibshirani": 100 * columns * ranking,
            "extended": 20 * permuting,
            "self_check": 5000 * values["self_check"] / values["shards"],
        }.get(step, 0)

    def threads(self, step: str) -> Callable[[Any], int]:
        """Return the function that gives a job as many threads as its work can keep busy."""

        def of(wildcards: Any) -> int:
            work = self._size(wildcards.analysis).cells * self._passes(step, wildcards.analysis)
            return int(min(max(work / _WORK_PER_THREAD, 1), _MOST_THREADS))

        return of

    def memory(self, step: str) -> Callable[[Any, int], int]:
        """Return the function that gives a job its memory in MB."""

        def of(wildcards: Any, attempt: int) -> int:
            size = self._size(wildcards.analysis)
            shards = self.values(wildcards.analysis)["shards"] * (
                "permute" in self.inputs(step, wildcards.analysis)
            )
            return sizes.memory_mb(step, size, attempt) + int(16 * shards * size.genes / 1e6)

        return of

    def minutes(self, step: str) -> Callable[[Any, int], int]:
        """Return the function that gives a job its run time in minutes."""
        return lambda wildcards, attempt: sizes.minutes(
            self._size(wildcards.analysis), self._passes(step, wildcards.analysis), attempt
        )
