import importlib

import numba
import numpy as np
import pytest

from corrfdr_steps.numerics.compiling import compiled

SOURCE = "def add_one(counts):\n    assert len(counts)\n    counts[0] += 1\n"


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Return a function that does what a new process would: load a loop, and call it once."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "loop.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)

    def call(counts):
        compiled(importlib.reload(importlib.import_module("loop")).add_one)(counts)
        return counts[0]

    return call


@pytest.mark.parametrize(("suffix", "damage"), [("nbi", b""), ("nbc", b""), ("nbi", b"I\xff\n")])
def test_a_damaged_cache_is_written_again(start, tmp_path, suffix, damage):
    start(np.zeros(1))
    (file,) = tmp_path.glob(f"cache/*/*.{suffix}")
    file.write_bytes(damage)
    assert start(np.zeros(1)) == 1
    assert len(file.read_bytes()) > 100


def test_a_cache_that_cannot_be_written_is_done_without(start, tmp_path):
    start(np.zeros(1))
    (index,) = tmp_path.glob("cache/*/*.nbi")
    index.unlink()
    index.mkdir()  # since root may write any file
    assert start(np.zeros(1)) == 1
    with pytest.raises(AssertionError):
        start(np.zeros(0))
