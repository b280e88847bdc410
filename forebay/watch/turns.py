"""Many sites at once. A few work at a time, and one that waits for a source gives up its turn meanwhile."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from forebay.core.background import in_background
from forebay.watch.gathering import Wait

T = TypeVar("T")
_PATIENCE_S = 0.03


class Turns:
    def __init__(self, *, over_a_network: bool) -> None:
        """Python runs one thread at a time, so several are slower than one unless they wait for a server."""
        self._turns = threading.Semaphore(3 if over_a_network else 1)

    def start(self, work: Callable[[Wait[object]], T], timeout: float | None = None) -> Future[T] | None:
        """Wait for a turn, and start the work in it. None if no turn came in time."""

        def in_turn() -> T:
            try:
                return work(self._wait)
            finally:
                self._turns.release()

        return in_background(in_turn) if self._turns.acquire(timeout=timeout) else None

    def _wait(self, future: Future[T]) -> T:
        if not wait([future], _PATIENCE_S).done:
            self._turns.release()
            wait([future])
            self._turns.acquire()
        return future.result()
