"""The link to the service."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from forebay.client.arguments import plain
from forebay.client.link import AsyncLink
from forebay.errors import ForebayError, ServiceError
from service.scada.addresses import keys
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
        timeout = min(max(config.limits[0], 10), 120)
        # No retries here: each forecast has its own schedule of them, and must know at once that it is late.
        self._link = AsyncLink(config.service, lambda: next(iter(keys(_KEY)), None), timeout=timeout, retries=0)
        self._turns = asyncio.Semaphore(_AT_ONCE)
        self._unseeded: set[str] | None = None

    async def close(self) -> None:
        await self._link.close()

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
        return await self._call(route, plain(request, "request"))

    async def get(self, path: str) -> dict[str, Any]:
        return await self._call(path, None)

    async def _call(self, path: str, body: dict[str, Any] | None) -> dict[str, Any]:
        try:
            return await self._link.call(path, body)
        except ServiceError as error:
            if (status := error.status) is None:
                # It may come back as another release, with other routes.
                self._unseeded = None
                raise SilenceError(str(error)) from None
            said = f"the service answers {status}: {f'check {_KEY}' if status == 401 else str(error)[:500]}"
            refused = 400 <= status < 500 and status not in (408, 429)
            raise (RefusedError if refused else SilenceError)(said) from None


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
