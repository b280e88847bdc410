"""How long one source may take, and how much it may give, in one run."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from datetime import timedelta
from typing import TypeVar

from forebay.errors import SourceError

# Many sites are read at once, and each holds its parts in memory.
MOST_MEBIBYTES = 256
MOST_BYTES = MOST_MEBIBYTES << 20
_T = TypeVar("_T")


class Deadline:
    """The end of a source's time. It knows the source's name, and so makes its errors."""

    def __init__(self, timeout: timedelta, name: str) -> None:
        self.name = name
        self._seconds = timeout.total_seconds()
        self._end = time.monotonic() + self._seconds

    @property
    def left_s(self) -> float:
        return max(0.0, self._end - time.monotonic())

    def error(self, predicate: str) -> SourceError:
        return SourceError(f"{self.name} {predicate}")

    def missed(self) -> SourceError:
        return self.error(f"was not read within its timeout of {self._seconds:g} s")

    def check(self) -> None:
        if not self.left_s:
            raise self.missed()

    def wait_for(self, work: Callable[[], _T]) -> _T:
        """For calls that cannot be interrupted, such as a read of a lost network drive. One that is late is left."""
        outcome: Future[_T] = Future()

        def run() -> None:
            try:
                outcome.set_result(work())
            except Exception as error:
                outcome.set_exception(error)

        threading.Thread(target=run, name="forebay-source", daemon=True).start()
        if not wait([outcome], self.left_s).done:
            raise self.missed()
        return outcome.result()
