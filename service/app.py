"""The BentoML entry point, `service.app:Forebay`. BentoML runs the workers, and all HTTP goes to our gateway.

The supervising process imports this module too, so torch and the models wait until a worker starts.
"""

from __future__ import annotations

from typing import Any

import bentoml
import uvicorn
from starlette.types import ASGIApp, Receive, Scope, Send

from service.listening import Server
from service.settings import ServiceSettings


class _Handover:
    """BentoML keeps the lifespan. Its own probes, 404 and home page would win over a mounted app."""

    gateway: ASGIApp

    def __init__(self, app: ASGIApp) -> None:
        self._bentoml = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await (_Handover.gateway if scope["type"] == "http" else self._bentoml)(scope, receive, send)


class _Service(bentoml.Service[Any]):
    def to_asgi(self, *args: Any, **kwargs: Any) -> Any:
        # BentoML's worker calls this just before it makes its server, and has no setting for that server's class.
        uvicorn.Server = Server  # type: ignore[misc]
        # `add_asgi_middleware` would put us inside BentoML's timeout. That does not stop the work, and it keeps a timer
        # in memory for every request of the last minute.
        return _Handover(super().to_asgi(*args, **kwargs))


@bentoml.service(
    name="forebay",
    service_class=_Service,
    workers=ServiceSettings.load().workers,
    http={"host": "127.0.0.1"},
    metrics={"enabled": False},
    tracing={"excluded_urls": ".*"},
    logging={"access": {"enabled": False}},
)
class Forebay:
    def __init__(self) -> None:
        from service.worker import Worker

        self._worker = Worker(ServiceSettings.load())
        _Handover.gateway = self._worker.gateway

    @bentoml.on_shutdown
    def stop(self) -> None:
        self._worker.stop()
