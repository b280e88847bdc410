"""A worker's HTTP server: uvicorn's, changed in how it takes connections and how it lets them go."""

from __future__ import annotations

import asyncio
import socket
from dataclasses import dataclass
from time import perf_counter

import uvicorn

_ACCEPTS_A_TURN = 256
_QUIET_S, _LONGEST_DRAIN_S = 0.3, 2.0


@dataclass
class _Drain:
    """Once it has begun, /readyz fails and every answer says `Connection: close`."""

    begun: bool = False
    last_request: float = 0.0


DRAIN = _Drain()


class Server(uvicorn.Server):
    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup([])
        self._accepting = [asyncio.create_task(self._accept(listener)) for listener in sockets or []]

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        # uvicorn closes idle connections at once, and so loses any request that is on its way along one. First, busy
        # clients get the time to hang up by themselves.
        DRAIN.begun, end = True, perf_counter() + _LONGEST_DRAIN_S
        while perf_counter() < min(end, DRAIN.last_request + _QUIET_S):
            await asyncio.sleep(0.05)
        for task in self._accepting:
            task.cancel()
        await asyncio.gather(*self._accepting, return_exceptions=True)
        await super().shutdown(sockets)

    async def _accept(self, listener: socket.socket) -> None:
        """uvloop takes one connection a turn. Under load, a probe would wait for seconds behind other newcomers."""
        loop = asyncio.get_running_loop()
        listener.setblocking(False)
        waiting, opening = asyncio.Event(), set()
        while True:
            waiting.clear()
            loop.add_reader(listener.fileno(), waiting.set)
            try:
                await waiting.wait()
            finally:
                loop.remove_reader(listener.fileno())
            try:
                for _ in range(_ACCEPTS_A_TURN):
                    opening.add(task := loop.create_task(self._open(listener.accept()[0])))
                    task.add_done_callback(opening.discard)
            except (BlockingIOError, ConnectionAbortedError):
                continue
            except OSError:  # out of file descriptors: the rest wait in the kernel's queue
                await asyncio.sleep(0.1)

    async def _open(self, connection: socket.socket) -> None:
        def protocol() -> asyncio.Protocol:
            shared = {"config": self.config, "server_state": self.server_state, "app_state": self.lifespan.state}
            return self.config.http_protocol_class(**shared)

        try:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            await asyncio.get_running_loop().connect_accepted_socket(protocol, connection, ssl=self.config.ssl)
        except OSError:  # the caller has already left
            connection.close()
