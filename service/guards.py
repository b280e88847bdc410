"""Who may ask, and how much they may send."""

from __future__ import annotations

import asyncio
import hashlib
import hmac
import ipaddress
from functools import lru_cache

from service.exchange import Exchange, RefusalError
from service.settings import ServiceSettings, split_keys

PROBES = frozenset({"/livez", "/readyz", "/v2/health/live", "/v2/health/ready"})
_PUBLIC = PROBES | {"/", "/docs", "/openapi.json", "/schema.json"}
_STATIC = ("/console/", "/static-offline-docs/")
_CHALLENGE = [(b"www-authenticate", b"Bearer")]
_SMALL_BODY = 65_536
# Parsing takes memory by the value and not by the byte, and a value may be as short as two bytes.
_MOST_VALUES = 2_000_000


class Keys:
    def __init__(self, settings: ServiceSettings) -> None:
        self._api = [_digest(key.encode()) for key in split_keys(settings.api_keys)]
        self._metrics = [_digest(key.encode()) for key in split_keys(settings.metrics_key)] or self._api
        self._allow_no_keys = settings.allow_no_keys

    def check(self, exchange: Exchange, local_address: str) -> None:
        if exchange.path in _PUBLIC or exchange.path.startswith(_STATIC):
            return
        keys = self._metrics if exchange.path == "/metrics" else self._api
        if not keys:
            # `forebay serve` refuses to start like this, but `bentoml serve` binds wherever it is told.
            if not (self._allow_no_keys or _is_loopback(local_address)):
                raise RefusalError(
                    401, "the service has no FOREBAY_API_KEYS, so it answers on loopback only", _CHALLENGE
                )
            return
        scheme, _, key = exchange.headers.get(b"authorization", b"").partition(b" ")
        offered = _digest(key.strip())
        # Digests are of one length, and every key is tried, so the time taken says nothing about any of them.
        if not sum(hmac.compare_digest(offered, known) for known in keys) or scheme.lower() != b"bearer":
            raise RefusalError(401, "the key is missing or wrong; send it as 'Authorization: Bearer KEY'", _CHALLENGE)


class Bodies:
    """Reads bodies within a limit for each, and a budget for all that are held at once."""

    def __init__(self, settings: ServiceSettings) -> None:
        self._limit = int(settings.max_body_mb * 2**20)
        self._room = 8 * self._limit
        self._deadline = settings.deadline_s

    async def read(self, exchange: Exchange) -> None:
        """Fill `exchange.body`. The caller must `release` it."""
        self._check_size(int(exchange.headers.get(b"content-length", 0)))
        if exchange.headers.get(b"content-encoding", b"identity").lower() != b"identity":
            raise RefusalError(415, "compressed bodies are not accepted; send no Content-Encoding")
        chunks, size = [], 0
        try:
            async with asyncio.timeout(self._deadline):
                while True:
                    message = await exchange.receive()
                    if message["type"] == "http.disconnect":
                        raise RefusalError(499, "the caller left")
                    chunks.append(message["body"])
                    size += len(chunks[-1])
                    self._room -= len(chunks[-1])
                    self._check_size(size)
                    if self._room < 0 and size > _SMALL_BODY:
                        raise RefusalError(503, "the service holds too many large requests; try again shortly")
                    if not message.get("more_body"):
                        break
            exchange.body, size = b"".join(chunks), 0
            _check_values(exchange.body)
        except TimeoutError:
            raise RefusalError(408, f"the body did not arrive within {self._deadline:g} s") from None
        finally:
            self._room += size

    def release(self, exchange: Exchange) -> None:
        self._room += len(exchange.body)

    def _check_size(self, size: int) -> None:
        if size > self._limit:
            raise RefusalError(413, f"the body is larger than the limit of {self._limit / 2**20:g} MB")


def check_json(exchange: Exchange) -> None:
    """Browsers send forms and plain text to any address without asking, so those must never be read as JSON."""
    if exchange.headers.get(b"content-type", b"").partition(b";")[0].strip().lower() != b"application/json":
        raise RefusalError(415, "the body must be JSON, sent with 'Content-Type: application/json'")


def _check_values(body: bytes) -> None:
    if len(body) > _MOST_VALUES and sum(map(body.count, (b",", b"[", b"{"))) > _MOST_VALUES:
        raise RefusalError(413, f"the body holds more than the limit of {_MOST_VALUES:,} values; split the request")


def _digest(key: bytes) -> bytes:
    return hashlib.sha256(key).digest()


@lru_cache(maxsize=16)
def _is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address.removeprefix("::ffff:")).is_loopback
    except ValueError:
        return False
