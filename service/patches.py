"""Every change that we make to BentoML and uvicorn, where they offer no setting. `connections` has the rest.

These rest on their internals, so pyproject.toml pins BentoML to the release that they are tested on. After an upgrade
of either, run tests/service.
"""

from __future__ import annotations

import asyncio
import socket
from pathlib import Path
from time import perf_counter
from typing import Any

import bentoml
import uvicorn
from _bentoml_impl.server.serving import serve_http
from bentoml._internal.utils import circus
from starlette.types import ASGIApp, Receive, Scope, Send

from service import logs
from service.connections import Connection
from service.exchange import STOPPING

_ACCEPTS_A_TURN = 256
_GRACE_S = 2.0


class Handover:
    """BentoML keeps the lifespan. Its own probes, 404 and home page would win over a mounted app."""

    gateway: ASGIApp

    def __init__(self, app: ASGIApp) -> None:
        self._bentoml = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await (Handover.gateway if scope["type"] == "http" else self._bentoml)(scope, receive, send)


class Service(bentoml.Service[Any]):
    def to_asgi(self, *args: Any, **kwargs: Any) -> Any:
        # BentoML's worker calls this just before it makes its server, and has no setting for that server's class.
        uvicorn.Server = _Server  # type: ignore[misc]
        # `add_asgi_middleware` would put us inside BentoML's timeout. That does not stop the work, and it keeps a timer
        # in memory for every request of the last minute.
        return Handover(super().to_asgi(*args, **kwargs))


class _Server(uvicorn.Server):
    """A worker's HTTP server, changed in how it takes connections and how it lets them go."""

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
            return Connection(**shared)

        try:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            await asyncio.get_running_loop().connect_accepted_socket(protocol, connection, ssl=self.config.ssl)
        except OSError:  # the caller has already left
            connection.close()


class _Supervisor(circus.Arbiter):
    def __init__(self, watchers: list[Any], *, sockets: list[Any], **_: Any) -> None:
        for watcher in watchers:
            # In a container BentoML's never replaces a worker, so one of two could be dead for good, and unseen.
            watcher.respawn = True
            watcher.hooks["after_reap"] = self._note_death
        # BentoML's opens a control port on loopback, through which any local user could run commands as ours.
        super().__init__(
            watchers, sockets=sockets, endpoint="inproc://control", pubsub_endpoint="inproc://events", check_delay=2
        )

    def _note_death(self, process_pid: int, exit_code: int | None, **_: Any) -> None:
        if not self._stopping:
            logs.write("error", "worker died", pid=process_pid, exit_code=exit_code)
            logs.flush()

    def stop(self) -> None:
        if self._exclusive_running_command and not self._stopping:
            # It would refuse to stop while it starts a worker, and the signal would be lost.
            self.loop.call_later(0.1, self.stop)
            return
        # Otherwise the kernel would go on accepting connections for the whole drain, and nobody would answer them.
        self.sockets.close_all()
        return super().stop()


def supervise(service: Any, host: str, port: int, drain_s: int) -> None:
    """`bentoml.serve` calls `serve_http` too, but offers neither of the timeouts below."""
    circus.create_standalone_arbiter = _Supervisor  # type: ignore[assignment]
    service.inject_config()
    serve_http(
        "service.app:Forebay",
        # A `service.py` in the user's folder would shadow this package.
        working_dir=str(Path(__file__).resolve().parent.parent),
        host=host,
        port=port,
        # Longer than a proxy keeps an idle connection (60 s, usually), or the two race to close it.
        timeout_keep_alive=75,
        timeout_graceful_shutdown=drain_s,
    )
