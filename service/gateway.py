"""The door that every request passes: its id, its key, its body, its errors, its log line and its metrics."""

from __future__ import annotations

from time import perf_counter

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service import logs
from service.budget import Budget
from service.exchange import PIECE, STOPPING, Exchange, Handler, RefusalError, Reply
from service.guards import Bodies, check_json
from service.keys import PROBES, Keys
from service.metrics import LATENCY, REQUESTS, labelled
from service.problems import note_cut_short, reply_to
from service.sending import Sender
from service.settings import ServiceSettings


class Gateway:
    """Questions go straight to their `handlers`, by path. All else goes to `api`, whose routing costs more."""

    def __init__(self, settings: ServiceSettings, handlers: dict[str, Handler], api: ASGIApp) -> None:
        self.budget = Budget(settings.request_memory)
        self._sender = Sender(settings.deadline_s)
        self._keys = Keys(settings)
        self._bodies = Bodies(settings)
        self._handlers = handlers
        self._api = api
        self._access_log = settings.access_log

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        exchange = Exchange(scope, receive, self.budget)
        handler = self._handlers.get(exchange.path)
        try:
            if handler:
                exchange.route = exchange.path
            self._keys.check(exchange, scope["server"][0])
            if handler:
                if exchange.method != "POST":
                    raise RefusalError(405, f"{exchange.path} takes POST", [(b"allow", b"POST")])
                check_json(exchange)
                await self._bodies.read(exchange)
                await self._send(await handler(exchange), exchange, send)
            else:
                if exchange.method == "POST" and exchange.path.startswith(("/v2/models/", "/v1/alerts/")):
                    await self._bodies.read(exchange)
                await self._pass_on(scope, exchange, send)
        except Exception as error:
            # The API raises again what it has already answered and logged.
            if not exchange.status:
                await self._send(reply_to(error, exchange), exchange, send)
            elif handler:
                note_cut_short(error, exchange)
        finally:
            exchange.claim.leave()
            self._record(exchange)

    async def _send(self, reply: Reply, exchange: Exchange, send: Send) -> None:
        exchange.status = reply.status
        headers = [(b"content-type", reply.media_type.encode()), *_common_headers(exchange), *reply.headers]
        if reply.rest is None:
            headers.append((b"content-length", b"%d" % len(reply.body)))
        await send({"type": "http.response.start", "status": reply.status, "headers": headers})
        if reply.rest is None and len(reply.body) <= PIECE:
            await send({"type": "http.response.body", "body": reply.body})
        else:
            await self._sender.send(reply.body, reply.rest, exchange, send)

    async def _pass_on(self, scope: Scope, exchange: Exchange, send: Send) -> None:
        async def sending(message: Message) -> None:
            if message["type"] == "http.response.start":
                exchange.status = message["status"]
                message["headers"] = [*message["headers"], *_common_headers(exchange)]
            elif len(message.get("body", b"")) > PIECE and not message.get("more_body"):
                return await self._sender.send(message["body"], None, exchange, send)
            return await send(message)

        scope["exchange"] = exchange
        try:
            await self._api(scope, exchange.receive, sending)
        finally:
            exchange.route = getattr(scope.get("route"), "path", "other")

    def _record(self, exchange: Exchange) -> None:
        seconds = perf_counter() - exchange.started
        labelled(REQUESTS, exchange.route, exchange.model, exchange.status).inc()
        labelled(LATENCY, exchange.route, exchange.model).observe(seconds)
        if self._access_log and exchange.path not in PROBES:
            logs.write(
                "info",
                "request",
                request_id=exchange.id,
                method=exchange.method,
                # The route and not the path: a caller may have put a key in that.
                route=exchange.route,
                status=exchange.status,
                caller=exchange.caller,
                ms=round(1000 * seconds, 2),
                model=exchange.model or None,
                version=exchange.version,
                seed=exchange.seed,
                reserved_mb=round(exchange.claim.peak / 2**20),
            )


def _common_headers(exchange: Exchange) -> list[tuple[bytes, bytes]]:
    headers = [(b"x-request-id", exchange.id.encode()), (b"x-content-type-options", b"nosniff")]
    return [*headers, (b"connection", b"close")] if STOPPING.is_set() else headers
