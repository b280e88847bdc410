"""One HTTP connection: uvicorn's, with limits on what a caller can make it hold. It rests on uvicorn's internals."""

from __future__ import annotations

import asyncio
import socket
from typing import Any

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

_LARGEST_HEAD = 65_536
_TOO_LARGE = b'{"type":"about:blank","title":"Request Header Fields Too Large","status":431,"detail":"the request\'s '
_TOO_LARGE += b'line and headers are larger than the limit of 64 kB","request_id":""}'
# How long a caller may go on sending what has been refused. Closing at once would reset the refusal too.
_LINGER_S = 2.0
_FIRST_LOOK_S, _LONGEST_LOOK_S = 0.005, 1.0


class Connection(HttpToolsProtocol):
    # How long a caller may take to read an answer.
    deadline_s = 60.0
    # Bytes since the last request ended; None while a body is being read.
    _head: int | None = 0
    _refused = False
    _unread: asyncio.TimerHandle | None = None

    def data_received(self, data: bytes) -> None:
        if self._refused:
            return
        if self._head is not None:
            self._head += len(data)
        super().data_received(data)
        if self._head is not None and self._head > _LARGEST_HEAD:
            self._refuse()

    def on_headers_complete(self) -> None:
        large, self._head = (self._head or 0) > _LARGEST_HEAD, None
        # What was counted may be mostly body, which came in the same read.
        if large and len(self.url) + sum(len(name) + len(value) for name, value in self.headers) > _LARGEST_HEAD:
            self._refuse()
        if not self._refused:
            super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        if not self._refused:
            super().on_body(body)

    def on_message_complete(self) -> None:
        self._head = 0
        if not self._refused:
            super().on_message_complete()

    def eof_received(self) -> bool:  # type: ignore[override]
        """A caller that has only finished sending looks like one that has left, until something is sent to it.

        So the answer's first letter goes ahead. One that has left replies with a reset, and its work is stopped.
        """
        cycle = self.cycle
        if cycle is None or cycle.response_complete or cycle.more_body:
            return False
        cycle.keep_alive = False
        if not cycle.response_started and not self.pipeline:
            cycle.waiting_for_100_continue = False
            cycle.transport = _OneAhead(self.transport)  # type: ignore[assignment]
            self._look_for_reset(_FIRST_LOOK_S)
        return True

    def pause_writing(self) -> None:
        super().pause_writing()
        self._unread = self._unread or self.loop.call_later(self.deadline_s, self.transport.abort)

    def resume_writing(self) -> None:
        super().resume_writing()
        self._stop_waiting()

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._stop_waiting()

    def _stop_waiting(self) -> None:
        if self._unread:
            self._unread.cancel()
        self._unread = None

    def _look_for_reset(self, pause: float) -> None:
        if self.transport.is_closing():
            return
        if self.transport.get_extra_info("socket").getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            self.transport.abort()
        else:
            self.loop.call_later(pause, self._look_for_reset, min(2 * pause, _LONGEST_LOOK_S))

    def _refuse(self) -> None:
        if not self._refused and not self.transport.is_closing():
            head = b"HTTP/1.1 431 Request Header Fields Too Large\r\ncontent-type: application/problem+json\r\n"
            self.transport.write(
                b"%scontent-length: %d\r\nconnection: close\r\n\r\n%s" % (head, len(_TOO_LARGE), _TOO_LARGE)
            )
            self.loop.call_later(_LINGER_S, self.transport.close)
        self._refused = True


class _OneAhead:
    """A transport that has sent the "H" of "HTTP/1.1" already."""

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport, self._sent = transport, 1
        transport.write(b"H")

    def write(self, data: bytes) -> None:
        self._transport.write(data[self._sent :])
        self._sent = 0

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)
