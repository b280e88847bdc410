"""One budget in bytes for all that requests hold: their bodies, the parsing, the work and the answers."""

from __future__ import annotations

import threading
from collections.abc import Hashable

from forebay.core.memory import MEGABYTE, taking
from forebay.errors import ForebayError, TooLargeError

# Large requests share this much of the budget, so the rest is always there for forecasts that a plant waits for.
_LARGE_SHARE = 7 / 8
# One that needs more than that share has it all to itself, and may take up to so much of the budget.
_MOST_FOR_ONE = 5 / 4
# A request is large from so many bytes on. An outlook of the usual size stays below.
_LARGE = 64 * MEGABYTE


class BusyError(ForebayError):
    """Other requests hold the memory that this one needs."""


class Budget:
    def __init__(self, megabytes: float) -> None:
        self.size = int(megabytes * MEGABYTE)
        self.large_share = int(self.size * _LARGE_SHARE)
        self.most_for_one = int(self.size * _MOST_FOR_ONE)
        self.held = self.held_by_large = 0
        self.lock = threading.Lock()
        # Set when a large request has let go of its memory.
        self.freed = threading.Event()


class Claim:
    """What one request holds, by purpose. Nobody waits for memory, so nobody holds some while waiting for more."""

    __slots__ = ("_budget", "_counted", "_large", "_parts", "_users", "peak", "size")

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._parts: dict[Hashable, int] = {}
        self._large, self._users = False, 1
        self._counted = self.size = self.peak = 0

    def hold(self, purpose: Hashable, size: int, *, large: bool = False) -> None:
        """Raise the bytes for one purpose to `size`. With `large`, the request counts as large whatever it holds."""
        budget = self._budget
        with budget.lock:
            total = self.size + size - self._parts.get(purpose, 0)
            if total <= self.size:
                return
            if total > budget.most_for_one:
                most = budget.most_for_one // MEGABYTE
                raise TooLargeError(f"{taking(total)}, and the limit is {most:,} (FOREBAY_REQUEST_MEMORY_MB)")
            large, counted = large or self._large or total > _LARGE, min(total, budget.large_share)
            by_large = budget.held_by_large - self._counted * self._large + counted * large
            if budget.held - self._counted + counted > budget.size or by_large > budget.large_share:
                # It lets go in the same step, or requests that all need more could all be refused.
                self._parts.clear()
                self._resize(0, large)
                raise BusyError("other requests hold the memory that this one needs; try again shortly")
            self._parts[purpose], self.peak = size, max(self.peak, total)
            self._resize(total, large)

    def keep_only(self, size: int) -> None:
        """The work is over, and all that is left of it is an answer of `size` bytes."""
        with self._budget.lock:
            self._parts.clear()
            self._resize(size if self._users else 0, self._large)

    def join(self) -> None:
        """A thread may go on for a while after its caller has left. The claim lasts until both have called `leave`."""
        self._users += 1

    def leave(self) -> None:
        self._users -= 1
        if not self._users:
            self.keep_only(0)
            if self.peak > _LARGE:
                self._budget.freed.set()

    def _resize(self, size: int, large: bool) -> None:
        budget = self._budget
        counted = min(size, budget.large_share)
        budget.held += counted - self._counted
        budget.held_by_large += counted * large - self._counted * self._large
        if self.size - size > _LARGE:
            budget.freed.set()
        self.size, self._counted, self._large = size, counted, large
