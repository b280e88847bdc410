"""How much a caller may send."""

from __future__ import annotations

import asyncio

from service.exchange import Exchange, RefusalError
from service.settings import ServiceSettings

_SMALL_BODY, _LONGEST_STALL_S = 65_536, 5.0
# Parsing takes memory by the value and not by the byte, and a value may be as short as two bytes.
_MOST_VALUES = 2_000_000


class Bodies:
    """Reads bodies within a limit for each, and a budget for all that are held at once."""

    def __init__(self, settings: ServiceSettings) -> None:
        self._limit = int(settings.max_body_mb * 2**20)
        self._room = 8 * self._limit
        self._deadline = settings.deadline_s

    async def read(self, exchange: Exchange) -> None:
        """Fill `exchange.body`. The caller must `release` it."""
        self._check_size(int(exchange.headers.get(b"content-length", 0)))
        if exchange.headers.get(b"content-encoding", b"identity").lower() != b"identity":
            raise RefusalError(415, "compressed bodies are not accepted; send no Content-Encoding")
        chunks, size = [], 0
        try:
            async with asyncio.timeout(self._deadline) as limit:
                end = limit.when() or 0.0
                while True:
                    message = await exchange.receive()
                    if message["type"] == "http.disconnect":
                        raise RefusalError(499, "the caller left")
                    chunks.append(message["body"])
                    size += len(chunks[-1])
                    self._room -= len(chunks[-1])
                    self._check_size(size)
                    if self._room < 0 and size > _SMALL_BODY:
                        raise RefusalError(503, "the service holds too many large requests; try again shortly")
                    if not message.get("more_body"):
                        break
                    if size > _SMALL_BODY:
                        # A large body that has stalled must not keep the budget from others until the deadline.
                        limit.reschedule(min(end, asyncio.get_running_loop().time() + _LONGEST_STALL_S))
            exchange.body, size = b"".join(chunks), 0
            _check_values(exchange.body)
        except TimeoutError:
            raise RefusalError(408, f"the body stalled, or did not arrive within {self._deadline:g} s") from None
        finally:
            self._room += size

    def release(self, exchange: Exchange) -> None:
        self._room += len(exchange.body)

    def _check_size(self, size: int) -> None:
        if size > self._limit:
            raise RefusalError(413, f"the body is larger than the limit of {self._limit / 2**20:g} MB")


def check_json(exchange: Exchange) -> None:
    """Browsers send forms and plain text to any address without asking, so those must never be read as JSON."""
    if exchange.headers.get(b"content-type", b"").partition(b";")[0].strip().lower() != b"application/json":
        raise RefusalError(415, "the body must be JSON, sent with 'Content-Type: application/json'")


def _check_values(body: bytes) -> None:
    if len(body) > _MOST_VALUES and sum(map(body.count, (b",", b"[", b"{"))) > _MOST_VALUES:
        raise RefusalError(413, f"the body holds more than the limit of {_MOST_VALUES:,} values; split the request")
