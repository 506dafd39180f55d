"""Each job's inputs and orders, as the functions that a rule takes."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from snakemake.io import flag

from corrfdr_steps.configuration.batch import Batch
from corrfdr_steps.configuration.settings import Settings
from corrfdr_steps.scheduling import keeping, outcomes, stamps
from corrfdr_steps.scheduling.orders import Order
from corrfdr_steps.scheduling.resources import ONE_JOB, Resources
from corrfdr_steps.scheduling.sources import FURTHER, Source, Sources
from corrfdr_steps.steps import plan

_REFUSED = Settings(methods=[])
_READERS = [name for name, step in plan.STEPS.items() if step.files]
# The rules whose files are the results, and the output of each that bears the stamp.
_RESULTS = {"collect": "summary", "report": "page", "workbook": "workbook"}


class Jobs:
    """The jobs of a batch, in the `workflow` and among the `rules` of a Snakefile."""

    def __init__(self, batch: Batch, workflow: Any, rules: Any) -> None:
        self._batch, self._workflow, self._rules = batch, workflow, rules
        self._sources = Sources(workflow)
        self._stamps: dict[tuple[str, str], dict[str, str]] = {}
        self._reviewed: set[str] = set()
        self._withdrawn = False
        self.resources = Resources(self._settings, self._sources.further)

    def _settings(self, analysis: str) -> Settings:
        """Return an analysis's settings; a stand-in for one that `preprocess` will refuse."""
        return self._batch.settings.get(analysis, _REFUSED)

    def _refusal(self, analysis: str) -> str:
        if analysis in self._batch.settings:
            return ""
        return self._batch.refused.get(analysis, "The config has no such analysis.")

    def in_one_job(self, arguments: Sequence[str]) -> str:
        """Return a pattern of the analyses that run as one job.

        None does if Snakemake's arguments name a rule of the chain, as --until does. The Snakemake
        that runs a cluster job is told its rule in that way too.
        """
        names = self._batch.names
        if {*plan.STEPS, *_RESULTS} & {word.split("=")[-1] for word in arguments}:
            names = []
        elif self._workflow.is_main_process:
            names = list(filter(self.resources.fits_one_job, names))
        return "|".join(map(re.escape, names)) or "(?!)"

    def _output(self, rule: str, name: str, analysis: str = "", shard: int = 0) -> Any:
        pattern = getattr(getattr(self._rules, rule).rule.output, name)
        path = pattern.apply_wildcards({"analysis": analysis, "shard": str(shard)})
        path.flags.pop("report", None)  # or the rule that takes it would be asked for its caption
        return path

    def _records(self, step: str, analysis: str) -> list[Any]:
        shards = self._settings(analysis).shards if plan.STEPS[step].sharded else 1
        return [self._output(step, "part", analysis, shard) for shard in range(shards)]

    def _results(self, analysis: str) -> list[Any]:
        return [self._output(rule, name, analysis) for rule, name in _RESULTS.items()]

    def _files(self, job: str, analysis: str) -> dict[str, list[Source]]:
        steps = [step for step in _READERS if job in (step, ONE_JOB)]
        found = (self._sources.of(step, self._settings(analysis)) for step in steps)
        return {key: files for of_step in found for key, files in of_step.items()}

    def _stamps_of(self, analysis: str) -> dict[str, str]:
        """Return each step's stamp as the files are now; a parent's rule may yet rewrite one."""
        files = {
            step: [
                (source.name, source.digest())
                for sources in self._files(step, analysis).values()
                for source in sources
            ]
            for step in _READERS
        }
        if (key := (analysis, stamps.digest(files))) not in self._stamps:
            settings, refusal = self._settings(analysis), self._refusal(analysis)
            self._stamps[key] = stamps.of_steps(settings, files, refusal)
        return self._stamps[key]

    def _runs(self) -> bool:
        """Whether this is a real run, and not a dry run or a report on one."""
        return self._workflow.executor_plugin is not None and not self._workflow.dryrun

    def _force_unless_current(self, outputs: list[Any], stamp: str) -> None:
        self._workflow.dag.forcefiles.update(
            path
            for path in outputs
            if not path.is_storage and Path(path).exists() and not stamps.is_current(path, stamp)
        )

    def _standing(self, analysis: str) -> dict[str, Any] | str:
        return outcomes.standing(self._results(analysis), self._stamps_of(analysis)["collect"])

    def _mark(self, analysis: str) -> dict[str, Any] | str:
        """Say beside an analysis's results whether they are outdated, and return its standing."""
        standing = self._standing(analysis)
        why = outcomes.OUTDATED if standing == outcomes.OUTDATED else None
        outcomes.mark(self._results(analysis)[0], why)
        return standing

    def _review(self, analysis: str) -> None:
        """Have whatever is outdated made again, and mark it until it has been."""
        if analysis in self._reviewed or not self._workflow.is_main_process:
            return
        self._reviewed.add(analysis)
        present, results = self._stamps_of(analysis), self._results(analysis)
        for step, stamp in present.items():
            outputs = results if plan.STEPS[step].gathers else self._records(step, analysis)
            self._force_unless_current(outputs, stamp)
        if self._runs() and not results[0].is_storage:
            standing = self._mark(analysis)
            if isinstance(standing, str) and not self._withdrawn:
                self._withdrawn = True
                ours = self._rules.batch.rule in self._workflow.rules  # a parent may leave it out
                if ours and Path(self._output("batch", "table")).exists():
                    self._write_interim({})

    def inputs(self, job: str) -> Callable[[Any], dict[str, Any]]:
        """Return the function that gives a job the records that it takes, and the user's files."""

        def of(wildcards: Any) -> dict[str, Any]:
            analysis = wildcards.analysis
            self._review(analysis)
            takes = plan.steps_of(self._settings(analysis)).get(job, [])
            named: dict[str, Any] = {step: self._records(step, analysis) for step in takes}
            files = self._files(job, analysis)
            for folder in files.get("expression", []) if FURTHER in files else ():
                if folder.made:  # its files come with it
                    files[FURTHER] = [f for f in files[FURTHER] if not f.lies_in(folder)]
            for key, sources in files.items():
                # The flag keeps a parent's prefix, and the default storage, off a file on disk.
                paths = [source.stored or flag(source.name, "local") for source in sources]
                named[key] = paths if key == FURTHER else paths[0]
            return named

        return of

    def order(self, job: str) -> Callable[[Any], dict[str, Any]]:
        """Return the function that tells a job what to do."""

        def of(wildcards: Any) -> dict[str, Any]:
            analysis = wildcards.analysis
            settings, present = self._settings(analysis), self._stamps_of(analysis)
            step = job if job in plan.STEPS else "collect"
            order = Order(
                step=step,
                settings=plan.STEPS[step].options_from(settings).model_dump(),
                refusal=self._refusal(analysis),
                stamp=present.get(step, ""),
                takes={name: present[name] for name in plan.steps_of(settings).get(job, [])},
                further=[file.name for file in self._files(job, analysis).get(FURTHER, [])],
            )
            return vars(order)

        return of

    def result_stamp(self, wildcards: Any) -> str:
        """Return the stamp of an analysis's results."""
        return self._stamps_of(wildcards.analysis)["collect"]

    def batch_stamp(self, _: Any = None) -> str:
        """Return the stamp of the batch's own files."""
        names = self._batch.names
        return stamps.digest([(name, self._stamps_of(name)["collect"]) for name in names])

    def batch_inputs(self, _: Any) -> dict[str, list[str]]:
        """Return the results that the batch's files compare, by whichever rule they are made."""
        if self._workflow.is_main_process:
            self._force_unless_current([self._output("batch", "table")], self.batch_stamp())
        outputs = {
            "summaries": ("collect", "summary"),
            "results": ("collect", "result"),
            "pages": ("report", "page"),
            "workbooks": ("workbook", "workbook"),
        }
        return {
            key: [self._output(*output, name) for name in self._batch.names]
            for key, output in outputs.items()
        }

    def _write_interim(self, causes: dict[str, str | None]) -> None:
        table, index = (self._output("batch", name) for name in ("table", "index"))
        if table.is_storage:  # the results are out of reach, so nothing is claimed of them
            for remote in (table.storage_object, index.storage_object):
                if remote.exists():
                    remote.remove()
            return
        standings = {name: causes.get(name) or self._standing(name) for name in self._batch.names}
        outcomes.write_interim(standings, table, index)

    def _log(self, analysis: str) -> str:
        return self._rules.preprocess.rule.log[0].apply_wildcards({"analysis": analysis})

    def on_start(self) -> None:
        """Forget earlier failures, keep earlier results, and lift the limit on local job starts.

        To keep that limit, Snakemake adds a repeating timer for each job that ends. Those take half
        a core after a hundred jobs, and the last of them holds up the exit.
        """
        limit = getattr(self._workflow.scheduler, "job_rate_limiter", None)
        if limit and self._workflow.local_exec and limit.max_jobs / limit.timespan >= 100:
            self._workflow.scheduler.job_rate_limiter = None
        for name in self._batch.names:
            outcomes.forget_failure(self._log(name))
        for job in self._workflow.dag.needrun_jobs():
            if job.rule.name in (ONE_JOB, "collect") and not job.output.summary.is_storage:
                keeping.keep(job.output.summary, job.output)

    def on_error(self) -> None:
        """Name each failure's cause, restore what it removed, and compare what is current."""
        names = self._batch.names
        for name in names:
            if keeping.restore(self._results(name)[0]):
                self._mark(name)
        self._write_interim({n: outcomes.announce_failure(n, self._log(n)) for n in names})
