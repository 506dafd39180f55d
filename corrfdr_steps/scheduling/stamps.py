"""Stamps: digests of the code, the settings and the bytes of the inputs from which a file came.

A job that succeeds leaves its stamp beside its output. An output is current only if that equals
the stamp that the job would get now. Dates play no part, nor do Snakemake's own records.
"""

import hashlib
import json
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from corrfdr_steps.configuration.settings import Settings
from corrfdr_steps.steps import plan

_PACKAGE = Path(__file__).resolve().parents[1]
_CODE = (".py", ".html", ".js", ".css")
_DIGESTS = Path(".snakemake/corrfdr/digests")
_CLOCK_TICK_NS = 2e9  # on the coarsest file system


def digest(*values: object) -> str:
    """Return a digest of plain values."""
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()


@cache
def of_code() -> str:
    """Return a digest of the package's source."""
    code = hashlib.sha256()
    for path in sorted(_PACKAGE.rglob("[!.]*")):
        if path.suffix in _CODE:
            code.update(path.read_bytes())
    return code.hexdigest()


def of_file(path: str) -> str | None:
    """Return a digest of a file's bytes, or the last that it had if it is gone.

    A file is read again only if the system has changed its inode, which no program can hide. One
    that changed within the clock's last tick could change again unseen, and is read each time.
    """
    note, state, known = _DIGESTS / digest(path), None, None
    with suppress(OSError, ValueError):
        state, known = json.loads(note.read_text())
    with suppress(OSError), Path(path).open("rb") as file:
        now, stat = time.time_ns(), Path(path).stat()
        present = [stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns, stat.st_ino]
        if present != state:
            known = hashlib.file_digest(file, "sha256").hexdigest()
            settled = now - stat.st_ctime_ns > _CLOCK_TICK_NS
            note.parent.mkdir(parents=True, exist_ok=True)
            note.write_text(json.dumps([present if settled else None, known]))
    return known


def of_steps(settings: Settings, files: Mapping[str, object], refusal: str) -> dict[str, str]:
    """Return each step's stamp, which includes those of the steps that it takes.

    `files` holds the digests of the user's files, by the step that reads them.
    """
    stamps: dict[str, str] = {}
    for name, takes in plan.steps_of(settings).items():
        options = plan.STEPS[name].options_from(settings).model_dump()
        earlier = [stamps[other] for other in takes]
        stamps[name] = digest(name, of_code(), options, files.get(name), earlier, refusal)
    return stamps


def _beside(output: str | Path) -> Path:
    return Path(output).with_name(f".{Path(output).name}.stamp")


def is_current(output: str | Path, stamp: str) -> bool:
    """Whether an output is there, and bears this stamp."""
    with suppress(OSError):
        return Path(output).exists() and _beside(output).read_bytes() == stamp.encode()
    return False


def revoke(output: str | Path) -> None:
    """Take away an output's stamp."""
    _beside(output).unlink(missing_ok=True)


@contextmanager
def earning(output: str | Path, stamp: str) -> Iterator[None]:
    """Leave an output unstamped while it is written, and stamp it if that succeeds."""
    revoke(output)
    yield
    _beside(output).write_text(stamp)
