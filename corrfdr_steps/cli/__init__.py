"""The `corrfdr` command."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from corrfdr_steps import __version__, snakefile
from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.basics.messages import PREFIX
from corrfdr_steps.batches.config_file import read_config
from corrfdr_steps.cli import configs, flags, running
from corrfdr_steps.cli.handover import Snakemake

_SNAKEMAKE = "Any other argument goes to Snakemake, such as --cores 4, --dry-run or --keep-going."


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "corrfdr", description="How false is this gene list, given the correlation between genes?"
    )
    parser.add_argument("--version", action="version", version=f"corrfdr {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def add(name: str, purpose: str, *, runs: bool = True) -> argparse.ArgumentParser:
        command = commands.add_parser(
            name,
            help=purpose,
            description=purpose,
            epilog=_SNAKEMAKE if runs else None,
            allow_abbrev=False,
        )
        if runs:
            command.add_argument(
                "-d",
                "--directory",
                type=Path,
                default=Path(),
                help="Work here, and not in the current folder.",
            )
        return command

    flags.add_to(add("run", "Analyse the studies in a config, or one study named by options."))
    flags.add_to(
        add("check", "Say how each input is read and what would be tested. Writes nothing.")
    )
    add("example", "Analyse the Chiaretti leukaemia study, and a simulated one with a known truth.")
    validate = add(
        "validate", "Reproduce the papers' tables and figures, beside the published values."
    )
    validate.add_argument("--seed", type=int, default=0, help="Fixes every simulation.")
    validate.add_argument(
        "--effort", type=float, default=1.0, help="Share of the full number of replicates."
    )
    validate.add_argument(
        "--breast-cancer",
        type=Path,
        metavar="FOLDER",
        help="Holds Hedenfalk's expression.tsv.gz and samples.tsv, for Efron's C_perm.",
    )
    judge = add("list", "Say how false a list of genes is, from a stored result.", runs=False)
    judge.add_argument("result", type=Path, metavar="RESULT", help="A result.h5ad, or its folder.")
    judge.add_argument("genes", metavar="FILE", help="Gene ids or names, one on each line.")
    judge.add_argument("--json", action="store_true", help="Print the figures as JSON.")
    add("init", "Write a commented config to start from.", runs=False).add_argument(
        "path", nargs="?", type=Path, default=Path("config.yaml")
    )
    add("profile", "Print the path of the SLURM profile, for --profile.", runs=False)
    return parser


def _config_files(options: argparse.Namespace, further: dict[str, Any]) -> list[str]:
    named = options.configfile or flags.keys_in(options) or further
    return options.configfile if named else configs.default_files(options.directory)


def _run(options: argparse.Namespace, extra: list[str]) -> int:
    snakemake = Snakemake(running.WORKFLOW, options.directory, extra)
    paths, keys = _config_files(options, snakemake.config), flags.keys_in(options)
    results = options.directory / "results"
    try:
        config = configs.assemble(paths, keys, options.name, snakemake.config, results)
    except InputError:
        if snakemake.runs_jobs and all(Path(path).is_file() for path in paths):
            running.withdraw(results)  # a mistyped name changes no setting
        raise
    return running.run(snakemake, config)


def _check(options: argparse.Namespace, extra: list[str]) -> int:
    from corrfdr_steps.cli.checking import check  # the other commands need no NumPy

    further = Snakemake(running.WORKFLOW, options.directory, extra).config if extra else {}
    paths, keys = _config_files(options, further), flags.keys_in(options)
    config = configs.assemble(paths, keys, options.name, further, options.directory / "results")
    return check(config, options.directory)


def _example(options: argparse.Namespace, extra: list[str]) -> int:
    from corrfdr_steps import example

    snakemake = Snakemake(running.WORKFLOW, options.directory, extra)
    config = read_config(str(example.write_inputs(options.directory)))
    status = running.run(snakemake, configs.merged(config, snakemake.config))
    if snakemake.runs_jobs and not status:
        print(example.compare_with_truth(options.directory))
    return status


def _validate(options: argparse.Namespace, extra: list[str]) -> int:
    if not (options.effort > 0 and options.seed >= 0):
        raise InputError("--effort must be above 0, and --seed at least 0.")
    study = options.breast_cancer and str(options.breast_cancer.resolve())
    config = {"seed": options.seed, "effort": options.effort, "breast_cancer": study}
    snakemake = Snakemake(Path(snakefile()).with_name("validate.smk"), options.directory, extra)
    succeeded = snakemake.run(config | snakemake.config)
    if not (succeeded and snakemake.runs_jobs):
        return int(not succeeded)
    folder = options.directory / "validation"
    page = (folder / "comparison.md").read_text("utf-8")
    print(f"{page}\nThis comparison, and the figures, are in {folder}.")
    return int("DIFFERS" in page)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = _parser()
    options, extra = parser.parse_known_args(arguments)
    try:
        if options.command in ("init", "profile", "list") and extra:
            parser.error(f"unrecognized arguments: {' '.join(extra)}")
        if options.command == "init":
            configs.write_template(options.path)
            print(f"Wrote {options.path}. Edit it, then: corrfdr run --configfile {options.path}")
        elif options.command == "list":
            from corrfdr_steps.cli.listing import judge_file  # the other commands need no NumPy

            judge_file(options.result, options.genes, as_json=options.json)
        elif options.command == "profile":
            print(Path(snakefile()).parent / "profiles" / "slurm")
        else:
            commands = {"run": _run, "check": _check, "example": _example, "validate": _validate}
            return commands[options.command](options, extra)
    except (InputError, OSError) as error:
        print(f"{PREFIX}{error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0
