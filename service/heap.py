"""Hands freed memory back to the system. Otherwise glibc keeps it, and the peaks of large requests add up."""

from __future__ import annotations

import ctypes
import gc
import platform
import threading

_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
_M_ARENA_MAX = -8
_EVERY_S, _SETTLE_S = 5.0, 0.2


def share_between_threads() -> None:
    """Call before threads start. Each would get a heap of its own, whose end no trimming reaches."""
    if _GLIBC:
        _GLIBC.mallopt(_M_ARENA_MAX, 1)


def keep_trimming(freed: threading.Event) -> None:
    """Trims whenever `freed` is set, and now and then for what full queues of small requests left. It never returns."""
    while True:
        asked = freed.wait(_EVERY_S)
        freed.clear()
        _trim()
        # A claim ends a moment before its memory is freed, and cycles may keep some of that.
        if asked and not freed.wait(_SETTLE_S):
            gc.collect()
            _trim()


def _trim() -> None:
    if _GLIBC:
        _GLIBC.malloc_trim(0)
