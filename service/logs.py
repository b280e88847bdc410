"""One JSON object a line on standard output. A thread writes them, so a slow reader cannot stall a request."""

from __future__ import annotations

import logging
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import orjson

# When the reader of the log falls this far behind, the oldest lines are dropped.
_pending: deque[dict[str, Any]] = deque(maxlen=20_000)
_writing = threading.Lock()


def write(level: str, event: str, **fields: Any) -> None:
    _pending.append({"time": datetime.now(UTC), "level": level, "event": event, **fields})


def flush() -> None:
    if _writing.acquire(timeout=2):
        try:
            lines = [_line(_pending.popleft()) for _ in range(len(_pending))]
            with suppress(OSError):
                # Workers share the pipe, and only short writes reach it whole.
                for start in range(0, len(lines), 10):
                    sys.stdout.buffer.write(b"".join(lines[start : start + 10]))
                    sys.stdout.buffer.flush()
        finally:
            _writing.release()


def start() -> None:
    """Start the writer, and send the libraries' warnings through it."""
    for name in ("", "bentoml", "uvicorn", "uvicorn.error", "uvicorn.access"):
        logger = logging.getLogger(name)
        logger.handlers = [] if name else [_Handler()]
        logger.propagate = name != "uvicorn.access"
        logger.setLevel(logging.WARNING)
    logging.captureWarnings(True)
    threading.Thread(target=_keep_flushing, daemon=True).start()


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        write(record.levelname.lower(), "message", logger=record.name, message=self.format(record))


def _line(entry: dict[str, Any]) -> bytes:
    try:
        return orjson.dumps(entry, option=orjson.OPT_APPEND_NEWLINE)
    except TypeError:  # text that is not valid Unicode
        return orjson.dumps({key: ascii(value) for key, value in entry.items()}, option=orjson.OPT_APPEND_NEWLINE)


def _keep_flushing() -> None:
    while True:
        time.sleep(0.05)
        flush()
