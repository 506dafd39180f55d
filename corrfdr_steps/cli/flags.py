"""The options that name a study: a flag for each key of an analysis."""

import argparse
from typing import Any

from corrfdr_steps.batches.text_keys import keys_from_text
from corrfdr_steps.configuration.design import DesignSettings
from corrfdr_steps.configuration.settings import Settings
from corrfdr_steps.configuration.study import ReadingSettings, TableSettings, ValueSettings

_SWITCHES = Settings.of_type(bool) - Settings.of_type(float)  # a level may be either
_OF_PAPERS = """standardize storey_lambda xie_null series_terms subsample bootstraps
    correlation_genes extended k_fwer""".split()


def _groups() -> dict[str, list[str]]:
    """Return the keys under their headings. Each stands under the first that takes it."""
    keys = list(Settings.model_fields)
    offered = {
        "the usual options": ["expression", "samples", "variable", "target", "reference"],
        "the design": list(DesignSettings.model_fields),
        "a table of statistics made elsewhere": list(TableSettings.model_fields),
        "reading the files": list(ReadingSettings.model_fields),
        "scale and normalisation": list(ValueSettings.model_fields),
        "the papers' methods": _OF_PAPERS,
        "the self-check": [key for key in keys if key.startswith("self_check")],
        "jobs": ["shards", "one_job"],
        "the test and its lists": keys,
    }
    groups: dict[str, list[str]] = {}
    for heading, own in offered.items():
        groups[heading] = [key for key in own if not any(key in had for had in groups.values())]
    order = [*list(groups)[:2], "scale and normalisation", "the test and its lists"]
    return {heading: groups[heading] for heading in [*order, *groups]}


def add_to(command: argparse.ArgumentParser) -> None:
    """Give a command the flags of a config and of a study."""
    command.usage = (
        "%(prog)s --expression FILE --samples FILE --variable COLUMN --target LEVEL "
        "--reference LEVEL [options]\n       %(prog)s --configfile FILE [options]"
    )
    for heading, keys in _groups().items():
        group = command.add_argument_group(heading)
        for key in keys:
            field = Settings.model_fields[key]
            form: dict[str, Any] = {"nargs": "?", "const": "true"} if key in _SWITCHES else {}
            if isinstance(field.default, list):
                form = {"nargs": "+"}
            text = (field.description or "").replace("`", "").replace("%", "%%")
            text = text.replace("{column: [values]}", "column=value,value")
            group.add_argument(f"--{key.replace('_', '-')}", help=text, metavar="VALUE", **form)
        if "expression" in keys:
            group = command.add_argument_group("a config, and where results go")
            group.add_argument(
                "--configfile",
                "--configfiles",
                nargs="+",
                action="extend",
                default=[],
                metavar="FILE",
                help="YAML or JSON. The other options then set its defaults.",
            )
            group.add_argument(
                "--name", help="The folder for one study's results. Default: TARGET_vs_REFERENCE."
            )


def keys_in(options: argparse.Namespace) -> dict[str, Any]:
    """Return the keys that the flags set."""
    given = {key: getattr(options, key) for key in Settings.model_fields}
    return keys_from_text(
        {key: ";".join(words) if isinstance(words, list) else words for key, words in given.items()}
    )
