"""Every change that we make to BentoML and uvicorn, where they offer no setting.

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
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from service import logs
from service.exchange import STOPPING

_ACCEPTS_A_TURN = 256
_GRACE_S = 2.0
_LARGEST_HEAD = 65_536
_TOO_LARGE = b'{"type":"about:blank","title":"Request Header Fields Too Large","status":431,"detail":"the request\'s '
_TOO_LARGE += b'line and headers are larger than the limit of 64 kB","request_id":""}'
# How long a caller may go on sending what has been refused. Closing at once would reset the refusal too.
_LINGER_S = 2.0
_FIRST_LOOK_S, _LONGEST_LOOK_S = 0.005, 1.0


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


class Connection(HttpToolsProtocol):
    """uvicorn's connection, with limits on what a caller can make it hold."""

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
