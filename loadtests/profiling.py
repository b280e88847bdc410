"""Where a prediction's time goes, from the gateway inwards: `python -m loadtests.profiling [SAMPLE]`.

Without a sample's name, the requests hold two years of history.
"""

from __future__ import annotations

import asyncio
import cProfile
import itertools
import json
import pstats
import sys
import tempfile
import time
from collections.abc import Iterator
from typing import Any

import uvloop

from forebay.core.devices import HOST
from forebay.kinds import all_routes
from loadtests import histories
from loadtests.common import HEADERS, KEY, stocked
from service.answering import Answerer
from service.gateway import Gateway
from service.registry import Registry
from service.settings import ServiceSettings


async def drive(gateway: Gateway, route: str, bodies: Iterator[bytes], together: int, turns: int) -> float:
    """CPU microseconds a request, when they come `together` at a time."""
    headers = [(name.lower().encode(), value.encode()) for name, value in HEADERS.items()]
    scope = {"method": "POST", "path": route, "headers": headers, "server": ("127.0.0.1", 0)}

    async def receive() -> dict[str, Any]:
        return {"type": "http.request", "body": next(bodies)}

    async def send(message: Any) -> None:
        assert message.get("status", 200) == 200

    start = time.thread_time()
    for _ in range(turns):
        await asyncio.gather(*(gateway(scope, receive, send) for _ in range(together)))
    return 1e6 * (time.thread_time() - start) / (together * turns)


async def main(name: str | None = None) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        samples = stocked(scratch, name) if name else stocked(scratch, intakes=True)
        registry, settings = Registry(samples.store, HOST, 1024), ServiceSettings(api_keys=KEY)
        registry.preload()
        example = samples.model(name).examples()[0] if name else None
    route, bodies = (example.route, [example.body]) if example else (histories.ROUTE, histories.bodies(256))
    gateway = Gateway(settings, Answerer(registry, settings).handlers(all_routes()), None)
    request = gateway, route, itertools.cycle([json.dumps(body).encode() for body in bodies])
    for together in (1, 8, 32, 256):
        best = min([await drive(*request, together, max(256 // together, 1) // 2 + 1) for _ in range(5)])
        print(f"{together:4} at a time: {best:.0f} CPU µs a request")
    with cProfile.Profile() as profile:
        await drive(*request, 32, 100)
    pstats.Stats(profile).strip_dirs().sort_stats("cumulative").print_stats(45)


if __name__ == "__main__":
    uvloop.run(main(*sys.argv[1:]))
