"""The summary: every step's figures, the warnings and the provenance."""

import platform
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from typing import Any

from corrfdr_steps import __version__
from corrfdr_steps.basics.notes import Notes
from corrfdr_steps.numerics.arrays import Ints
from corrfdr_steps.results.findings import Findings
from corrfdr_steps.results.h5ad import strict

FORMAT = 4
_PACKAGES = ("numpy", "scipy", "pandas", "pyarrow", "anndata", "numba", "snakemake")


@cache
def _versions() -> dict[str, str]:
    versions = {"corrfdr": __version__, "python": platform.python_version()}
    for package in _PACKAGES:
        if installed := next(iter(metadata.distributions(name=package)), None):
            versions[package] = installed.version
    return versions


def _merge(into: dict[str, Any], other: Mapping[str, Any]) -> None:
    for key, value in other.items():
        if isinstance(value, dict) and isinstance(into.get(key), dict):
            _merge(into[key], value)
        else:
            into[key] = value


def build(
    settings: Mapping[str, Any],
    status: Ints,
    found: list[Findings],
    methods: dict[str, str],
    promised: Mapping[str, tuple[str, ...]],
) -> dict[str, Any]:
    """Return the summary, from each gene's status and the steps' findings, the study's first.

    A `promised` figure that could not be had is present, and None.
    """
    notes = Notes()
    notes.extend(note for step in found for note in step.notes)
    summary: dict[str, Any] = {
        "format": FORMAT,
        "genes": len(status),
        "tested": int((status == 0).sum()),
        "samples": 0,
        "df": None,
        "permutations": 0,
        "correlation": dict.fromkeys(("rms", "raw_moments", "moments")),
        **{name: dict.fromkeys(keys) for name, keys in promised.items()},
        "recommended": "bh",
        "chance_p": None,
        "could_be_chance": False,
        "discoveries": {},
        "methods": methods,
        "warnings": notes.texts,
        "cautions": [note.text for note in notes if note.caution],
        "preparation": found[0].notes.texts,
        "note_codes": [note.code for note in notes if note.code],
        "settings": {key: value for key, value in settings.items() if key != "one_job"},
        "versions": _versions(),
    }
    for step in found:
        _merge(summary, strict(step.summary))
    return summary
