"""The record of which inputs a result came from."""

import hashlib
from pathlib import Path

import numpy as np

from corrfdr_steps.readers.tables.text import checksum


def file_record(source: object) -> dict[str, str] | None:
    """Return a file's path and checksum, or None for what is not one file."""
    is_file = isinstance(source, str) and Path(source).is_file()
    return {"path": str(source), "sha256": checksum(str(source))} if is_file else None


def fingerprint(source: object, content: np.ndarray) -> dict[str, str]:
    """Return what identifies an input: its file, or else the values that were read."""
    if record := file_record(source):
        return record
    digest = hashlib.sha256(np.ascontiguousarray(content).data).hexdigest()
    return {"path": source if isinstance(source, str) else "", "sha256_of_values": digest}
