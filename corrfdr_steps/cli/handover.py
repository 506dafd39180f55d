"""Run Snakemake in this process, with its options as its own parser reads them."""

import gc
import io
import json
import signal
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from pathlib import Path
from types import FrameType
from typing import Any

from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.basics.messages import PREFIX

# Snakemake's options under which no job runs.
_NO_JOBS = """dryrun touch lint list_rules list_target_rules print_compilation containerize
    generate_unit_tests dag rulegraph filegraph d3dag unlock cleanup_metadata conda_cleanup_envs
    conda_create_envs_only list_conda_envs cleanup_shadow container_cleanup_images list_changes
    list_input_changes list_params_changes list_untracked summary detailed_summary archive
    delete_all_output delete_temp_output""".split()
_SHOWS_ALL = ("verbose", "debug", "printshellcmds", "show_failed_logs")
_NAMES_RULES = ("targets", "until", "omit_from", "forcerun", "prioritize", "allowed_rules")
_LEAVES_JOBS_OUT = ("until", "omit_from", "allowed_rules", "batch")
_USUAL_JOBS_PER_SECOND = 100


@contextmanager
def _interruptible() -> Iterator[None]:
    """Raise Ctrl+C again after Snakemake, which catches it to stop its jobs."""
    pressed = []

    def note(number: int, frame: FrameType | None) -> None:
        pressed.append(number)
        raise KeyboardInterrupt

    usual = signal.getsignal(signal.SIGINT)
    signal.signal(signal.SIGINT, note if usual is signal.default_int_handler else usual)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
    if pressed:
        raise KeyboardInterrupt


class Snakemake:
    """A call of Snakemake on a `workflow`, with the user's `arguments` for it."""

    def __init__(self, workflow: Path, directory: Path, arguments: list[str]) -> None:
        gc.disable()  # searching its libraries for garbage takes a fifth of their loading
        from snakemake import cli

        gc.freeze()
        gc.set_threshold(50_000)  # it loads more of them later
        gc.enable()
        ours = ["--snakefile", str(workflow), "--directory", str(directory)]
        # The default scheduler starts a solver for every round of jobs.
        ours += ["--scheduler", "greedy", "--rerun-incomplete"]
        with redirect_stderr(io.StringIO()) as said:
            try:
                self._parser, options = cli.parse_args([*ours, *arguments])
            except SystemExit:
                raise InputError(said.getvalue().rpartition("error: ")[2].strip()) from None
        self.options: Namespace = options
        try:
            self.config: dict[str, Any] = cli.parse_config(options.config)
        except ValueError as error:
            raise InputError(str(error)) from None
        self.runs_jobs = not (
            any(getattr(options, name, None) for name in _NO_JOBS)
            or options.executor in ("dryrun", "touch")
            or ((options.report or options.reporter) and not options.report_after_run)
        )
        self.in_storage = bool(options.default_storage_provider)
        self.rules_named = {str(r) for name in _NAMES_RULES for r in getattr(options, name) or ()}
        self.leaves_jobs_out = any(getattr(options, name) for name in _LEAVES_JOBS_OUT)
        if options.immediate_submit:
            raise InputError(
                "--immediate-submit cannot work: the small jobs that check what is out of date "
                "run on this machine, between the others. Leave it out, and start corrfdr within "
                "a job or a terminal that stays open."
            )

    def _settle(self, config_file: Path) -> None:
        from snakemake.utils import available_cpu_count

        options = self.options
        options.configfile, options.config = [config_file], None
        options.no_hooks |= self.in_storage or not self.runs_jobs
        if options.executor in (None, "local", "dryrun", "touch"):
            if options.cores is None and options.jobs is None:
                options.cores = available_cpu_count()
            # To keep its limit on job starts, Snakemake adds a repeating timer for each job that
            # ends. Those take half a core after a hundred jobs, and the last holds up the exit.
            limit = options.max_jobs_per_timespan
            if limit and limit.max_jobs / limit.timespan >= _USUAL_JOBS_PER_SECOND:
                options.max_jobs_per_timespan = None

    def _call(self) -> bool:
        from snakemake import cli
        from snakemake.exceptions import print_exception

        try:
            with _interruptible():
                return bool(cli.args_to_api(self.options, self._parser))
        except Exception as error:
            print_exception(error)
            return False

    def _call_quietly(self) -> bool:
        """Show progress and our own messages, and Snakemake's only if they alone explain."""
        from corrfdr_steps.cli.following import following

        options = self.options
        options.logger = [*options.logger, "corrfdr"]
        methods = {method.name for method in options.software_deployment_method}
        with following(conda=options.use_conda or "CONDA" in methods) as run:
            succeeded = self._call()
        if succeeded and not run.jobs_done:
            print(f"{PREFIX}nothing needed to run: the results are up to date.")
        if not (succeeded or any(": failed: " in line for line in run.shown)):
            sys.stderr.writelines(run.held_back[-40:])
        return succeeded

    def delete_outputs(self, workflow: Path, config: dict[str, Any]) -> None:
        """Delete another workflow's outputs, from wherever this call's options put them."""
        vars(self.options).update({name: [] for name in _NAMES_RULES})
        self.options.snakefile, self.options.delete_all_output = workflow, True
        self.run(config)

    def run(self, config: dict[str, Any]) -> bool:
        """Run it with this whole config, and return whether it succeeded."""
        state = Path(self.options.directory, ".snakemake")
        state.mkdir(parents=True, exist_ok=True)
        # Cluster jobs read the config again, so it lies in the working directory, which they share.
        with tempfile.NamedTemporaryFile("w", suffix=".json", prefix="config.", dir=state) as file:
            json.dump(config, file, default=str)
            file.flush()
            self._settle(Path(file.name).resolve())
            quiet = self.runs_jobs and not any(getattr(self.options, name) for name in _SHOWS_ALL)
            return self._call_quietly() if quiet else self._call()
