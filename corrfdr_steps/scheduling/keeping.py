"""Keep an analysis's results while a job makes them anew, and put them back if it fails.

Snakemake removes a job's old outputs before it starts. Hard links cost neither room nor time.
"""

import os
import shutil
from collections.abc import Iterable
from pathlib import Path


def _kept(summary: str | Path) -> Path:
    return Path(summary).with_name(".earlier")


def _link(source: str | Path, copy: str | Path) -> None:
    try:
        os.link(source, copy)
    except OSError:  # a file system without hard links
        shutil.copy2(source, copy)


def keep(summary: str | Path, outputs: Iterable[str]) -> None:
    """Keep a job's outputs, which lie beside `summary`, unless a killed run did so already."""
    if _kept(summary).exists() or not Path(summary).exists():
        return
    _kept(summary).mkdir()
    for path in filter(Path.exists, map(Path, outputs)):
        if path.is_dir():
            shutil.copytree(path, _kept(summary) / path.name, copy_function=_link)
        else:
            _link(path, _kept(summary) / path.name)


def discard(summary: str | Path) -> None:
    """Remove what was kept."""
    shutil.rmtree(_kept(summary), ignore_errors=True)


def restore(summary: str | Path) -> bool:
    """Put back what was kept, in place of whatever a failed job left. Return whether any was."""
    for kept in (found := list(_kept(summary).glob("*"))):
        shutil.rmtree(place := Path(summary).with_name(kept.name), ignore_errors=True)
        kept.replace(place)
    discard(summary)
    return bool(found)
