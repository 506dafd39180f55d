"""Run Snakemake and the command in forks of one process, which loads Snakemake only once."""

import importlib
import json
import multiprocessing
import os
import signal
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["snakemake.cli", "pytest"])
PARENT = """
module corrfdr:
    snakefile: {snakefile!r}
    config: config
    {options}

use rule * from corrfdr as corrfdr_*

rule all:
    default_target: True
    input: rules.corrfdr_all.input, {also}
"""


def _main(module, arguments, folder, environment, output):
    os.setsid()
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    file = os.open(output, os.O_WRONLY | os.O_APPEND)
    os.dup2(file, 1)
    os.dup2(file, 2)
    sys.exit(importlib.import_module(module).main(arguments))


def start(folder, module, arguments, output):
    """Start a module's `main`, as the leader of its own process group."""
    Path(output).touch()
    words = list(map(str, arguments))
    process = _FORKS.Process(target=_main, args=(module, words, folder, dict(os.environ), output))
    process.start()
    return process


def _finish(folder, module, arguments, config, ok):
    if config is not None:
        (folder / "config.json").write_text(json.dumps(config))
        arguments = [*arguments, "--configfile", "config.json"]
    with tempfile.NamedTemporaryFile("r") as output:
        process = start(folder, module, arguments, output.name)
        process.join()
        printed = output.read()
    assert (process.exitcode == 0) == ok, printed
    return printed


def snakemake(folder, config, *arguments, ok=True):
    """Run the folder's Snakefile, or else the checkout's. Return all that was printed."""
    own = [] if (folder / "Snakefile").exists() else ["-s", ROOT / "Snakefile"]
    words = [*own, "--cores", 2, "--scheduler", "greedy", *arguments]
    return _finish(folder, "snakemake.cli", words, config, ok)


def corrfdr_run(folder, config, *arguments, ok=True):
    """Run `corrfdr run`. Return all that was printed."""
    return _finish(folder, "corrfdr_steps.cli", ["run", *arguments], config, ok)


def write_parent(folder, rules="", options="", also=""):
    """Write a pipeline that has its own `rules`, and corrfdr as a module."""
    snakefile = str(ROOT / "workflow/Snakefile")
    text = PARENT.format(snakefile=snakefile, options=options, also=also)
    (folder / "Snakefile").write_text(text + rules)
