"""How much a caller may send."""

from __future__ import annotations

import asyncio

from forebay.core.routes import LARGE_BODY
from service.exchange import Exchange, RefusalError
from service.settings import ServiceSettings

_STALLING_BODY, _LONGEST_STALL_S = 65_536, 5.0
# A small body reserves for its parsing too, by its length alone: counting its values would take too long.
_PARSED = 12


class Bodies:
    """Reads bodies within a limit for each, and within the budget."""

    def __init__(self, settings: ServiceSettings) -> None:
        self._limit = int(settings.max_body_mb * 2**20)
        self._deadline = settings.deadline_s

    async def read(self, exchange: Exchange) -> None:
        """Fill `exchange.body`."""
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
                    self._check_size(size)
                    large = size > LARGE_BODY
                    exchange.claim.hold("body", size if large else size * _PARSED, large=large)
                    if not message.get("more_body"):
                        break
                    if size > _STALLING_BODY:
                        # A large body that has stalled must not keep the budget from others until the deadline.
                        limit.reschedule(min(end, asyncio.get_running_loop().time() + _LONGEST_STALL_S))
            exchange.body = b"".join(chunks)
        except TimeoutError:
            raise RefusalError(408, f"the body stalled, or did not arrive within {self._deadline:g} s") from None

    def _check_size(self, size: int) -> None:
        if size > self._limit:
            raise RefusalError(413, f"the body is larger than the limit of {self._limit / 2**20:g} MB")


def check_json(exchange: Exchange) -> None:
    """Browsers send forms and plain text to any address without asking, so those must never be read as JSON."""
    if exchange.headers.get(b"content-type", b"").partition(b";")[0].strip().lower() != b"application/json":
        raise RefusalError(415, "the body must be JSON, sent with 'Content-Type: application/json'")
