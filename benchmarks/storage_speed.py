"""The whole HTTP answer beside an obvious NumPy loop in process: `python -m benchmarks.storage_speed`."""

from __future__ import annotations

import http.client
import json
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import storage_numpy
from benchmarks.common import best_times, print_table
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


def main() -> None:
    rng, rows = np.random.default_rng(0), []
    with tempfile.TemporaryDirectory() as folder:
        samples = SampleStore(Path(folder))
        published, fitted = samples.model("little-nerang"), samples.model("upland-reservoir")
        cases = [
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
                connection.close()
                shown = [f"{1000 * seconds:.1f}" for seconds in (peer, ours)]
                rows.append([name, *shown, f"{peer / ours:.1f}", f"{lean / ours:.1f}", f"{search / ours:.1f}"])
    columns = ["Model", "NumPy loop, CPU ms", "HTTP answer, ms", "Times as fast"]
    columns += ["Against a loop with only the last week's quantiles", "Safe withdrawal, in outlooks"]
    print_table(f"{PATHS:,} six-week paths, best of 25 turns", columns, rows)


if __name__ == "__main__":
    main()
