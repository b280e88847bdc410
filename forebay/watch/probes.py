"""The watcher's own /livez, /readyz and /metrics."""

from __future__ import annotations

import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Counter, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric

from forebay.errors import ArchiveError, ArgumentError
from forebay.watch.delivery import waiting_messages
from forebay.watch.watcher import Watcher

# The loop goes round twice a second, or once in half a minute while a database keeps it waiting.
_LONGEST_SILENCE_S = 180


class _Gauges:
    def __init__(self, watcher: Watcher) -> None:
        self._watcher = watcher

    def collect(self) -> Iterator[Metric]:
        watcher, now = self._watcher, datetime.now(UTC)
        yield GaugeMetricFamily(
            "forebay_watch_archive_up", "Whether the archive answered when last asked.", watcher.archive_up
        )
        late = GaugeMetricFamily(
            "forebay_watch_run_late_seconds",
            "How long a site's run has been due without being archived.",
            labels=["site"],
        )
        for post in watcher.posts:
            late.add_metric([post.site.name], (now - post.owed_since).total_seconds() if post.owed_since else 0)
        yield late
        count = GaugeMetricFamily(
            "forebay_watch_messages_waiting", "Messages that are not delivered yet.", labels=["channel"]
        )
        age = GaugeMetricFamily(
            "forebay_watch_message_wait_seconds", "How long the oldest has waited.", labels=["channel"]
        )
        with suppress(ArchiveError):
            waiting = waiting_messages(watcher.archive, watcher.names) if watcher.archive_up else {}
            for channel in dict.fromkeys([*watcher.config.notify, *waiting]):
                number, oldest = waiting.get(channel, (0, now))
                count.add_metric([channel], number)
                age.add_metric([channel], (now - oldest).total_seconds())
        yield from (count, age)


@contextmanager
def serving(watcher: Watcher, host: str, port: int) -> Iterator[None]:
    """Nothing here needs a key, and nothing shows a reading, a forecast or a secret."""
    registry = CollectorRegistry()
    registry.register(_Gauges(watcher))
    counted = Counter("forebay_watch_runs", "Runs that this watcher archived.", ["status"], registry=registry)
    watcher.on_outcome = lambda outcome: counted.labels(outcome.status).inc()

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            live = time.monotonic() - watcher.ticked < _LONGEST_SILENCE_S
            sound = {"/livez": live, "/readyz": live and watcher.archive_up, "/metrics": True}.get(self.path)
            body = generate_latest(registry) if self.path == "/metrics" else b"ok\n" if sound else b"no\n"
            self.send_response(404 if sound is None else 200 if sound else 503)
            self.send_header("Content-Type", CONTENT_TYPE_LATEST if self.path == "/metrics" else "text/plain")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, format: str, *arguments: Any) -> None:
            """Probes come every few seconds."""

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

    try:
        server = Server((host, port), Handler)
    except OSError as error:
        raise ArgumentError(f"cannot listen on {host}, port {port}: {error.strerror}", "port") from None
    threading.Thread(target=server.serve_forever, daemon=True).start()
    try:
        yield
    finally:
        server.shutdown()
        server.server_close()
