"""One request and its reply, in the plain form that the hot path uses."""

from __future__ import annotations

import itertools
import re
import secrets
import threading
from collections.abc import Awaitable, Callable, Iterator, Sequence
from time import perf_counter
from typing import NamedTuple

from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Receive, Scope

from forebay.errors import ForebayError
from service.budget import Budget, Claim

JSON = "application/json"
# A large answer is written and sent about so many bytes at a time.
PIECE = 2**18
Headers = Sequence[tuple[bytes, bytes]]
# Once it is set, /readyz fails and every answer says `Connection: close`.
STOPPING = threading.Event()
_CALLERS_ID = re.compile(rb"[A-Za-z0-9_.:-]{1,64}")
_PREFIX, _NUMBERS = secrets.token_hex(6), itertools.count(1)


class RefusalError(ForebayError):
    """A refusal that only HTTP knows, such as a missing key or a full queue."""

    def __init__(self, status: int, detail: str, headers: Headers = ()) -> None:
        super().__init__(detail)
        self.status = status
        self.headers = headers


class Reply(NamedTuple):
    body: bytes
    media_type: str = JSON
    status: int = 200
    headers: Headers = ()
    # What follows `body`, in an answer that is streamed. It takes time to go through.
    rest: Iterator[bytes] | None = None


class Exchange:
    """Handlers fill in `route`, `model`, `version` and `seed` as they learn them, for the log and the metrics."""

    def __init__(self, scope: Scope, receive: Receive, budget: Budget) -> None:
        # The deadline counts from the start, and afresh for reading the answer.
        self.started = self.timed_from = perf_counter()
        self.claim = Claim(budget)
        self.method: str = scope["method"]
        self.path: str = scope["path"]
        self.headers: dict[bytes, bytes] = dict(scope["headers"])
        self.receive = receive
        given = self.headers.get(b"x-request-id")
        self.id = given.decode() if given and _CALLERS_ID.fullmatch(given) else f"{_PREFIX}-{next(_NUMBERS):x}"
        self.body = b""
        self.status = 0
        self.route = "other"
        # The name and role of its key, once that is checked.
        self.caller: str | None = None
        self.role = ""
        self.model = ""
        self.version: int | None = None
        self.seed: int | None = None

    async def caller_leaves(self) -> None:
        """Returns when the connection closes. Call it only after the body was read."""
        while (await self.receive())["type"] != "http.disconnect":
            pass


Handler = Callable[[Exchange], Awaitable[Reply]]


def exchange_of(request: Request) -> Exchange:
    exchange: Exchange = request.scope["exchange"]
    return exchange


def response_of(reply: Reply) -> Response:
    headers = {name.decode(): value.decode() for name, value in reply.headers}
    return Response(reply.body, reply.status, headers, reply.media_type)
