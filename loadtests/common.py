"""What the measuring runs share: a service with keys on sample models, and a process's use of the machine."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from loadtests import histories
from tests.support import SampleStore, Server

KEY = "load-test"
HEADERS = {"Authorization": f"Bearer {KEY}", "Content-Type": "application/json"}


def stocked(scratch: str, *names: str, intakes: bool = False) -> SampleStore:
    """The samples, trained; with `intakes`, also the four models that `histories` asks.

    LOADTEST_SAMPLES names a folder that keeps them from one run to the next.
    """
    samples = SampleStore(Path(os.environ.get("LOADTEST_SAMPLES", scratch)).absolute())
    for name in names:
        samples.manifest(name)
    if intakes:
        histories.stock(samples.location)
    return samples


@contextmanager
def forebay(*names: str, intakes: bool = False, **settings: str) -> Iterator[tuple[Server, Path]]:
    """`forebay serve` at its defaults, with keys, metrics and the access log on; and a scratch folder."""
    with (
        tempfile.TemporaryDirectory() as scratch,
        Server(stocked(scratch, *names, intakes=intakes).location, scratch, FOREBAY_API_KEYS=KEY, **settings) as server,
    ):
        server.client.headers.update(HEADERS)
        yield server, Path(scratch)


def family(pid: int) -> list[psutil.Process]:
    parent = psutil.Process(pid)
    return [parent, *parent.children(recursive=True)]


def cpu_seconds(pid: int) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in family(pid))


def megabytes(pid: int) -> float:
    total = 0
    for process in family(pid):
        with suppress(psutil.NoSuchProcess):
            total += process.memory_info().rss
    return total / 2**20
