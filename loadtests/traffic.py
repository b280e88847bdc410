"""A lean HTTP client for load. Locust and wrk wait for each answer, so their load eases just when a server slows."""

from __future__ import annotations

import asyncio
import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from time import perf_counter
from typing import Any, NamedTuple

from loadtests.common import HEADERS

_LENGTH = re.compile(rb"content-length: (\d+)")
# Past this, a request that is due is counted as not sent.
_MOST_CONNECTIONS = 4000
# The service closes a connection that has been idle for 75 s, and a request sent in that instant would be lost.
_LONGEST_IDLE_S = 60


def encoded(route: str, body: dict[str, Any]) -> bytes:
    content = json.dumps(body)
    headers = HEADERS | {"Host": "127.0.0.1", "Content-Length": len(content)}
    return "\r\n".join([f"POST {route} HTTP/1.1", *(f"{k}: {v}" for k, v in headers.items()), "", content]).encode()


class Heard(NamedTuple):
    """What came of one request. `port` is the caller's own."""

    outcome: str
    sent: float
    request: bytes = b""
    body: bytes = b""
    port: int = 0


# It is told of each request's end, and names the outcome that is counted.
Judge = Callable[[Heard], str]


class _Connection(asyncio.Protocol):
    def __init__(self, traffic: Traffic) -> None:
        self._traffic, self._sent, self._received = traffic, 0.0, b""

    def connection_made(self, transport: Any) -> None:
        self.transport, self.port = transport, transport.get_extra_info("sockname")[1]

    def send(self, request: bytes, due: float) -> None:
        self._request, self._sent, self._received = request, due, b""
        self.transport.write(request)

    def data_received(self, data: bytes) -> None:
        self._received += data
        head, found, body = self._received.partition(b"\r\n\r\n")
        if found and len(body) >= int(_LENGTH.search(head)[1]):
            status = head[9:12].decode()
            outcome = "503 without Retry-After" if status == "503" and b"retry-after" not in head else status
            sent, self._sent = self._sent, 0.0
            self._traffic.idle[self] = perf_counter()
            self._traffic.finished(Heard(outcome, sent, self._request, body, self.port))

    def connection_lost(self, _: Exception | None) -> None:
        self._traffic.idle.pop(self, None)
        if self._sent:
            self._traffic.finished(Heard("connection lost", self._sent, self._request, port=self.port))


class Traffic:
    """Sends `requests` to a port on loopback, and keeps the seconds that each took, by outcome."""

    def __init__(self, port: int, requests: Iterator[bytes], judge: Judge | None = None) -> None:
        self.seconds: defaultdict[str, list[float]] = defaultdict(list)
        # Since when each connection has had no request.
        self.idle: dict[_Connection, float] = {}
        self._port, self._requests, self._judge = port, requests, judge
        self.most_connections = _MOST_CONNECTIONS
        self._waiting, self._closed_loop = 0, False
        self._opening: set[asyncio.Task[None]] = set()

    async def at_capacity(self, callers: int, seconds: float) -> None:
        """Each caller asks again as soon as it is answered."""
        self._closed_loop = True
        for _ in range(callers):
            self._send()
        await asyncio.sleep(seconds)
        self._closed_loop = False
        await self._settle()

    async def at_rate(self, rate: float, seconds: float) -> None:
        """Requests leave on a schedule, answered or not."""
        start, sent = perf_counter(), 0
        while (elapsed := perf_counter() - start) < seconds:
            while sent < rate * elapsed:
                sent += 1
                self._send()
            await asyncio.sleep(0.005)
        await self._settle()

    def finished(self, heard: Heard) -> None:
        self.seconds[self._judge(heard) if self._judge else heard.outcome].append(perf_counter() - heard.sent)
        self._waiting -= 1
        if self._closed_loop:
            self._send()

    def _send(self) -> None:
        if self._waiting >= self.most_connections:
            self.seconds["not sent"].append(0)
            return
        self._waiting += 1
        while self.idle:
            connection, since = self.idle.popitem()
            if perf_counter() - since < _LONGEST_IDLE_S:
                connection.send(next(self._requests), perf_counter())
                return
            connection.transport.close()
        self._opening.add(task := asyncio.create_task(self._open(perf_counter())))
        task.add_done_callback(self._opening.discard)

    async def _open(self, due: float) -> None:
        loop = asyncio.get_running_loop()
        try:
            _, connection = await loop.create_connection(lambda: _Connection(self), "127.0.0.1", self._port)
        except OSError:
            self.finished(Heard("no connection", due))
        else:
            if connection.transport.is_closing():
                self.finished(Heard("connection lost", due, port=connection.port))
            else:
                connection.send(next(self._requests), due)

    async def _settle(self) -> None:
        end = perf_counter() + 90
        while self._waiting and perf_counter() < end:
            await asyncio.sleep(0.005)
        for _ in range(self._waiting):
            self.seconds["never answered"].append(90)
        for connection in list(self.idle):
            connection.transport.close()
