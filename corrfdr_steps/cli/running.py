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
from corrfdr_steps.configuration.batch import load_batch
from corrfdr_steps.report import verdict
from corrfdr_steps.scheduling import outcomes

# With these, Snakemake's own output is what the user asked for, and nothing is analysed.
_ONLY_REPORTS = re.compile(
    r"-[a-z]*n[a-z]*|-[lSD]|--(dry-?run|dag|d3dag|(rule|file)graph|lint|list.*|report|(detailed-)?summary|unlock|"
    r"delete-.*|cleanup-.*|touch|archive|conda-create-envs-only|print-compilation)(=.*)?"
)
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


def run_workflow(
    workflow: str, config: dict[str, Any], directory: Path, extra: list[str]
) -> int | None:
    """Run Snakemake and return its exit status, or None after a report such as a dry run."""
    state = directory / ".snakemake"
    state.mkdir(parents=True, exist_ok=True)
    if "analyses" in config and not {"--config", "-C"} & {*extra}:
        with chdir(directory):
            batch = load_batch(config)
        if not batch.settings or not outcomes.tolerated(extra):
            batch.require_all_valid()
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
        if any(map(_ONLY_REPORTS.fullmatch, extra)):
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
    results = directory / config.get("pathvars", {}).get("results", "results")
    if not (results / "summary.tsv").exists():
        return
    rows = [
        line.split("\t") for line in (results / "summary.tsv").read_text("utf-8").splitlines()[1:]
    ]
    finished = [
        name
        for name, status, *_ in rows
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
