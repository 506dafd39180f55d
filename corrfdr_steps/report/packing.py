"""Arrays and long lists of text, small enough for a page. `scripts/unpack.js` undoes this."""

import base64
import json
import zlib
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

Packed = dict[str, str | int]


def _deflated(kind: str, data: bytes, strategy: int) -> Packed:
    compressor = zlib.compressobj(4, strategy=strategy)
    stream = compressor.compress(data) + compressor.flush()
    return {"packed": kind, "bytes": base64.b64encode(stream).decode()}


def numbers(values: ArrayLike, kind: str) -> Packed:
    """Pack numbers as "u1", "u4", "f4" or "f8": all their first bytes, then their second, ..."""
    flat = np.ascontiguousarray(values, f"<{kind}").ravel()
    planes = flat.view(np.uint8).reshape(len(flat), flat.itemsize).T
    return _deflated(kind, planes.tobytes(), zlib.Z_RLE)


def rounded(values: ArrayLike) -> Packed:
    """Pack numbers that are only drawn, with four to five significant digits."""
    bits = np.array(values, np.float32).view(np.uint32)
    return numbers(((bits + 0x80) & 0xFFFFFF00).view(np.float32), "f4")


def draws(steps: np.ndarray) -> Packed:
    """Pack a draws x genes matrix of bytes as its medians, and then each draw's way from them."""
    middle = np.sort(steps, axis=0, kind="stable")[len(steps) // 2]
    ways = np.vstack([middle, steps - middle])  # modulo 256
    return _deflated("draws", ways.tobytes(), zlib.Z_RLE) | {"genes": len(middle)}


def texts(values: Iterable[object]) -> Packed:
    """Pack text, with an empty string in each gap."""
    words = [value if isinstance(value, str) else "" for value in values]
    return _deflated("json", json.dumps(words).encode(), zlib.Z_DEFAULT_STRATEGY)
