"""The record of which inputs a result came from."""

import hashlib
from pathlib import Path

import numpy as np


def file_record(source: object) -> dict[str, str] | None:
    """Return a file's path and checksum, or None for what is not one file."""
    if not (isinstance(source, str) and Path(source).is_file()):
        return None
    with Path(source).open("rb") as file:
        return {"path": source, "sha256": hashlib.file_digest(file, "sha256").hexdigest()}


def fingerprint(source: object, content: np.ndarray) -> dict[str, str]:
    """Return what identifies an input: its file, or else the values that were read."""
    if record := file_record(source):
        return record
    digest = hashlib.sha256(np.ascontiguousarray(content).data).hexdigest()
    return {"path": source if isinstance(source, str) else "", "sha256_of_values": digest}
