"""Which of the user's files a step reads. A parent's rule may have yet to make them."""

from contextlib import suppress
from functools import cache
from os.path import isfile
from pathlib import Path

from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.basics.formats import kind_of
from corrfdr_steps.configuration.settings import Settings
from corrfdr_steps.steps import plan

FURTHER = "count_files"
"""The input that holds the files which have no setting to themselves."""


@cache
def listed(expression: str | None, samples: str | None) -> list[str]:
    """Return the file that a sheet names for each sample, unless `expression` is taken whole."""
    name = expression or ""
    kind = kind_of(name)  # of one that is yet to be made, only the name can tell
    one_matrix = kind != "folder" and (kind or Path(name).suffix)
    if not samples or one_matrix or name.rstrip("/").endswith("/."):
        return []
    from corrfdr_steps.readers.sheet import (  # only these studies need pandas
        Request,
        listed_files,
        read_sheet,
    )

    with suppress(InputError):  # the job will report it
        return list(filter(None, listed_files(read_sheet(samples, Request()), expression)))
    return []


def _names_a_file(entry: str) -> bool:
    """Whether an entry that names rows is a file, or one that is yet to be made, and no id."""
    return isfile(entry) or entry.endswith((".txt", ".tsv", ".csv"))


def files_of(step: str, settings: Settings) -> dict[str, list[str]]:
    """Return the files and folders that a step reads, by the name of its rule's input."""
    keys = plan.STEPS[step].files
    named = {key: [path.removesuffix("/.")] for key in keys if (path := getattr(settings, key))}
    if "expression" in keys:
        each = listed(settings.expression, settings.samples)
        if each:
            named.pop("expression", None)
        rows = [*settings.controls, *settings.exclude_genes]
        others = [settings.transcript_map, *filter(_names_a_file, rows)]
        named[FURTHER] = list(dict.fromkeys([*each, *filter(None, others)]))
    return {key: [name.rstrip("/") for name in names] for key, names in named.items()}
