"""Who may ask, and who may acknowledge."""

from __future__ import annotations

import hmac
import ipaddress
import threading
import time
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from forebay.core.keys import hash_of, read_keys
from forebay.errors import SpecError
from service import logs
from service.exchange import Exchange, RefusalError
from service.settings import ServiceSettings, split_keys

PROBES = frozenset({"/livez", "/readyz", "/v2/health/live", "/v2/health/ready"})
_PUBLIC = PROBES | {"/", "/docs", "/openapi.json", "/schema.json"}
_STATIC = ("/console/", "/static-offline-docs/")
_CHALLENGE = [(b"www-authenticate", b"Bearer")]
# How often the file of keys is read. If it has not answered for the second time, it may hide a revocation.
_READ_EVERY_S, _TRUSTED_FOR_S = 0.05, 30.0


class Caller(NamedTuple):
    name: str
    role: str


class Keys:
    def __init__(self, settings: ServiceSettings) -> None:
        self._listed = {
            hash_of(key.encode()): Caller("FOREBAY_API_KEYS", "reader") for key in split_keys(settings.api_keys)
        }
        self._metrics = {
            hash_of(key.encode()): Caller("FOREBAY_METRICS_KEY", "reader") for key in split_keys(settings.metrics_key)
        }
        self._file = _FollowedFile(settings.keys_file) if settings.keys_file else None
        self._allow_no_keys = settings.allow_no_keys

    def check(self, exchange: Exchange, local_address: str) -> None:
        """Name the caller, or refuse."""
        if exchange.path in _PUBLIC or exchange.path.startswith(_STATIC):
            return
        if exchange.path == "/metrics" and self._metrics:
            known = self._metrics
        elif self._file:
            known = self._listed | self._file.keys()
        elif not (known := self._listed):
            # `forebay serve` refuses to start like this, but `bentoml serve` binds wherever it is told.
            if not (self._allow_no_keys or _is_loopback(local_address)):
                raise RefusalError(
                    401, "the service has no FOREBAY_API_KEYS, so it answers on loopback only", _CHALLENGE
                )
            exchange.caller, exchange.role = "anonymous", "operator"
            return
        scheme, _, key = exchange.headers.get(b"authorization", b"").partition(b" ")
        offered = hash_of(key.strip())
        # Hashes are of one length, and every key is tried, so the time taken says nothing about any of them.
        matched = [caller for digest, caller in known.items() if hmac.compare_digest(offered, digest)]
        if not matched or not key.strip() or scheme.lower() != b"bearer":
            raise RefusalError(401, "the key is missing or wrong; send it as 'Authorization: Bearer KEY'", _CHALLENGE)
        exchange.caller, exchange.role = matched[0]


class _FollowedFile:
    """It is read in a thread, so a slow volume holds up no request. Empty, missing or damaged, it admits nobody."""

    def __init__(self, path: Path) -> None:
        self._path, self._fault, self._content = path, "", b""
        self._keys: dict[str, Caller] = {}
        self._read()
        threading.Thread(target=self._follow, daemon=True).start()

    def keys(self) -> dict[str, Caller]:
        return self._keys if time.monotonic() - self._read_at < _TRUSTED_FOR_S else {}

    def _follow(self) -> None:
        while True:
            time.sleep(_READ_EVERY_S)
            self._read()

    def _read(self) -> None:
        try:
            if (content := self._path.read_bytes()) != self._content or self._fault:
                self._keys = {key.sha256: Caller(key.name, key.role) for key in read_keys(self._path).key}
                logs.write("info", "keys read", keys=len(self._keys))
            self._content, self._fault = content, ""
        except (OSError, SpecError) as error:
            if str(error) != self._fault:
                logs.write("error", "keys refused", error=str(error))
            self._keys, self._fault = {}, str(error)
        self._read_at = time.monotonic()


@lru_cache(maxsize=16)
def _is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address.removeprefix("::ffff:")).is_loopback
    except ValueError:
        return False
