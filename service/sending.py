"""An answer's bytes go out no faster than its caller reads, and count against the budget until they have gone."""

from __future__ import annotations

import asyncio
from collections.abc import Iterator
from time import perf_counter, sleep

from starlette.types import Send

from forebay.core.stopping import checkpoint
from service.exchange import PIECE, Exchange
from service.lanes import Lane

# The writer pauses while it is so many bytes ahead of the caller, for 5 s in all.
_AHEAD, _PAUSE_S, _MOST_PAUSES = 64 * PIECE, 0.01, 500


class Sender:
    def __init__(self, deadline_s: float) -> None:
        self._deadline = deadline_s
        # The budget bounds this queue: each answer in it holds megabytes.
        self._lane = Lane("large answers", threads=4, queue=10_000, deadline_s=deadline_s)

    async def send(self, body: bytes, rest: Iterator[bytes] | None, exchange: Exchange, send: Send) -> None:
        """Reading has a deadline of its own. Past it the answer is left unfinished, which closes the connection."""
        exchange.body, exchange.timed_from = b"", perf_counter()
        try:
            async with asyncio.timeout(self._deadline):
                if rest is None:
                    exchange.claim.keep_only(len(body))
                    await _in_slices(body, send)
                else:
                    await self._stream(body, rest, exchange, send)
                await send({"type": "http.response.body", "body": b""})
        except TimeoutError:
            exchange.status = 499

    async def _stream(self, first: bytes, rest: Iterator[bytes], exchange: Exchange, send: Send) -> None:
        """Writing does not wait long for a slow caller: text takes far less memory than the answer that it frees."""
        loop, written, unsent = asyncio.get_running_loop(), asyncio.Queue[bytes | None](), 0

        def keep(piece: bytes) -> None:
            nonlocal unsent
            unsent += len(piece)
            written.put_nowait(piece)

        def write() -> None:
            pauses = _MOST_PAUSES
            for piece in rest:
                while unsent > _AHEAD and (pauses := pauses - 1) > 0:
                    sleep(_PAUSE_S)
                checkpoint()
                loop.call_soon_threadsafe(keep, piece)

        def finish(task: asyncio.Future[None]) -> None:
            if not task.cancelled() and not task.exception():
                exchange.claim.keep_only(unsent)
            written.put_nowait(None)

        keep(first)
        writing = asyncio.ensure_future(self._lane.run(write, exchange))
        writing.add_done_callback(finish)
        try:
            while (piece := await written.get()) is not None:
                await _in_slices(piece, send)
                unsent -= len(piece)
            await writing
        finally:
            writing.cancel()


async def _in_slices(body: bytes, send: Send) -> None:
    for start in range(0, len(body), PIECE):
        await send({"type": "http.response.body", "body": body[start : start + PIECE], "more_body": True})
