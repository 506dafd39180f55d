"""Load the package that this file lies in, and no other that is installed.

A job's `sys.path` starts with its Python's own libraries, so each script runs this file first.
"""

import sys
from importlib import util
from pathlib import Path

_INIT = Path(__file__).resolve().parents[1] / "__init__.py"

if "corrfdr_steps" not in sys.modules:
    _spec = util.spec_from_file_location("corrfdr_steps", _INIT)
    assert _spec and _spec.loader
    sys.modules["corrfdr_steps"] = util.module_from_spec(_spec)
    _spec.loader.exec_module(sys.modules["corrfdr_steps"])
