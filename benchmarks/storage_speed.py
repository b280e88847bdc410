"""The whole HTTP answer beside an obvious NumPy loop in process: `python -m benchmarks.storage_speed`."""

from __future__ import annotations

import http.client
import json
import tempfile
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
                peer, lean, ours, search = best_times(
                    partial(loop, outlook.body | changes, PATHS, rng),
                    partial(loop, outlook.body | changes | {"last_week_only": True}, PATHS, rng),
                    partial(post, connection, outlook.route, outlook.body | changes),
                    partial(post, connection, safe.route, safe.body | changes),
                    rounds=40,
                )
                connection.close()
                times = [f"{1000 * seconds:.1f}" for seconds in (peer, ours)]
                rows.append([name, *times, f"{peer / ours:.1f}", f"{lean / ours:.1f}", f"{search / ours:.1f}"])
    columns = ["Model", "NumPy loop, ms", "HTTP answer, ms", "Times as fast"]
    columns += ["Against a loop with only the last week's quantiles", "Safe withdrawal, in outlooks"]
    print_table(f"{PATHS:,} six-week paths, best of 40 in turns", columns, rows)


if __name__ == "__main__":
    main()
