"""BentoML's supervising process, with three changes that it has no setting for."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from _bentoml_impl.server.serving import serve_http
from bentoml._internal.utils import circus

from service.app import Forebay


class _Supervisor(circus.Arbiter):
    def __init__(self, watchers: list[Any], *, sockets: list[Any], **_: Any) -> None:
        # BentoML's opens a control port on loopback, through which any local user could run commands as ours.
        super().__init__(
            watchers, sockets=sockets, endpoint="inproc://control", pubsub_endpoint="inproc://events", check_delay=2
        )

    def stop(self) -> None:
        if self._exclusive_running_command and not self._stopping:
            # It would refuse to stop while it starts a worker, and the signal would be lost.
            self.loop.call_later(0.1, self.stop)
            return
        # Otherwise the kernel would go on accepting connections for the whole drain, and nobody would answer them.
        self.sockets.close_all()
        return super().stop()


def supervise(host: str, port: int, drain_s: int) -> None:
    """`bentoml.serve` calls `serve_http` too, but offers neither of the timeouts below."""
    circus.create_standalone_arbiter = _Supervisor  # type: ignore[assignment]
    Forebay.inject_config()  # type: ignore[attr-defined]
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
