"""The tags as flat JSON, the metrics and a probe. It shares the bridge's event loop, so a stuck bridge is silent."""

from __future__ import annotations

import base64
import hashlib
import hmac
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from typing import Any

import orjson
import uvicorn
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from forebay.client.link import is_loopback
from forebay.errors import SettingsError, nearest_names
from service.scada.addresses import keys, secret
from service.scada.board import Board
from service.scada.certificates import KEY_PASSWORD, Credentials
from service.scada.config import Config
from service.scada.metrics import Metrics

_KEYS = "FOREBAY_BRIDGE_KEYS"
# A cache between the bridge and a display would show an old number as fresh.
_HEADERS = {"cache-control": "no-store", "x-content-type-options": "nosniff"}


def check_keys(config: Config) -> None:
    if config.http and not keys(_KEYS) and not is_loopback(config.http):
        raise SettingsError(f"http: {config.http} is beyond loopback, so anyone could read the tags; set {_KEYS}")


class Web(uvicorn.Server):
    def __init__(self, config: Config, credentials: Credentials | None, board: Board, metrics: Metrics) -> None:
        self._board, self._metrics = board, metrics
        self._open = is_loopback(config.http or "") and not keys(_KEYS)
        options: dict[str, Any] = {"lifespan": "off", "ws": "none", "interface": "asgi3", "log_config": None}
        if credentials and config.encrypts("http"):
            own = credentials.identity
            options |= {"ssl_certfile": own.certificate_file, "ssl_keyfile": own.key_file}
            options["ssl_keyfile_password"] = secret(KEY_PASSWORD) or None
        super().__init__(uvicorn.Config(self._app, access_log=False, limit_concurrency=200, **options))
        try:
            self.config.load()
        except ssl.SSLError:
            raise SettingsError("http: https:// needs the certificate and its private key as PEM files") from None

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Signals are the bridge's to handle."""
        yield

    async def _app(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self._reply(Request(scope), scope["path"])(scope, receive, send)

    def _reply(self, request: Request, path: str) -> Response:
        if request.method not in ("GET", "HEAD"):
            return _problem(405, "the bridge is read-only", {"allow": "GET, HEAD"})
        if path == "/livez":
            return _json({"live": True})
        if not (self._open or _has_key(request.headers.get("authorization", ""))):
            detail = "send a key as 'Authorization: Bearer KEY', or as the password of Basic authentication"
            return _problem(401, detail, {"www-authenticate": 'Basic realm="Forebay bridge"'})
        if path == "/metrics":
            return Response(generate_latest(self._metrics.registry), 200, _HEADERS, CONTENT_TYPE_LATEST)
        if path == "/tags":
            return _json({name: self._board.as_json(name) for name in self._board.tags})
        if not path.startswith("/tags/"):
            return _problem(404, "the paths are /tags, /tags/NAME, /metrics and /livez", {})
        name = path.removeprefix("/tags/")
        if name not in self._board.tags:
            return _problem(404, f"there is no such tag.{nearest_names(name[:200], self._board.tags)}", {})
        return _json(self._board.as_json(name))


def _has_key(authorization: str) -> bool:
    scheme, _, given = authorization.encode("latin-1").partition(b" ")
    try:
        known = keys(_KEYS)
        # Many historians can send a user and a password, but no header of their own.
        key = base64.b64decode(given).partition(b":")[2] if scheme.lower() == b"basic" else given.strip()
    except (ValueError, SettingsError):
        return False
    offered = hashlib.sha256(key).digest()
    return sum(hmac.compare_digest(offered, hashlib.sha256(one.encode()).digest()) for one in known) > 0


def _json(content: dict[str, Any]) -> Response:
    return Response(orjson.dumps(content, option=orjson.OPT_UTC_Z), 200, _HEADERS, "application/json")


def _problem(status: int, detail: str, headers: dict[str, str]) -> Response:
    content = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status, "detail": detail}
    return Response(orjson.dumps(content), status, _HEADERS | headers, "application/problem+json")
