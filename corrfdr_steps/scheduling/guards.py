"""What a job must find before it may run: its stamps, and no file of the user's in its way."""

import re
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.basics.messages import PREFIX
from corrfdr_steps.batches.batch import Batch
from corrfdr_steps.scheduling import ownership, sources, stamps
from corrfdr_steps.scheduling.jobs import Jobs, readers_in, rules_in
from corrfdr_steps.scheduling.resources import ONE_JOB


@dataclass(frozen=True)
class Places:
    """Where a workflow writes, and whether it has the rules that write stamps."""

    results: Path
    logs: Path
    in_storage: bool = False
    stamped: bool = True

    def replaced_by(self, job: str, analysis: str) -> list[Path]:
        """Return the paths that a job replaces."""
        return ownership.of_analysis(self.results, self.logs, analysis, rules_in(job))

    def require_free(self, analyses: list[str]) -> None:
        """Refuse if any job of a batch would replace a file of the user's."""
        own = [path for analysis in analyses for path in self.replaced_by(ONE_JOB, analysis)]
        ownership.require_free([*ownership.of_batch(self.results, self.logs), *own])


IMPORTED: dict[str, Places] = {}
"""The places of each config that was imported whole. `use rule ... with` reads it again."""


def require_usable_inputs(batch: Batch, results: Path) -> None:
    """Refuse an input that Snakemake would remove as an old output, or would take for a pattern."""
    for analysis, settings in batch.settings.items():
        own = [results.resolve() / analysis / name for name in ownership.TABLES + ownership.DRAWN]
        each = sources.listed(settings)
        named = (sources.files_of(step, settings, each).values() for step in readers_in(ONE_JOB))
        for name in (name for files in named for names in files for name in names):
            if any(map(Path(name).resolve().is_relative_to, own)):
                raise InputError(
                    f"Analysis {analysis!r} would overwrite its own input, {name}. "
                    "Give the analysis another name."
                )
            if re.search(r"\{.*\}", name):
                raise InputError(
                    f"Analysis {analysis!r}: Snakemake would take the braces in {name} for a "
                    "wildcard. Rename the file or its folder, or name a link to it."
                )


def _stop_unless_free(paths: list[Path]) -> None:
    """Exit, since Snakemake answers an input function's error by trying the next rule."""
    try:
        ownership.require_free(paths)
    except InputError as error:
        sys.exit(f"{PREFIX}{error}")


class Guards:
    """The stamps and marks of a batch's jobs, as paths within the folder of results."""

    def __init__(self, jobs: Jobs, places: Places) -> None:
        self._jobs, self._places = jobs, places
        self._stamp = cache(self._stamp_of)

    def _stamp_of(self, step: str, analysis: str) -> str:
        folder, settings = f"_steps/{analysis}/stamps/{step}", self._jobs.digest(step, analysis)
        return f"{folder}/{stamps.wanted(self._places.results / folder, settings)}.json"

    def stamps(self, job: str, analysis: str) -> list[str]:
        """Return the stamps that a job takes."""
        steps = self._jobs.stamped(job, analysis) if self._places.stamped else []
        return [self._stamp(step, analysis) for step in steps]

    def of(self, job: str, analysis: str) -> list[str]:
        """Return a job's stamps, and its mark if it reads the user's files.

        `one_job` shares the mark of `collect`, so that either makes good the other's failure.
        """
        _stop_unless_free(self._places.replaced_by(job, analysis))
        marked = readers_in(job)[-1:] if self._places.stamped else []
        return self.stamps(job, analysis) + [f"_steps/{analysis}/marks/{step}" for step in marked]

    def of_batch(self) -> list[str]:
        """Return no input for the batch's job, but refuse if a user's file is in its way."""
        _stop_unless_free(ownership.of_batch(self._places.results, self._places.logs))
        return []
