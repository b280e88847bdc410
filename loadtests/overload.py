"""Twice the load that the service can sustain, for ten minutes: `python -m loadtests.overload`.

The sustainable rate is what 32 callers get who never pause, measured before and after. The exit code is 1 unless all
answers are 200 or 503, 80% of that rate is still answered, every probe is, and memory is flat.
"""

from __future__ import annotations

import argparse
import asyncio
import itertools
import sys
from collections.abc import Iterator
from time import perf_counter

import numpy as np
import uvloop

from benchmarks.common import print_table
from loadtests.common import forebay, megabytes
from loadtests.traffic import Judge, Traffic, encoded
from service.launch import allow_many_connections
from tests.support import Server

_MODELS = ("river-turbidity", "lake-level", "little-nerang")
# Each workload's requests, repeated in turn: the main example of these models.
WORKLOADS = {"mixed": _MODELS, "outlooks": _MODELS[2:], "predictions": _MODELS[:1]}
# The liveness probe's own timeout is 10 s, and the readiness probe's 5 s.
_PROBE_LIMIT_S = 5


async def probe(port: int) -> str:
    """The status of /readyz, on a new connection as a kubelet's is."""
    try:
        async with asyncio.timeout(_PROBE_LIMIT_S):
            reader, writer = await asyncio.open_connection("127.0.0.1", port)
            writer.write(b"GET /readyz HTTP/1.1\r\nHost: 127.0.0.1\r\nConnection: close\r\n\r\n")
            reply = await reader.read()
            writer.close()
    except OSError:
        return "none"
    return reply[9:12].decode() or "none"


class Watched:
    """A service's readiness and memory, looked at every second."""

    def __init__(self, server: Server) -> None:
        self._server = server
        # When each probe began, its status, and the seconds that it took.
        self._probes: list[tuple[float, str, float]] = []
        self._memory: list[float] = []

    async def until(self, task: asyncio.Task[None]) -> None:
        while not task.done():
            start = perf_counter()
            self._probes.append((start, await probe(self._server.port), perf_counter() - start))
            self._memory.append(megabytes(self._server.process.pid))
            await asyncio.wait([task], timeout=1)
        await task

    def ready_apart_from(self, first: float = 0, last: float = 0) -> bool:
        """Whether every probe got a yes. Between those two times, a no will do, but silence will not."""
        return all(status == "200" or (status == "503" and first < when < last) for when, status, _ in self._probes)

    def is_flat(self) -> bool:
        return self._fifths()[-1] <= 1.05 * max(self._fifths()[:2])

    def rows(self) -> list[list[str]]:
        _, statuses, seconds = zip(*self._probes, strict=True)
        counts = f"{statuses.count('200')} of {len(statuses)} ready, {statuses.count('none')} unanswered"
        return [
            ["Probes", f"{counts}; slowest {1000 * max(seconds):,.0f} ms"],
            ["Memory in each fifth of the run", ", ".join(f"{size:.0f}" for size in self._fifths()) + " MB"],
        ]

    def _fifths(self) -> list[float]:
        return [float(np.median(part)) for part in np.array_split(self._memory, min(5, len(self._memory)))]


async def sustainable_rate(port: int, requests: Iterator[bytes], seconds: float, judge: Judge | None = None) -> float:
    traffic, start = Traffic(port, requests, judge), perf_counter()
    await traffic.at_capacity(32, seconds)
    return len(traffic.seconds["200"]) / (perf_counter() - start)


def outcome_rows(traffic: Traffic) -> list[list[str]]:
    rows = []
    for outcome, times in sorted(traffic.seconds.items()):
        middle, slow = 1000 * np.quantile(times or [np.nan], [0.5, 0.99])
        rows.append([outcome, f"{len(times):,}; median {middle:,.0f} ms, p99 {slow:,.0f} ms"])
    return rows


async def measure(server: Server, names: tuple[str, ...], seconds: float, calibration: float) -> list[str]:
    examples = [server.client.get(f"/v1/models/{name}").json()["example"] for name in names]
    requests = itertools.cycle([encoded(example["route"], example["body"]) for example in examples])
    await sustainable_rate(server.port, requests, 1)
    before = await sustainable_rate(server.port, requests, calibration)
    traffic, watched, start = Traffic(server.port, requests), Watched(server), perf_counter()
    await watched.until(asyncio.create_task(traffic.at_rate(2 * before, seconds)))
    answered = len(traffic.seconds["200"]) / (perf_counter() - start)
    after = await sustainable_rate(server.port, requests, calibration)

    share = answered / np.mean([before, after])
    rows = [
        ["Sustainable, before and after", f"{before:,.0f} and {after:,.0f} a second"],
        ["Offered", f"{2 * before:,.0f} a second for {seconds:g} s"],
        ["Answered", f"{answered:,.0f} a second, {share:.0%} of the sustainable rate"],
        *outcome_rows(traffic),
        *watched.rows(),
    ]
    print_table(f"Overload with {', '.join(names)}", ["Figure", "Measured"], rows)
    held = {
        "only 200 and 503": traffic.seconds.keys() <= {"200", "503", "not sent"},
        "all the load was sent": "not sent" not in traffic.seconds,
        "80% answered": share >= 0.8,
        "probes answered": watched.ready_apart_from(),
        "memory flat": watched.is_flat(),
    }
    return [name for name, good in held.items() if not good]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", help=f"Of {', '.join(WORKLOADS)}; by default the first.")
    parser.add_argument("--seconds", type=float, default=600)
    options = parser.parse_args()
    if unknown := set(options.workloads) - WORKLOADS.keys():
        parser.error(f"unknown workload {unknown.pop()!r}")
    allow_many_connections()
    with forebay(*_MODELS) as (server, _):
        missed = [
            f"{name}: {fault}"
            for name in options.workloads or ["mixed"]
            for fault in uvloop.run(measure(server, WORKLOADS[name], options.seconds, min(20, options.seconds / 3)))
        ]
    if missed:
        sys.exit(f"not held: {'; '.join(missed)}")


if __name__ == "__main__":
    main()
