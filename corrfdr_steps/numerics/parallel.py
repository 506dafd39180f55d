"""Threads over fixed tiles, with BLAS held to one thread, so that their number changes nothing."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from threadpoolctl import ThreadpoolController

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_THREADS: ContextVar[int] = ContextVar("threads", default=1)


@contextmanager
def using_threads(count: int | None = None) -> Iterator[None]:
    """Let the enclosed work use `count` threads; by default, as many as BLAS was allowed."""
    blas = ThreadpoolController().select(user_api="blas")
    allowed = max((library["num_threads"] for library in blas.info()), default=1)
    token = _THREADS.set(count or allowed)
    try:
        with blas.limit(limits=1):
            yield
    finally:
        _THREADS.reset(token)


def each(function: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    """Return `function` of every item, in order."""
    workers = min(_THREADS.get(), len(items))
    if workers < 2:
        return [function(item) for item in items]
    with ThreadPoolExecutor(workers) as pool:
        return list(pool.map(function, items))


def dealt(function: Callable[[Sequence[_Item]], _Result], items: Sequence[_Item]) -> list[_Result]:
    """Deal the items into one hand for each thread. Sum only integers over the results."""
    hands = max(1, min(_THREADS.get(), len(items)))
    return each(function, [items[start::hands] for start in range(hands)])
