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
_DRAWERS = ("report", "workbook")


def any_of(names: Iterable[str]) -> str:
    """Return a wildcard's constraint to these names."""
    return "|".join(map(re.escape, sorted(names))) or "(?!)"


def readers_in(job: str) -> list[str]:
    """Return the steps of a job that read the user's files."""
    return [name for name, step in plan.STEPS.items() if step.files and job in (name, ONE_JOB)]


def rules_in(job: str) -> list[str]:
    """Return a job's own rule, and those whose work it does."""
    return [job, *plan.STEPS, *_DRAWERS] if job == ONE_JOB else [job]


class Jobs:
    """The jobs of a batch.

    `locate` gives Snakemake's path to a user's file, or None. `listed` gives the files that an
    analysis's sheet names.
    """

    def __init__(
        self,
        batch: Batch,
        locate: Callable[[str], Any],
        listed: Callable[[str], list[str]],
        *,
        in_module: bool,
    ) -> None:
        self._batch, self._locate, self._listed = batch, locate, listed
        self._plan = cache(lambda analysis: plan.steps_of(self.settings(analysis)))
        self._told = cache(self._tell)
        self.resources = resources.Resources(self.settings)
        self.in_one_job = {
            name
            for name, settings in batch.settings.items()
            if settings.one_job is True
            or (settings.one_job == "auto" and not in_module and self.resources.fits_one_job(name))
        }
        self.made_elsewhere = {
            name
            for name, settings in batch.settings.items()
            if in_module and sources.may_list_files(settings)
        }

    def settings(self, analysis: str) -> Settings:
        """Return an analysis's settings; blank ones for one that `preprocess` will refuse."""
        return self._batch.settings.get(analysis, _REFUSED)

    def stamped(self, job: str, analysis: str) -> list[str]:
        """Return the steps whose stamps a job takes. In one job, `collect`'s covers every setting.

        A job that makes results takes them all, and so waits until the earlier ones are marked.
        """
        if job in plan.STEPS and not plan.STEPS[job].gathers:
            return [job]
        steps = readers_in(ONE_JOB) if analysis in self.in_one_job else list(self._plan(analysis))
        return steps if job in plan.STEPS else [*steps, "report"]

    def read_under(self, step: str, analysis: str) -> list[str]:
        """Return the reading steps that the mark of this one stands for."""
        return readers_in(ONE_JOB if analysis in self.in_one_job and step == "collect" else step)

    def takes(self, step: str, other: str) -> Callable[[Any], bool]:
        """Return the function that says whether a step takes another's record in an analysis."""
        return lambda wildcards: other in self._plan(wildcards.analysis).get(step, ())

    def _files(self, job: str, analysis: str, elsewhere: bool) -> dict[str, list[str]]:
        settings, each = self.settings(analysis), []
        if "preprocess" in readers_in(job) and not elsewhere:
            each = self._listed(analysis)
        elif elsewhere and not settings.expression:
            each = sources.listed(settings, found=bool)
        named = (sources.files_of(step, settings, each).items() for step in readers_in(job))
        return {key: list(filter(self._locate, names)) for items in named for key, names in items}

    def file(self, job: str, key: str, *, elsewhere: bool = False) -> Callable[[Any], list[Any]]:
        """Return the function that gives a job the user's file, or files, for one input.

        `elsewhere` seeks the samples' files as one whole folder, or else beside the sheet.
        """
        return lambda wildcards: [
            self._locate(name)
            for name in self._files(job, wildcards.analysis, elsewhere).get(key, [])
        ]

    def _tell(self, step: str, analysis: str) -> dict[str, Any]:
        options = plan.STEPS[step].options_from(self.settings(analysis))
        return {
            "step": step,
            "settings": options.model_dump(exclude={"one_job"}),
            "refusal": self._batch.refused.get(analysis, ""),
            "takes": self._plan(analysis).get(step, []),
        }

    def digest(self, step: str, analysis: str) -> str:
        """Return a digest of a step's code, and of all that it is told."""
        if step in _DRAWERS:
            return stamps.digest(stamps.of_drawing())
        return stamps.digest(stamps.of_steps(), self._told(step, analysis))

    def order(self, job: str, *, elsewhere: bool = False) -> Callable[[Any], Mapping[str, Any]]:
        """Return the function that tells a job what to do."""

        def of(wildcards: Any) -> Mapping[str, Any]:
            analysis = wildcards.analysis
            steps = self.stamped(job, analysis) if job == ONE_JOB else [job]
            order = Order(
                **self._told("collect" if job == ONE_JOB else job, analysis),
                further=self._files(job, analysis, elsewhere).get(sources.FURTHER, []),
                digests={step: self.digest(step, analysis) for step in steps},
            )
            return vars(order)

        return of
