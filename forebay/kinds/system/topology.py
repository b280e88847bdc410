"""Where water can go in a network of one-way links."""

from __future__ import annotations

from collections.abc import Iterable


def reached(starts: Iterable[str], links: list[tuple[str, str]]) -> set[str]:
    """The `starts`, and every node downstream of them along `links`, which are (from, to) pairs."""
    found = set(starts)
    while further := {to for source, to in links if source in found} - found:
        found |= further
    return found
