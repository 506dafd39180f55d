"""Hand over to Snakemake, showing progress and our own messages, then say what was found."""

import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from contextlib import chdir
from pathlib import Path
from typing import Any

from tqdm import tqdm

from corrfdr_steps.basics.messages import PREFIX
from corrfdr_steps.report import verdict
from corrfdr_steps.scheduling import admission, outcomes

_SHOWS_ALL = ("--verbose", "--debug", "-p", "--printshellcmds", "--show-failed-logs")
_STEPS_DONE = re.compile(r"(\d+) of (\d+) steps \(.*\) done")
_MOST_DESCRIBED = 6


def _follow(lines: Iterable[str]) -> tuple[list[str], bool]:
    """Show progress and our messages. Return the rest, and whether a failure was explained."""
    others, shown, tenths = [], set(), 0
    with tqdm(disable=None, unit="job", leave=False, desc="corrfdr") as bar:
        for line in lines:
            if found := _STEPS_DONE.match(line):
                done, bar.total = int(found[1]), int(found[2])
                bar.update(done - bar.n)
                if bar.disable and 5 * done // bar.total > tenths:
                    tenths = 5 * done // bar.total
                    print(f"{PREFIX}{done} of {bar.total} jobs done", file=sys.stderr)
            elif not line.startswith(PREFIX):
                others.append(line)
            elif line not in shown:
                shown.add(line)
                bar.write(line.rstrip(), file=sys.stderr)
    return others, any(": failed: " in line for line in shown)


def _results(config: dict[str, Any]) -> Path:
    folders = config.get("pathvars")
    return Path(str(folders.get("results", "results")) if isinstance(folders, dict) else "results")


def check_config(config: dict[str, Any], directory: Path, extra: list[str]) -> None:
    """Refuse a bad config as the workflow would, but at once and in fewer words."""
    directory.mkdir(parents=True, exist_ok=True)
    with chdir(directory):
        admission.admit(config, extra, _results(config))


def run_workflow(
    workflow: str, config: dict[str, Any], directory: Path, extra: list[str]
) -> int | None:
    """Run Snakemake and return its exit status, or None after a report such as a dry run."""
    state = directory / ".snakemake"
    state.mkdir(parents=True, exist_ok=True)
    cores = (
        []
        if any(re.match(r"--cores|-c|--jobs|-j|--profile", word) for word in extra)
        else ["--cores", "all"]
    )
    # Cluster jobs read the config again, so it lies in the working directory, which they share.
    with tempfile.NamedTemporaryFile("w", suffix=".json", prefix="config.", dir=state) as file:
        json.dump(config, file, default=str)
        file.flush()
        command = [
            sys.executable,
            "-m",
            "snakemake",
            "--configfile",
            str(Path(file.name).resolve()),
            *cores,
        ]
        command += [
            "--snakefile",
            workflow,
            "--directory",
            str(directory),
            "--rerun-incomplete",
            *("--scheduler", "greedy"),  # the default starts a solver for every round of jobs
            *extra,
        ]
        if admission.only_reports(extra):
            return subprocess.call(command) or None
        if any(word in _SHOWS_ALL for word in extra):
            return subprocess.call(command)
        with subprocess.Popen(
            command, stderr=subprocess.PIPE, text=True, errors="replace"
        ) as process:
            assert process.stderr is not None
            others, explained = _follow(process.stderr)
    if any(line.startswith("Nothing to be done") for line in others):
        print(f"{PREFIX}nothing needed to run: the results are up to date.")
    if process.returncode and not explained:
        unknown = [line for line in others if line.startswith("snakemake: error:")]
        sys.stderr.writelines(unknown or others[-40:])
    return process.returncode


def show_results(config: dict[str, Any], directory: Path, *, failed: bool) -> None:
    """Print a few plain lines on each analysis, and where its results are."""
    results = directory / _results(config)
    rows = outcomes.rows_of(results)
    finished = [
        name
        for name, status in rows.items()
        if status == "ok" and (results / name / "summary.json").exists()
    ]
    if failed:
        if finished and len(finished) < len(rows):
            print(f"{len(finished)} of {len(rows)} analyses have results: {results / 'index.html'}")
        return
    for name in finished if len(finished) <= _MOST_DESCRIBED else []:
        answer = verdict.judge(json.loads((results / name / "summary.json").read_text()))
        lines = [
            answer.found,
            answer.estimate,
            answer.bound,
            answer.repeat,
            *(f"Caution: {worry}" for worry in answer.worries),
        ]
        print(
            "\n  ".join(
                [f"\n{name}", *filter(None, lines), f"Report: {results / name / 'report.html'}"]
            )
        )
    if len(finished) > 1:
        print(
            f"\nAll {len(finished)} analyses: {results / 'index.html'} and "
            f"{results / 'summary.tsv'}"
        )
