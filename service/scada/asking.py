"""The link to the service."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

import httpx
import orjson

from forebay.errors import ForebayError
from service.scada.addresses import is_loopback, keys
from service.scada.config import Config

SEED = 0
_KEY = "FOREBAY_API_KEY"
# Hundreds of forecasts fall due together at the start, and would overflow the service's queue.
_AT_ONCE = 8
_LONGEST_TURN_S = 1.0


class SilenceError(ForebayError):
    """The service gave no answer, and may at the next try."""


class RefusedError(ForebayError):
    """The service will not answer this request."""


class Service:
    def __init__(self, config: Config) -> None:
        keys(_KEY)
        self._url = config.service
        self._timeout_s = min(max(config.limits[0], 10), 120)
        self._client = httpx.AsyncClient(
            base_url=config.service,
            timeout=None,
            limits=httpx.Limits(max_connections=None, max_keepalive_connections=_AT_ONCE),
            # A proxy's loopback is not ours, and it has no business with the key.
            trust_env=not is_loopback(config.service),
        )
        self._turns = asyncio.Semaphore(_AT_ONCE)
        self._unseeded: set[str] | None = None

    async def close(self) -> None:
        await self._client.aclose()

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        """A place among the requests in flight. A slow request goes on without it, so that it holds up no other."""
        await self._turns.acquire()
        held = [self._turns]

        def release() -> None:
            if held:
                held.pop().release()

        timer = asyncio.get_running_loop().call_later(_LONGEST_TURN_S, release)
        try:
            yield
        finally:
            timer.cancel()
            release()

    async def answer(self, route: str, request: dict[str, Any]) -> dict[str, Any]:
        unseeded = self._unseeded
        if unseeded is None:
            try:
                unseeded = self._unseeded = _without_seed(await self.get("/openapi.json"))
            except RefusedError:
                unseeded = set()
        if route not in unseeded:
            request = {"seed": SEED} | request
        return await self._call("POST", route, orjson.dumps(request))

    async def get(self, path: str) -> dict[str, Any]:
        return await self._call("GET", path, None)

    async def _call(self, method: str, path: str, body: bytes | None) -> dict[str, Any]:
        headers = {b"content-type": b"application/json"}
        for key in keys(_KEY)[:1]:
            headers[b"authorization"] = f"Bearer {key}".encode()
        try:
            async with asyncio.timeout(self._timeout_s):
                response = await self._client.request(method, path, content=body, headers=headers)
        except TimeoutError:
            raise SilenceError(f"the service at {self._url} did not answer within {self._timeout_s:g} s") from None
        except httpx.HTTPError as error:
            # It may come back as another release, with other routes.
            self._unseeded = None
            raise SilenceError(f"no link to the service at {self._url}: {str(error) or type(error).__name__}") from None
        try:
            content = orjson.loads(response.content)
        except orjson.JSONDecodeError:
            content = None
        status = response.status_code
        if status == 200 and isinstance(content, dict):
            return content
        detail = content.get("detail") if isinstance(content, dict) else "its reply is not a JSON object"
        said = f"the service answers {status}: {f'check {_KEY}' if status == 401 else str(detail)[:500]}"
        raise RefusedError(said) if 400 <= status < 500 and status not in (408, 429) else SilenceError(said)


def _without_seed(document: dict[str, Any]) -> set[str]:
    """The routes of an OpenAPI document that would refuse a `seed` as an unknown field."""
    found = set()
    for path, operations in document.get("paths", {}).items():
        try:
            name = operations["post"]["requestBody"]["content"]["application/json"]["schema"]["$ref"].split("/")[-1]
            if "seed" not in document["components"]["schemas"][name]["properties"]:
                found.add(path)
        except KeyError:
            continue
    return found
