"""Stamps and receipts, which make Snakemake rerun a step by content and not by date.

Each step takes the one stamp in its folder, which records a digest of its code and settings. A step
that reads the user's files leaves a receipt of their bytes. When either no longer matches, the step
asks for a stamp of another name. That file is missing, so its job runs, and then all that follows.
"""

import hashlib
import json
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from corrfdr_steps.basics.formats import parts_of

OF_RESULTS = ("preprocess", "collect")
"""The steps whose stamps, between them, cover every file and setting."""

_PACKAGE = Path(__file__).resolve().parents[1]
_CODE = (".py", ".html", ".js", ".css")
_DRAWING = ("report", "workbook", "batch")
_IN_NO_ANALYSIS = ("cli", "example", "validation", "validate")
_CLOCK_TICK_S = 2  # on the coarsest file system
_QUICKLY_READ = 10**7  # bytes


def digest(*values: object) -> str:
    """Return a digest of plain values."""
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]


@cache
def _of_files(package: Path) -> list[tuple[str, str]]:
    """Return a digest of each source file, with the folder or the script that it belongs to."""
    found = []
    for folder, below, names in os.walk(package):
        below[:] = sorted(set(below) - {"__pycache__"})
        top = [*Path(folder).relative_to(package).parts, ""][0]
        for name in sorted(names):
            if name.endswith(_CODE) and not name.startswith("."):
                code = hashlib.sha256(Path(folder, name).read_bytes()).hexdigest()
                found.append((name.removesuffix(".py") if top == "scripts" else top, code))
    return found


@cache
def of_code(without: tuple[str, ...] = (), package: Path = _PACKAGE) -> str:
    """Return a digest of the package's source, `without` the folders and scripts of these names."""
    return digest([code for part, code in _of_files(package) if part not in without])


def of_steps() -> str:
    """Return a digest of the code that computes the results."""
    return of_code(_IN_NO_ANALYSIS + _DRAWING)


def of_drawing() -> str:
    """Return a digest of the code that computes them, and of that which draws them."""
    return of_code(_IN_NO_ANALYSIS)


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


def receipt_of(folder: Path) -> Path:
    """Return the receipt of the step whose stamps lie in this folder."""
    return folder.with_suffix(".read")


def _read(folder: Path) -> dict[str, Any] | None:
    with suppress(OSError, ValueError):
        return json.loads(receipt_of(folder).read_text())
    return None


def _files_unchanged(receipt: dict[str, Any]) -> bool:
    return all(_unchanged(name, *was) for name, was in receipt["files"].items())


@contextmanager
def receipted(
    folder: Path, settings: str, files: Iterable[str], *, replaced: bool = False
) -> Iterator[None]:
    """Describe the files that a step is about to read, and leave its receipt once it has.

    `replaced` says that a pipeline has replaced the rule's inputs, so it has no stamp or mark.
    """
    described = {name: _describe(name) for name in files}
    yield
    folder.parent.mkdir(parents=True, exist_ok=True)
    receipt = {"settings": settings, "files": described, "replaced": replaced}
    receipt_of(folder).write_text(json.dumps(receipt))


def void(folder: Path) -> None:
    """Say that a step is due to run again. Until it has, its files are compared with nothing."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    receipt_of(folder).write_text("")


def was_overlooked(folder: Path) -> bool:
    """Whether a step was due to run again, and has not.

    One without a mark is also due if a file is gone that outlasted it, and so was not temporary.
    A parent's rule has then failed, and Snakemake does not try that again by itself.
    """
    if not (receipt := _read(folder)):
        return receipt_of(folder).exists()
    present = list(filter(os.path.exists, receipt["files"]))
    if receipt["replaced"] and "lasting" not in receipt:
        receipt_of(folder).write_text(json.dumps(receipt | {"lasting": present}))
    return not set(receipt.get("lasting", ())) <= set(present)


def wanted(folder: Path, settings: str) -> str:
    """Return the name of the stamp in a step's folder if that still matches, or else a new name.

    The files' bytes are not in the name, since a parent's rule may yet write them.
    """
    present = sorted(folder.glob("*.json"))
    with suppress(OSError, ValueError):
        (stamp,) = present
        same = json.loads(stamp.read_text())["settings"] == settings
        if same and _files_unchanged(_read(folder) or {"files": {}}):
            return stamp.stem
    return digest(settings, [path.stem for path in present])


def clear(folder: Path, but: Path | None = None) -> None:
    """Remove the stamps in a folder, with their logs."""
    for path in folder.glob("*"):
        if not (but and path.stem == but.stem):
            path.unlink(missing_ok=True)


def renew(stamp: Path, settings: str) -> None:
    """Put a stamp in the place of the former one, and void a receipt that no longer holds.

    A stamp holds the time, since Snakemake overlooks a file that is written alike.
    """
    clear(stamp.parent, but=stamp)
    receipt = _read(stamp.parent)
    if not (receipt and receipt["settings"] == settings and _files_unchanged(receipt)):
        void(stamp.parent)
    stamp.write_text(json.dumps({"settings": settings, "time": time.time()}))
