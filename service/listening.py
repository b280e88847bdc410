"""A worker's HTTP server: uvicorn's, changed in how it takes connections and how it lets them go."""

from __future__ import annotations

import asyncio
import socket
import threading
from time import perf_counter

import uvicorn

_ACCEPTS_A_TURN = 256
_GRACE_S = 2.0
# Once it is set, /readyz fails and every answer says `Connection: close`.
STOPPING = threading.Event()


class Server(uvicorn.Server):
    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup([])
        self._opening: set[asyncio.Task[None]] = set()
        for listener in sockets or []:
            listener.setblocking(False)
            self._listen(listener)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        STOPPING.set()
        for listener in sockets or []:
            asyncio.get_running_loop().remove_reader(listener.fileno())
            # Closing resets the connections that the kernel has already taken.
            self._accept(listener, self.config.backlog)
            listener.close()
        # uvicorn closes idle connections at once, and so loses any request that is on its way along one. First,
        # clients get the time to ask once more and hang up by themselves.
        end = perf_counter() + _GRACE_S
        while (self._opening or self.server_state.connections) and perf_counter() < end:
            await asyncio.sleep(0.05)
        await super().shutdown([])

    def _listen(self, listener: socket.socket) -> None:
        if not STOPPING.is_set():
            asyncio.get_running_loop().add_reader(listener.fileno(), self._accept, listener, _ACCEPTS_A_TURN)

    def _accept(self, listener: socket.socket, most: int) -> None:
        """uvloop takes one connection a turn. Under load, a probe would wait for seconds behind other newcomers."""
        loop = asyncio.get_running_loop()
        try:
            for _ in range(most):
                self._opening.add(task := loop.create_task(self._open(listener.accept()[0])))
                task.add_done_callback(self._opening.discard)
        except (BlockingIOError, ConnectionAbortedError):
            pass
        except OSError:  # out of file descriptors: the rest wait in the kernel's queue
            loop.remove_reader(listener.fileno())
            loop.call_later(0.1, self._listen, listener)

    async def _open(self, connection: socket.socket) -> None:
        def protocol() -> asyncio.Protocol:
            shared = {"config": self.config, "server_state": self.server_state, "app_state": self.lifespan.state}
            return self.config.http_protocol_class(**shared)

        try:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            await asyncio.get_running_loop().connect_accepted_socket(protocol, connection, ssl=self.config.ssl)
        except OSError:  # the caller has already left
            connection.close()
