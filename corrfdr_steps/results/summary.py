"""The summary: every step's figures, the warnings and the provenance."""

import platform
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from typing import Any

from corrfdr_steps import __version__
from corrfdr_steps.findings import Findings

FORMAT = 1
_PACKAGES = ("numpy", "scipy", "pandas", "pyarrow", "anndata", "numba", "snakemake")
_PROMISED = {
    "efron": ("a", "null_mean", "null_sd", "p0"),
    "storey_tibshirani": ("pi0",),
    "xie": ("nonnull_share",),
}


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
    settings: Mapping[str, Any], study: Findings, found: list[Findings], methods: dict[str, str]
) -> dict[str, Any]:
    """Return the summary. A figure that could not be had is present, and None."""
    status = study.genes["status"]
    summary: dict[str, Any] = {
        "format": FORMAT,
        "genes": len(status),
        "tested": int((status == 0).sum()),
        "samples": 0,
        "df": None,
        "permutations": 0,
        "correlation": dict.fromkeys(("rms", "raw_moments", "moments")),
        **{method: dict.fromkeys(keys) for method, keys in _PROMISED.items() if method in methods},
        "discoveries": {},
        "methods": methods,
        "warnings": list(
            dict.fromkeys(warning for step in (study, *found) for warning in step.warnings)
        ),
        "preparation": list(dict.fromkeys(study.warnings)),
        "settings": dict(settings),
        "versions": _versions(),
    }
    for step in (study, *found):
        _merge(summary, step.summary)
    return summary
