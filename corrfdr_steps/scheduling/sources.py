"""Which of the user's files a step reads. A parent's rule may have yet to make them."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from os.path import exists, isfile
from pathlib import Path

from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.basics.formats import kind_of
from corrfdr_steps.configuration.settings import Settings
from corrfdr_steps.steps import plan

FURTHER = "count_files"
"""The input that holds the files which have no setting to themselves."""


def may_list_files(settings: Settings) -> bool:
    """Whether the sheet names a file for each sample, as far as the settings tell."""
    name = settings.expression or ""
    kind = kind_of(name)  # of one that is yet to be made, only the name can tell
    one_matrix = kind != "folder" and (kind or Path(name).suffix)
    return bool(settings.samples) and not (one_matrix or name.rstrip("/").endswith("/."))


@cache
def _in_sheet(path: str, name: str, folder: str | None, found: Callable[[str], bool]) -> list[str]:
    from corrfdr_steps.readers.sheet import (  # only these studies need pandas
        Request,
        listed_files,
        read_sheet,
    )

    with suppress(InputError):  # the job will report it
        sheet = read_sheet(path, Request())
        sheet.attrs["source"] = name
        return list(filter(None, listed_files(sheet, folder, found)))
    return []


def listed(
    settings: Settings, found: Callable[[str], bool] = exists, copy: str | None = None
) -> list[str]:
    """Return the file that the sheet names for each sample, unless `expression` is taken whole.

    A file is taken from beside the sheet if it is `found` there. `copy` is read for a sheet that
    lies in storage. A folder with Snakemake's timestamp is one rule's output, and is taken whole.
    """
    folder, sheet = settings.expression, settings.samples
    if not (sheet and may_list_files(settings)) or exists(f"{folder}/.snakemake_timestamp"):
        return []
    return _in_sheet(copy or sheet, sheet, folder, found)


def _names_a_file(entry: str) -> bool:
    """Whether an entry that names rows is a file, or one that is yet to be made, and no id."""
    return isfile(entry) or entry.endswith((".txt", ".tsv", ".csv"))


def files_of(step: str, settings: Settings, each: Sequence[str] = ()) -> dict[str, list[str]]:
    """Return the files and folders that a step reads, by the name of its rule's input.

    The files of `each` sample take the place of `expression`.
    """
    keys = plan.STEPS[step].files
    named = {key: [path.removesuffix("/.")] for key in keys if (path := getattr(settings, key))}
    if "expression" in keys:
        if each:
            named.pop("expression", None)
        rows = [*settings.controls, *settings.exclude_genes]
        others = [settings.transcript_map, *filter(_names_a_file, rows)]
        named[FURTHER] = list(dict.fromkeys([*each, *filter(None, others)]))
    return {key: [name.rstrip("/") for name in names] for key, names in named.items()}
