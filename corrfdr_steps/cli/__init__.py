"""The `corrfdr` command."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from corrfdr_steps import __version__, snakefile
from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.basics.messages import PREFIX
from corrfdr_steps.cli import configs
from corrfdr_steps.cli.running import check_config, run_workflow, show_results
from corrfdr_steps.configuration.batch import keys_from_text
from corrfdr_steps.configuration.settings import Settings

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

    run = add("run", "Analyse the studies in a config, or one study named by options.")
    run.add_argument(
        "--configfile",
        "--configfiles",
        nargs="+",
        action="extend",
        default=[],
        metavar="FILE",
        help="YAML or JSON.",
    )
    run.add_argument(
        "--name", help="The folder for one study's results. Default: TARGET_vs_REFERENCE."
    )
    group = run.add_argument_group("keys of an analysis (with a config, these set its defaults)")
    for key, field in Settings.model_fields.items():
        several = isinstance(field.default, list)
        switch = {"nargs": "?", "const": "true"} if key in ("standardize", "extended") else {}
        group.add_argument(
            f"--{key.replace('_', '-')}",
            help=(field.description or "")
            .replace("`", "")
            .replace("{column: [values]}", "column=value,value"),
            metavar="VALUE",
            **({"nargs": "+"} if several else switch),  # type: ignore[arg-type]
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


def _run(options: argparse.Namespace, extra: list[str]) -> int:
    given = {
        key: value for key in Settings.model_fields if (value := getattr(options, key)) is not None
    }
    keys = keys_from_text(
        {key: ",".join(value) if isinstance(value, list) else value for key, value in given.items()}
    )
    config = configs.assemble(options.configfile, keys, options.name, options.directory, extra)
    if not configs.adds_config(extra) and set(config) - {"defaults", "pathvars"}:
        check_config(config, options.directory, extra)
    status = run_workflow(snakefile(), config, options.directory, extra)
    if status is not None and not any(word.startswith("--default-storage") for word in extra):
        show_results(config, options.directory, failed=bool(status))
    return status or 0


def _example(options: argparse.Namespace, extra: list[str]) -> int:
    from corrfdr_steps import example

    config = configs.read_config(str(example.write_inputs(options.directory)))
    status = run_workflow(snakefile(), config, options.directory, extra)
    if status == 0:
        show_results(config, options.directory, failed=False)
        print(example.compare_with_truth(options.directory))
    return status or 0


def _validate(options: argparse.Namespace, extra: list[str]) -> int:
    if not (options.effort > 0 and options.seed >= 0):
        raise InputError("--effort must be above 0, and --seed at least 0.")
    study = options.breast_cancer and str(options.breast_cancer.resolve())
    config = {"seed": options.seed, "effort": options.effort, "breast_cancer": study}
    workflow = str(Path(snakefile()).with_name("validate.smk"))
    status = run_workflow(workflow, config, options.directory, extra)
    if status != 0:
        return status or 0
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
            return {"run": _run, "example": _example, "validate": _validate}[options.command](
                options, extra
            )
    except (InputError, OSError) as error:
        print(f"{PREFIX}{error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0
