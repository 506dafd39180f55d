"""A workbook's worksheet, as tab-separated text for the one table reader."""

import json
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from corrfdr_steps.basics import limits
from corrfdr_steps.basics.errors import InputError

_CHILD = Path(__file__).with_name("workbook_child.py")


class Worksheet(NamedTuple):
    """A worksheet's name and cells, and the names of all in its workbook, the visible first."""

    name: str
    names: list[str]
    text: bytes


def read_worksheet(path: str, name: str = "") -> Worksheet:
    """Return a worksheet, by default the first that has cells. Formulas are never run.

    calamine holds a sheet whole, empty cells too, so it runs in a process with capped memory.
    """
    allowed = max(2**29, limits.COMPRESSION_RATIO * Path(path).stat().st_size)
    command = [sys.executable, "-P", str(_CHILD), path, str(min(allowed, limits.WORKBOOK_BYTES))]
    done = subprocess.run([*command, json.dumps(name)], capture_output=True, check=False)
    said = done.stderr.decode(errors="replace").strip()
    if done.returncode < 0 or "MemoryError" in said or "limit exceeded" in said:
        raise InputError(
            f"{path}: the workbook unpacks past the size limit. Delete any stray cells far from "
            "the table, or save it as TSV."
        )
    if done.returncode:
        raise InputError(
            f"{path} is not a readable .xlsx or .xls workbook ({said.splitlines()[-1][:200]}). "
            "Unzip it if it is an archive, or save it again as .xlsx or CSV."
        )
    about, _, text = done.stdout.partition(b"\n")
    name, names = json.loads(about)
    return Worksheet(name, names, text)
