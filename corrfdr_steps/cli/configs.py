"""Configs for the command: read from files, made from options, or written as a template."""

import json
import re
import textwrap
from contextlib import suppress
from functools import reduce
from pathlib import Path
from typing import Any

from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.batches.config_file import read_config
from corrfdr_steps.configuration.settings import Settings
from corrfdr_steps.scheduling import stamps

_START = {
    "expression": "data/expression.tsv",
    "samples": "data/samples.tsv",
    "variable": "group",
    "target": "treated",
    "reference": "control",
}


def merged(base: dict[str, Any], update: dict[str, Any]) -> dict[str, Any]:
    """Merge two configs deeply, as Snakemake does."""
    both = {
        key for key in update if isinstance(update[key], dict) and isinstance(base.get(key), dict)
    }
    return base | update | {key: merged(base[key], update[key]) for key in both}


def default_files(directory: Path) -> list[str]:
    """Return the config file to use when the command names neither a config nor a study."""
    for path in (directory / "config.yaml", directory / "config/config.yaml"):
        if path.is_file():
            return [str(path)]
    raise InputError("Name a config with --configfile, or a study with --expression and --samples.")


def _plain_name(target: object, reference: object) -> str:
    return re.sub(r"[^\w.+-]+", "_", f"{target}_vs_{reference}").strip("_.+-")[:100]


def _holds_another(folder: Path, levels: list[str]) -> bool:
    """Whether a folder has the results of other levels, whose plain name is the same."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        settings = json.loads((folder / "summary.json").read_text("utf-8"))["settings"]
        theirs = [str(settings["target"]), str(settings["reference"])]
        return theirs != levels and _plain_name(*theirs).lower() == _plain_name(*levels).lower()
    return False


def _name_of(levels: list[str], results: Path) -> str:
    """Return TARGET_vs_REFERENCE, with the signs spelt out if it would not tell levels apart."""
    words = (level.replace("+", " plus ").replace("-", " minus ").strip() for level in levels)
    spelt = _plain_name(*words)
    names = [name for name in (_plain_name(*levels), spelt) if name != "vs"]
    free = (name for name in names if not _holds_another(results / name, levels))
    return next(free, f"{spelt}_{stamps.digest(levels)[:6]}")


def assemble(
    paths: list[str], keys: dict[str, Any], name: str | None, further: dict[str, Any], results: Path
) -> dict[str, Any]:
    """Return the config that files and options make, with the `further` keys of `--config`."""
    if paths or further:
        parts = [*map(read_config, paths), {"defaults": keys} if keys else {}, further]
        return reduce(merged, parts)
    if name is None and "target" in keys and isinstance(keys.get("reference"), str):
        name = _name_of([str(keys["target"]), keys["reference"]], results)
    return {"analyses": {name or "study": keys}}


def write_template(path: Path) -> None:
    """Write a config with every key described, and never over an existing file."""
    if path.exists():
        raise InputError(f"{path} exists already. Name another file: corrfdr init NAME.yaml")
    lines = [
        "# Run with: corrfdr run --configfile " + path.name,
        "# Paths are relative to the folder in which you run it.",
        "",
        "defaults:  # Any key of an analysis can stand here, for all of them.",
        "  seed: 0",
        "",
        "analyses:",
        "  my_study:  # Its results go to results/my_study.",
    ]
    for key in dict.fromkeys([*_START, *Settings.model_fields]):
        field = Settings.model_fields[key]
        lines += textwrap.wrap(
            (field.description or "").replace("`", ""),
            100,
            initial_indent="    # ",
            subsequent_indent="    # ",
        )
        lines += [
            f"    {key}: {_START[key]}"
            if key in _START
            else f"    # {key}: {json.dumps(field.default)}",
            "",
        ]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines), "utf-8")
