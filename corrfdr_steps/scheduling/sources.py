"""The user's files: on disk, in Snakemake's storage, or still to be made by a parent's rule."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.configuration.settings import Settings
from corrfdr_steps.scheduling import stamps
from corrfdr_steps.steps import plan

FURTHER = "count_files"
"""The input that holds the files which a sheet or a folder names."""


@dataclass(frozen=True)
class Source:
    """A file by the user's name for it. `stored` is Snakemake's path for one that is in storage."""

    name: str
    made: bool
    stored: Any = None

    def digest(self) -> object:
        """Return what changes when the file does. Storage offers only its size and its date."""
        if self.stored is None:
            return stamps.of_file(self.name)
        remote = self.stored.flags["storage_object"]
        return None if self.made else (remote.size(), remote.mtime())

    def lies_in(self, folder: "Source") -> bool:
        """Whether this file is in that folder."""
        return Path(self.name).is_relative_to(folder.name)

    def readable(self) -> str:
        """Return a path on disk, fetching the file if it is in storage."""
        if self.stored is None:
            return self.name
        remote = self.stored.flags["storage_object"]
        if remote.exists():
            Path(self.stored).parent.mkdir(parents=True, exist_ok=True)
            remote.retrieve_object()
        return str(self.stored)


class Sources:
    """Finds the files of a workflow's analyses."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self._to_storage = workflow.modifier.path_modifier.apply_default_storage
        self._found: dict[str, Source] = {}
        self._listed: dict[tuple[object, ...], list[str]] = {}

    def _is_made(self, path: str) -> bool:
        return any(rule.is_producer(path) for rule in self._workflow.rules)

    def _look_for(self, name: str) -> Source | None:
        stored = self._to_storage(name) if name else name
        remote = getattr(stored, "flags", {}).get("storage_object")
        if remote and self._is_made(stored):
            return Source(name, True, stored)
        with suppress(OSError):  # such as a name that is too long
            if (made := self._is_made(name)) or Path(name).is_file():
                return Source(name, made)
            if remote and not Path(name).exists() and remote.exists():
                return Source(name, False, stored)
        return None

    def find(self, name: str | None) -> Source | None:
        """Return a file, or None if it is nowhere and no rule makes it."""
        if name and name not in self._found and (source := self._look_for(name)):
            self._found[name] = source
        return self._found.get(name or "")

    def further(self, settings: Settings) -> list[str]:
        """Return the files that a study may read besides those that its settings name."""
        matrix, sheet = settings.expression, self.find(settings.samples)
        names = [settings.transcript_map] if settings.transcript_map else []
        if (matrix or sheet) and not (matrix and Path(matrix).is_file() and ".mtx" not in matrix):
            key = (matrix, settings.samples, sheet and sheet.digest(), Path(matrix or "").is_dir())
            if key not in self._listed:
                self._listed[key] = _listed(matrix, sheet)
            names += self._listed[key]
        return names

    def of(self, step: str, settings: Settings) -> dict[str, list[Source]]:
        """Return the user's files that a step reads, by the name of the rule's input.

        A file that cannot be found is left out. Its own analysis then fails with a clear message,
        where Snakemake would have refused the whole batch.
        """
        named = {key: [getattr(settings, key)] for key in plan.STEPS[step].files}
        if "expression" in named:
            named[FURTHER] = self.further(settings)
        found = {key: list(filter(None, map(self.find, names))) for key, names in named.items()}
        return {key: files for key, files in found.items() if files}


def _listed(folder: str | None, sheet: Source | None) -> list[str]:
    """Return a folder's or a sheet's files, at each place where those yet to come may appear."""
    from corrfdr_steps.readers import sources  # only these studies need the readers
    from corrfdr_steps.readers.sheet import Request, read_sheet

    names = sources.further_files(folder, sheet.name if sheet else None)
    with suppress(InputError):  # the job will report it
        if sheet:
            table = read_sheet(sheet.readable(), Request())
            for place in [folder] if folder else [str(Path(sheet.name).parent), "."]:
                names += sources.listed_files(table, place)
    return list(dict.fromkeys(names))
