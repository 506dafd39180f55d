"""Stamps, which make Snakemake rerun a step by content and not by date.

Each step takes the one stamp in its folder. That records a digest of the step's code and settings,
and of the bytes of the user's files. When it no longer matches, the step asks for a stamp of
another name. That file is missing, so its job runs, and then all that follows.
"""

import hashlib
import json
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

from corrfdr_steps.basics.formats import parts_of

_PACKAGE = Path(__file__).resolve().parents[1]
_CODE = (".py", ".html", ".js", ".css")
_CLOCK_TICK_S = 2  # on the coarsest file system
_QUICKLY_READ = 10**7  # bytes


def digest(*values: object) -> str:
    """Return a digest of plain values."""
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]


@cache
def of_code() -> str:
    """Return a digest of the package's source."""
    code = hashlib.sha256()
    for path in sorted(_PACKAGE.rglob("[!.]*")):
        if path.suffix in _CODE:
            code.update(path.read_bytes())
    return code.hexdigest()


def _state(name: str) -> str:
    """Return what the system changes whenever a file is written, which no program can hide."""
    stats = [path.stat() for path in parts_of(name)]
    return digest([(stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns) for stat in stats])


@cache
def _content(name: str, state: str) -> str:
    digests = []
    for path in parts_of(name):
        with path.open("rb") as file:
            digests.append((str(path), hashlib.file_digest(file, "sha256").hexdigest()))
    return digest(digests)


def _describe(name: str) -> tuple[str | None, str | None]:
    """Return a file's state and content. One that is new could change again in the same state."""
    with suppress(OSError, ValueError):
        stats = [path.stat() for path in parts_of(name)]
        wait = max(stat.st_ctime for stat in stats) + _CLOCK_TICK_S - time.time()
        if wait > 0 and sum(stat.st_size for stat in stats) < _QUICKLY_READ:
            return None, _content(name, _state(name))
        time.sleep(min(max(wait, 0), _CLOCK_TICK_S))
        return (state := _state(name)), _content(name, state)
    return None, None


def _unchanged(name: str, state: str | None, content: str | None) -> bool:
    with suppress(OSError):
        return (
            (now := _state(name)) == state or not parts_of(name) or _content(name, now) == content
        )
    return True  # gone, as a parent's temporary file is


def wanted(folder: Path, settings: str) -> str:
    """Return the name of the stamp in a step's folder if that still matches, or else a new name.

    The files' bytes are in the stamp and not in its name, since a parent may yet write them.
    """
    present = sorted(folder.glob("*.json"))
    with suppress(OSError, ValueError):
        (stamp,) = present
        recorded = json.loads(stamp.read_text())
        files = recorded["files"].items()
        if recorded["settings"] == settings and all(_unchanged(name, *was) for name, was in files):
            return stamp.stem
    return digest(settings, [path.stem for path in present])


def clear(folder: Path, but: Path | None = None) -> None:
    """Remove the stamps in a folder, with their logs."""
    for path in folder.glob("*"):
        if not (but and path.stem == but.stem):
            path.unlink(missing_ok=True)


def write(stamp: Path, settings: str, files: Sequence[str]) -> None:
    """Write a stamp. It holds the time, since Snakemake overlooks a file that is written alike."""
    described = {name: _describe(name) for name in files}
    stamp.write_text(json.dumps({"settings": settings, "files": described, "time": time.time()}))
