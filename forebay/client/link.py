"""Requests to the service: its key, the time limit, retries, and its errors as ours.

`Link` blocks and `AsyncLink` is for an event loop. All that they decide is in their common base.
"""

from __future__ import annotations

import asyncio
import ipaddress
import time
from collections.abc import Callable
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any
from urllib.parse import urlsplit

import httpx
import orjson

from forebay.client.arguments import as_json
from forebay.client.backoff import Backoff
from forebay.errors import ArgumentError, InputError, ServiceError, UnavailableError, UnknownModelError

JSON = "application/json"
_LONGEST_PAUSE_S = 8.0
# A request that came too slowly, too many requests, and a service or its proxy that is overloaded or restarting.
_PASSING = {408, 429, 502, 503, 504}


class _RefusedInputError(ServiceError, InputError):
    """So that one `except` clause serves a loaded model and a remote one."""


class _RefusedModelError(ServiceError, UnknownModelError):
    """Likewise."""


def is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class _Rules:
    def __init__(self, url: str, key: Callable[[], str | None], timeout: float, retries: int) -> None:
        """`key` is called for each request, so that a key can rotate. `timeout` covers all tries of a request."""
        self.url = _checked(url)
        if not 0 < timeout < float("inf"):
            raise ArgumentError("it is a number of seconds, above zero", "timeout")
        if retries < 0:
            raise ArgumentError("it is a count, from zero", "retries")
        self._key, self._timeout, self._retries = key, timeout, retries
        # A proxy's loopback is not ours, and it has no business with the key.
        self._options: dict[str, Any] = {"base_url": self.url, "trust_env": not is_loopback(url), "timeout": None}

    def _request(self, path: str, body: dict[str, Any] | None, accept: str) -> dict[str, Any]:
        headers = {b"content-type": JSON.encode(), b"accept": accept.encode()}
        if key := self._key():
            if not key.strip().isprintable():
                raise ArgumentError("it holds a line break or another control character", "key")
            headers[b"authorization"] = f"Bearer {key.strip()}".encode()
        content = None if body is None else as_json(body)
        return {"method": "GET" if body is None else "POST", "url": path, "content": content, "headers": headers}

    def _silence(self, error: Exception) -> UnavailableError:
        if isinstance(error, TimeoutError | httpx.TimeoutException):
            return UnavailableError(f"the service at {self.url} did not answer within {self._timeout:g} s")
        return UnavailableError(f"no link to the service at {self.url}: {str(error) or type(error).__name__}")

    def _pauses(self, deadline: float) -> Callable[[UnavailableError], float]:
        """A function from a failed try to the pause before the next. It raises the failure if there is no next."""
        backoff, tries = Backoff(_LONGEST_PAUSE_S), iter(range(self._retries))

        def pause_after(error: UnavailableError) -> float:
            pause = error.retry_after + backoff.wait_s()
            if next(tries, None) is None or time.monotonic() + pause >= deadline:
                raise error
            return pause

        return pause_after


class Link(_Rules):
    def __init__(self, url: str, key: Callable[[], str | None], *, timeout: float, retries: int) -> None:
        super().__init__(url, key, timeout, retries)
        self._client = httpx.Client(**self._options)

    def call(self, path: str, body: dict[str, Any] | None = None, *, accept: str = JSON) -> dict[str, Any]:
        """The JSON answer to a POST of `body`, or to a GET without one."""
        request, deadline = self._request(path, body, accept), time.monotonic() + self._timeout
        pause_after = self._pauses(deadline)
        while True:
            try:
                return self._try(request, deadline)
            except UnavailableError as error:
                time.sleep(pause_after(error))

    def close(self) -> None:
        self._client.close()

    def _try(self, request: dict[str, Any], deadline: float) -> dict[str, Any]:
        chunks = []
        try:
            with self._client.stream(**request, timeout=max(deadline - time.monotonic(), 0.001)) as response:
                # httpx limits each read, and an answer that trickles would pass every such limit.
                for chunk in response.iter_bytes():
                    if time.monotonic() > deadline:
                        raise TimeoutError
                    chunks.append(chunk)
        except (TimeoutError, httpx.HTTPError) as error:
            raise self._silence(error) from None
        return _answer(response, b"".join(chunks))


class AsyncLink(_Rules):
    def __init__(self, url: str, key: Callable[[], str | None], *, timeout: float, retries: int) -> None:
        super().__init__(url, key, timeout, retries)
        limits = httpx.Limits(max_connections=None, max_keepalive_connections=8)
        self._client = httpx.AsyncClient(**self._options, limits=limits)

    async def call(self, path: str, body: dict[str, Any] | None = None, *, accept: str = JSON) -> dict[str, Any]:
        """The JSON answer to a POST of `body`, or to a GET without one."""
        request, deadline = self._request(path, body, accept), time.monotonic() + self._timeout
        pause_after = self._pauses(deadline)
        while True:
            try:
                return await self._try(request, deadline)
            except UnavailableError as error:
                await asyncio.sleep(pause_after(error))

    async def close(self) -> None:
        await self._client.aclose()

    async def _try(self, request: dict[str, Any], deadline: float) -> dict[str, Any]:
        try:
            async with asyncio.timeout(deadline - time.monotonic()):
                response = await self._client.request(**request)
        except (TimeoutError, httpx.HTTPError) as error:
            raise self._silence(error) from None
        return _answer(response, response.content)


def _checked(url: str) -> str:
    try:
        parsed = httpx.URL(url)
    except (httpx.InvalidURL, TypeError):
        parsed = httpx.URL()
    if parsed.userinfo:
        raise ArgumentError("an address takes no user or password; give the service's key as `key`", "url")
    if parsed.scheme not in ("http", "https") or not parsed.host or parsed.query:
        raise ArgumentError("it should be an address such as 'http://127.0.0.1:3000'", "url")
    return url


def _answer(response: httpx.Response, body: bytes) -> dict[str, Any]:
    try:
        content = orjson.loads(body)
    except orjson.JSONDecodeError:
        content = None
    status = response.status_code
    if status == 200 and isinstance(content, dict):
        return content
    problem = content if isinstance(content, dict) else {}
    moved = f", and points to {response.headers['location'][:200]}" if response.has_redirect_location else ""
    detail = str(problem.get("detail") or f"the reply has status {status}{moved}, and is no answer of Forebay's")[:2000]
    field = problem.get("field")
    if status in _PASSING:
        error = UnavailableError(detail, status)
        error.retry_after = retry_after_s(response.headers.get("retry-after", "0"))
        raise error
    if status == 404 and field == "model":
        raise _RefusedModelError(detail, status, field)
    raise (_RefusedInputError if status == 422 else ServiceError)(detail, status, field)


def retry_after_s(retry_after: str) -> float:
    """`Retry-After` is a number of seconds or a date (RFC 9110, section 10.2.3)."""
    try:
        return max(0.0, float(retry_after))
    except ValueError:
        try:
            return max(0.0, (parsedate_to_datetime(retry_after) - datetime.now(UTC)).total_seconds())
        except (ValueError, TypeError):
            return 0.0
