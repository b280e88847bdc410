"""One GET, with its retries, and the manners that all sites keep together towards one server.

Requests run on an event loop of their own, because only there can one be cut off wherever it is. httpx limits each
read, and a reply that drips, in its headers or its body, would pass every such limit.
"""

from __future__ import annotations

import asyncio
import logging
import threading
import time
from collections import defaultdict
from dataclasses import dataclass, field
from http.cookiejar import CookieJar, DefaultCookiePolicy

import httpx

from forebay import __version__
from forebay.client.backoff import Backoff
from forebay.client.link import is_loopback, retry_after_s
from forebay.watch.sources.bounds import MOST_MEBIBYTES, Deadline

_THREAD = "forebay-requests"
_AT_ONCE = 16
_TRIES = 4
_LONGEST_PAUSE_S = 8.0
# A mistaken Retry-After must not silence a feed for good.
_LONGEST_REST_S = 6 * 3600.0
_PASSING = {408, 429, 500, 502, 503, 504}
_ADVICE = {401: ". Check its key", 403: ". Check its key", 404: ". Check its address"}
# These log each address, and the headers of each reply.
_LOGGERS = ("httpx", "httpcore.connection", "httpcore.http11", "httpcore.proxy", "httpcore.socks")

Origin = tuple[str, str, int | None]


def origin_of(url: httpx.URL) -> Origin:
    return url.scheme, url.host, url.port


def get(url: httpx.URL, headers: dict[str, str], room: int, deadline: Deadline) -> tuple[httpx.Response, bytes]:
    """A success or a redirect, and its body of at most `room` bytes."""
    with _starting:
        if not _running:
            _running.append(_Requests())
    requests = _running[0]
    return asyncio.run_coroutine_threadsafe(requests.get(url, headers, room, deadline), requests.loop).result()


@dataclass
class _Server:
    places: asyncio.Semaphore = field(default_factory=lambda: asyncio.Semaphore(_AT_ONCE))
    rests_until: float = 0.0

    @property
    def rest_s(self) -> float:
        return max(0.0, self.rests_until - time.monotonic())


class _Requests:
    """Only the loop's thread touches the servers and the clients."""

    def __init__(self) -> None:
        self.loop = asyncio.new_event_loop()
        self._servers: dict[Origin, _Server] = defaultdict(_Server)
        self._clients: dict[bool, httpx.AsyncClient] = {}
        for name in _LOGGERS:
            logging.getLogger(name).addFilter(lambda _: threading.current_thread().name != _THREAD)
        threading.Thread(target=self.loop.run_forever, name=_THREAD, daemon=True).start()

    async def get(
        self, url: httpx.URL, headers: dict[str, str], room: int, deadline: Deadline
    ) -> tuple[httpx.Response, bytes]:
        server, backoff = self._servers[origin_of(url)], Backoff(_LONGEST_PAUSE_S)
        for tries in range(1, _TRIES + 1):
            try:
                async with asyncio.timeout(deadline.left_s), server.places:
                    await _rested(server, deadline)
                    response, content = await self._try(url, headers, room, deadline)
            except TimeoutError:
                raise deadline.missed() from None
            except httpx.HTTPError as error:
                failure = _failure(error)
            else:
                status = response.status_code
                if response.is_success or response.has_redirect_location:
                    return response, content
                failure = f"answered {status} {httpx.codes.get_reason_phrase(status)}".strip() + _ADVICE.get(status, "")
                if status not in _PASSING:
                    break
                asked = min(retry_after_s(response.headers.get("retry-after", "0")), _LONGEST_REST_S)
                server.rests_until = max(server.rests_until, time.monotonic() + asked)
            if tries == _TRIES or (pause := backoff.wait_s()) >= deadline.left_s:
                break
            await asyncio.sleep(pause)
        raise deadline.error(failure)

    async def _try(
        self, url: httpx.URL, headers: dict[str, str], room: int, deadline: Deadline
    ) -> tuple[httpx.Response, bytes]:
        content = bytearray()
        try:
            client = self._client(url)
        except (OSError, ValueError, ImportError, httpx.InvalidURL):
            raise deadline.error("cannot be called: check SSL_CERT_FILE and the proxy in the environment") from None
        async with client.stream("GET", url, headers=headers) as response:
            # The body of a refusal is not read. It often repeats the address, key and all.
            if response.is_success:
                async for chunk in response.aiter_bytes():
                    content += chunk
                    if len(content) > room:
                        raise deadline.error(f"sent more than the limit of {MOST_MEBIBYTES} MiB")
        return response, bytes(content)

    def _client(self, url: httpx.URL) -> httpx.AsyncClient:
        """One for all sites, but for loopback, which no proxy can reach. It keeps no cookie, as sites share it."""
        if (local := is_loopback(str(url))) not in self._clients:
            self._clients[local] = httpx.AsyncClient(
                headers={"user-agent": f"forebay/{__version__}"},
                cookies=CookieJar(DefaultCookiePolicy(allowed_domains=[])),
                limits=httpx.Limits(max_connections=None, max_keepalive_connections=_AT_ONCE),
                timeout=None,
                trust_env=not local,
            )
        return self._clients[local]


async def _rested(server: _Server, deadline: Deadline) -> None:
    while rest := server.rest_s:
        if rest >= deadline.left_s:
            raise deadline.error(f"has asked not to be called for another {rest:,.0f} s")
        await asyncio.sleep(rest)


def _failure(error: httpx.HTTPError) -> str:
    """In our own words: httpx's may quote a header or the reply."""
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return "has a certificate that is not trusted. SSL_CERT_FILE names a file of authorities to trust"
    if isinstance(error, httpx.ConnectError | httpx.ProxyError):
        return "cannot be reached"
    if isinstance(error, httpx.LocalProtocolError):
        return "has a header that HTTP does not allow"
    return "broke off its reply, or sent a damaged one"


_starting = threading.Lock()
_running: list[_Requests] = []
