"""Keep an analysis's earlier results until it has new ones.

Snakemake removes a job's old outputs before the job starts. Hard links keep them at no cost.
"""

import os
import shutil
from collections.abc import Iterable
from pathlib import Path

from corrfdr_steps.scheduling.ownership import DRAWN, TABLES


def kept(results: Path, analysis: str) -> Path:
    """Return the folder that holds them."""
    return results / "_steps" / analysis / "earlier"


def _link(source: str | Path, copy: str | Path) -> None:
    try:
        os.link(source, copy)
    except OSError:  # a file system without hard links
        shutil.copy2(source, copy)


def _link_missing(source: Path, copy: Path, names: Iterable[str]) -> None:
    copy.mkdir(parents=True, exist_ok=True)
    for name in names:
        if (copy / name).exists():
            continue
        if (source / name).is_dir():
            shutil.copytree(source / name, copy / name, copy_function=_link)
        elif (source / name).exists():
            _link(source / name, copy / name)


def keep(results: Path, analysis: str) -> None:
    """Keep the results. If a failed run has removed them, what it kept stays."""
    if (results / analysis / "summary.json").exists():
        discard(results, analysis)
        _link_missing(results / analysis, kept(results, analysis), (*TABLES, *DRAWN))


def put_back(results: Path, analysis: str, names: Iterable[str] = (*TABLES, *DRAWN)) -> None:
    """Put back those of the kept files that are gone."""
    _link_missing(kept(results, analysis), results / analysis, names)


def discard(results: Path, analysis: str) -> None:
    """Remove what was kept."""
    shutil.rmtree(kept(results, analysis), ignore_errors=True)
