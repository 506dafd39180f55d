"""Compile a loop with Numba once for each user. A cache that fails costs only a compilation."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"nogil": True, "error_model": "numpy"}


def compiled(function: _Function) -> _Function:
    """Return a loop that releases the GIL. It can be called from Python, not from another loop."""
    try:
        loop = numba.njit(function, cache=True, **_OPTIONS)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        loop = numba.njit(function, **_OPTIONS)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal loop
        try:
            return loop(*arguments)
        except MemoryError:
            raise
        except Exception:  # A damaged file can raise anything. A fault of the loop's own recurs.
            try:
                loop.recompile()  # this starts its cache afresh
                return loop(*arguments)
            except OSError:
                loop = numba.njit(function, **_OPTIONS)
                return loop(*arguments)

    return cast(_Function, call)
