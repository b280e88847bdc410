"""Lets whoever started a long computation abandon it, without the mathematics knowing who that is."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from forebay.errors import StoppedError

_should_stop: ContextVar[Callable[[], bool] | None] = ContextVar("should_stop", default=None)


def checkpoint() -> None:
    """Call between chunks of work, a few times a second at least. Raises StoppedError once it is no longer wanted."""
    should_stop = _should_stop.get()
    if should_stop is not None and should_stop():
        raise StoppedError("the work was stopped before it finished")


@contextmanager
def stop_when(should_stop: Callable[[], bool]) -> Iterator[None]:
    """Within this block, on this thread, `checkpoint` raises once `should_stop` says so."""
    token = _should_stop.set(should_stop)
    try:
        yield
    finally:
        _should_stop.reset(token)
