"""The BentoML entry point, `service.app:Forebay`. BentoML runs the workers, and all HTTP goes to our gateway.

The supervising process imports this module too, so torch and the models wait until a worker starts.
"""

from __future__ import annotations

import bentoml

from service.patches import Connection, Handover, Service
from service.settings import ServiceSettings


@bentoml.service(
    name="forebay",
    service_class=Service,
    workers=ServiceSettings.load().workers,
    http={"host": "127.0.0.1"},
    metrics={"enabled": False},
    tracing={"excluded_urls": ".*"},
    logging={"access": {"enabled": False}},
)
class Forebay:
    def __init__(self) -> None:
        from service.worker import Worker

        settings = ServiceSettings.load()
        self._worker = Worker(settings)
        Connection.deadline_s = settings.deadline_s
        Handover.gateway = self._worker.gateway

    @bentoml.on_shutdown
    def stop(self) -> None:
        self._worker.stop()
