"""Waiting longer after each failure."""

from __future__ import annotations

import random

_FIRST_S = 0.25


class Backoff:
    def __init__(self, longest_s: float) -> None:
        self._longest_s = longest_s
        self._next_s = _FIRST_S

    def wait_s(self) -> float:
        """Doubles each time. It is jittered, so that all who failed together do not return together."""
        wait = min(self._next_s, self._longest_s)
        self._next_s = 2 * wait
        return wait * random.uniform(0.75, 1)

    def reset(self) -> None:
        self._next_s = _FIRST_S
