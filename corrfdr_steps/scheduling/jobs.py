"""What each job of a batch takes and is told, in the form of the functions that a rule calls."""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import Any

from corrfdr_steps.batches.batch import Batch
from corrfdr_steps.configuration.settings import Settings
from corrfdr_steps.scheduling import resources, sources, stamps
from corrfdr_steps.scheduling.orders import Order
from corrfdr_steps.scheduling.resources import ONE_JOB
from corrfdr_steps.steps import plan

_REFUSED = Settings(methods=[])
_READERS = [name for name, step in plan.STEPS.items() if step.files]


def any_of(names: Iterable[str]) -> str:
    """Return a wildcard's constraint to these names."""
    return "|".join(map(re.escape, names)) or "(?!)"


class Jobs:
    """The jobs of a batch. `locate` gives Snakemake's path to a user's file, or None."""

    def __init__(self, batch: Batch, locate: Callable[[str], Any], *, in_module: bool) -> None:
        self._batch, self._locate = batch, locate
        self._plan = cache(lambda analysis: plan.steps_of(self.settings(analysis)))
        self.resources = resources.Resources(self.settings)
        self.in_one_job = [
            name
            for name, settings in batch.settings.items()
            if settings.one_job is True
            or (settings.one_job == "auto" and not in_module and self.resources.fits_one_job(name))
        ]

    def settings(self, analysis: str) -> Settings:
        """Return an analysis's settings; blank ones for one that `preprocess` will refuse."""
        return self._batch.settings.get(analysis, _REFUSED)

    def stamped(self, analysis: str) -> list[str]:
        """Return the steps that have a stamp. In one job, `collect`'s covers every setting."""
        return _READERS if analysis in self.in_one_job else list(self._plan(analysis))

    def takes(self, step: str, other: str) -> Callable[[Any], bool]:
        """Return the function that says whether a step takes another's record in an analysis."""
        return lambda wildcards: other in self._plan(wildcards.analysis).get(step, ())

    def _files(self, job: str, analysis: str) -> dict[str, list[str]]:
        steps = [step for step in _READERS if job in (step, ONE_JOB)]
        named = (sources.files_of(step, self.settings(analysis)).items() for step in steps)
        return {key: list(filter(self._locate, names)) for items in named for key, names in items}

    def file_names(self, step: str, analysis: str) -> list[str]:
        """Return the user's names for the files that a step reads."""
        return [name for names in self._files(step, analysis).values() for name in names]

    def file(self, job: str, key: str) -> Callable[[Any], list[Any]]:
        """Return the function that gives a job the user's file, or files, for one input."""
        return lambda wildcards: [
            self._locate(name) for name in self._files(job, wildcards.analysis).get(key, [])
        ]

    def _order(self, job: str, analysis: str) -> Mapping[str, Any]:
        step = "collect" if job == ONE_JOB else job
        options = plan.STEPS[step].options_from(self.settings(analysis))
        order = Order(
            step=step,
            settings=options.model_dump(exclude={"one_job"}),
            refusal=self._batch.refused.get(analysis, ""),
            takes=self._plan(analysis).get(job, []),
            further=self._files(job, analysis).get(sources.FURTHER, []),
        )
        return vars(order)

    def order(self, job: str) -> Callable[[Any], Mapping[str, Any]]:
        """Return the function that tells a job what to do."""
        return lambda wildcards: self._order(job, wildcards.analysis)

    def digest(self, step: str, analysis: str) -> str:
        """Return a digest of the code, and of all that a step is told."""
        order, files = self._order(step, analysis), self.file_names(step, analysis)
        return stamps.digest(stamps.of_code(), order, files)
