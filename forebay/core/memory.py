"""Lets a computation say how much memory it is about to take, without knowing who grants it.

The service grants it from one budget for all requests. Elsewhere each purpose has a fixed limit.
The sizes that callers state are upper bounds, which `python -m loadtests.largest` compares with measured peaks.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from forebay.errors import TooLargeError

MEGABYTE = 2**20
# A number in an answer: a Python float in a list, the arrays that it came from, its cell in a table, and its text.
ANSWER_VALUE = 80
# Outside the service, a slip such as a few more zeros should get an error, and not bring the machine down.
_MOST_ELSEWHERE = 4096 * MEGABYTE

# It is given a purpose and a size, and raises to refuse.
Grant = Callable[[Hashable, int], None]
_grant: ContextVar[Grant | None] = ContextVar("grant", default=None)


def reserve(purpose: Hashable, size: float, field: str | None = None, remedy: str = "ask for less at once") -> None:
    """Call before taking `size` bytes. They stay reserved until the work ends. For one `purpose`, the most counts.

    If the request could never have so much, the error names the `field` that asked for it, and the `remedy`.
    """
    try:
        if grant := _grant.get():
            grant(purpose, int(size))
        elif size > _MOST_ELSEWHERE:
            raise TooLargeError(f"{taking(size)}, and the limit is {_MOST_ELSEWHERE // MEGABYTE:,}")
    except TooLargeError as error:
        raise TooLargeError(f"{error}; {remedy}", field) from None


def taking(size: float) -> str:
    """How a refusal words a size in bytes."""
    return f"the request would take about {math.ceil(size / MEGABYTE):,} MB of memory"


@contextmanager
def granted_by(grant: Grant) -> Iterator[None]:
    """Within this block, on this thread, `reserve` asks `grant`."""
    token = _grant.set(grant)
    try:
        yield
    finally:
        _grant.reset(token)
