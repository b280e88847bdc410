"""The whole HTTP answer beside an obvious NumPy loop in process: `python -m benchmarks.storage_speed`."""

from __future__ import annotations

import http.client
import json
import multiprocessing
import re
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks import storage_numpy
from benchmarks.common import best_times, print_table
from forebay.core.devices import HOST
from forebay.core.names import Reference
from forebay.kinds.offline import answer_request
from forebay.kinds.storage.questions import MOST_PATHS
from model_store import ModelStore
from tests.support import SampleStore, Server

PATHS = 100_000


def post(connection: http.client.HTTPConnection, route: str, body: dict[str, Any]) -> dict[str, Any]:
    connection.request("POST", route, json.dumps(body), {"Content-Type": "application/json"})
    response = connection.getresponse()
    answer: dict[str, Any] = json.loads(response.read())
    if response.status != 200:
        raise RuntimeError(answer)
    return answer


def cpu_seconds(job: Callable[[], object]) -> float:
    """A long job is interrupted more often on a busy machine, so the clock would flatter the short one."""
    start = time.thread_time()
    job()
    return time.thread_time() - start


def server_seconds(server: Server, job: Callable[[], object], repeats: int = 100) -> float:
    """The mean CPU time that the whole service spends on `job`, which waiting for a busy core does not add to."""
    parent = psutil.Process(server.process.pid)
    processes = [parent, *parent.children(recursive=True)]
    before = sum(sum(process.cpu_times()[:2]) for process in processes)
    for _ in range(repeats):
        job()
    return float(sum(sum(process.cpu_times()[:2]) for process in processes) - before) / repeats


def extra_megabytes(location: str, place: int) -> int:
    """How far one of `auto`'s examples, at the most paths allowed, raises this process's peak of resident memory."""

    def kilobytes(name: str) -> int:
        return int(re.findall(name + r":\s*(\d+)", Path("/proc/self/status").read_text())[0])

    store = ModelStore(location)
    model = store.load(store.manifest(Reference("upland-reservoir")), HOST)
    example, before = model.examples()[place], kilobytes("VmRSS")
    answer_request(model, example.body | {"simulations": MOST_PATHS}, example.route)
    return (kilobytes("VmHWM") - before) // 1000


def season_rows(server: Server) -> list[list[Any]]:
    """26 weeks of the sample reservoir, without and with a volume forecast."""
    body = {"model": "upland-reservoir", "date": "2024-04-01", "storage": 52_000, "withdrawal": 400, "release": 25}
    body |= {"weeks": 26, "recent_inflow": [3000] * 26}
    volume = {"start": "2024-04-01", "end": "2024-07-31", "levels": [0.1, 0.5, 0.9], "quantiles": [2e4, 3e4, 4.5e4]}
    rows, connection = [], http.client.HTTPConnection("127.0.0.1", server.port)
    for name, more in (("none", {}), ("April to July", {"seasonal_volume": volume})):
        ask = partial(post, connection, "/v1/storage/outlook", body | more)
        rows.append(
            [name, f"{1000 * best_times(ask, rounds=50)[0]:.1f}", f"{1000 * server_seconds(server, ask, 50):.1f}"]
        )
    connection.close()
    return rows


def main() -> None:
    rng, rows = np.random.default_rng(0), []
    with tempfile.TemporaryDirectory() as folder:
        samples = SampleStore(Path(folder))
        published, fitted = samples.model("little-nerang"), samples.model("upland-reservoir")
        cases: list[tuple[str, Any, Any, dict[str, Any]]] = [
            ("`little-nerang`", published, storage_numpy.little_nerang, {}),
            ("`little-nerang`, no error term", published, storage_numpy.little_nerang, {"model_error": False}),
            ("`auto`", fitted, partial(storage_numpy.seasonal, fitted), {}),
        ]
        with Server(samples.location, folder) as server:
            for name, model, loop, changes in cases:
                connection = http.client.HTTPConnection("127.0.0.1", server.port)
                outlook, safe = model.examples()
                body, times = outlook.body | changes, []
                for _ in range(25):
                    loops = [cpu_seconds(partial(loop, body | {"last_week_only": lean}, PATHS, rng)) for lean in (0, 1)]
                    asks = (partial(post, connection, one.route, one.body | changes) for one in (outlook, safe))
                    times.append(loops + best_times(*asks, rounds=3))
                peer, lean, ours, search = np.min(times, axis=0)
                cpu = server_seconds(server, partial(post, connection, outlook.route, body))
                connection.close()
                ratios = [f"{1000 * seconds:.1f} ({peer / seconds:.1f})" for seconds in (ours, cpu)]
                rows.append([name, f"{1000 * peer:.1f}", f"{1000 * lean:.1f}", *ratios, f"{search / ours:.1f}"])
            seasons = season_rows(server)
        with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as fresh:
            peaks = [fresh.apply(extra_megabytes, (samples.location, place)) for place in range(2)]
    columns = ["Model", "NumPy loop, ms", "With only the last week's quantiles", "HTTP answer, ms (times as fast)"]
    columns += ["Service's mean CPU, ms (times as fast)", "Safe withdrawal, in outlooks"]
    print_table(f"{PATHS:,} six-week paths, best of 25 turns", columns, rows)
    columns = ["Volume forecast", "HTTP answer, ms", "Service's mean CPU, ms"]
    print_table(f"{PATHS:,} paths of 26 weeks, best of 50", columns, seasons)
    print_table(f"Extra memory for {MOST_PATHS:,} `auto` paths, MB", ["Outlook", "Safe withdrawal"], [peaks])


if __name__ == "__main__":
    main()
