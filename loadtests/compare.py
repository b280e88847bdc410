"""Quality predictions beside stock BentoML batching and MLServer: `python -m loadtests.compare`.

Forebay is asked in two ways: with two years of history that differs from request to request, over four models; and with
one ready row, which is all that the others are asked. All servers stay up, and take turns under wrk, so that a busy
machine slows them alike.
"""

from __future__ import annotations

import argparse
import json
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from typing import Any

import httpx

from benchmarks.common import print_table
from loadtests import histories
from loadtests.common import HEADERS, cpu_seconds, forebay
from tests.support import ROOT, free_port, wait_for

_PEERS = Path(__file__).parent / "peers"
_HISTORIES, _ROW, _STOCK = "Forebay, 730 days of history", "Forebay, one row", "BentoML, adaptive batching"
# The run fails if one of Forebay's rates is below this multiple of stock BentoML's.
_LEAST_RATIO = {_HISTORIES: 1.0, _ROW: 6.0}
_DIFFERENT_BODIES = 1000
# wrk sends the lines of a file as bodies, in turn.
_SCRIPT = """
local requests, sent = {}, 0
function init(arguments)
  for body in io.lines(arguments[1]) do requests[#requests + 1] = wrk.format("POST", nil, nil, body) end
end
function request()
  sent = sent % #requests + 1
  return requests[sent]
end
function done(run, latency)
  print("RESULT", run.requests - run.errors.status, run.duration, latency:percentile(99))
end
"""


@dataclass
class Contender:
    name: str
    pid: int
    url: str
    bodies: list[dict[str, Any]]
    # For each round: answers a second, CPU microseconds an answer, and the 99th percentile in milliseconds.
    rounds: list[tuple[float, float, float]] = field(default_factory=list)

    def answers(self) -> bool:
        try:
            return httpx.post(self.url, json=self.bodies[0], headers=HEADERS, trust_env=False, timeout=60).is_success
        except httpx.TransportError:
            return False

    def run(self, seconds: int, connections: int, scratch: Path) -> tuple[float, float, float]:
        script, bodies = scratch / "request.lua", scratch / "bodies.jsonl"
        script.write_text(_SCRIPT)
        bodies.write_text("\n".join(map(json.dumps, self.bodies)))
        headers = [f"-H{name}: {value}" for name, value in HEADERS.items()]
        before = cpu_seconds(self.pid)
        command = ["wrk", "-t1", f"-c{connections}", f"-d{seconds}s", "-s", script, *headers, self.url, "--", bodies]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        answers, microseconds, slowest = map(float, output.partition("RESULT")[2].split())
        return 1e6 * answers / microseconds, 1e6 * (cpu_seconds(self.pid) - before) / max(answers, 1), slowest / 1000

    def typical(self, figure: int) -> float:
        return median(one[figure] for one in self.rounds)


@contextmanager
def peer(command: list[Any], folder: Path, inputs: int) -> Iterator[int]:
    settings = {"PYTHONPATH": str(_PEERS), "PEER_INPUTS": str(inputs), "OMP_NUM_THREADS": "1"}
    settings |= {"BENTOML_HOME": str(folder), "BENTOML_DO_NOT_TRACK": "true"}
    log = folder / "peer.log"
    with (
        log.open("w") as out,
        subprocess.Popen(command, cwd=folder, env=os.environ | settings, stdout=out, stderr=out) as process,
    ):
        try:
            yield process.pid
        except AssertionError:  # a server never answered
            print(log.read_text()[-2000:], file=sys.stderr)
            raise
        finally:
            process.terminate()


def mlserver_program() -> Path:
    """MLServer needs an older FastAPI than ours, so it gets an environment of its own."""
    programs = ROOT / ".venv-mlserver" / "bin"
    if not (programs / "mlserver").exists():
        subprocess.run([sys.executable, "-m", "venv", programs.parent], check=True)
        subprocess.run([programs / "pip", "install", "--quiet", "mlserver==1.7.1"], check=True)
    return programs / "mlserver"


def start_peers(stack: ExitStack, scratch: Path, row: list[float]) -> Iterator[Contender]:
    port = free_port()
    serve = ["serve", "stock_bentoml:Stock", "--working-dir", _PEERS, "--host", "127.0.0.1", "--port", str(port)]
    pid = stack.enter_context(peer([sys.executable, "-m", "bentoml", *serve], scratch, len(row)))
    yield Contender(_STOCK, pid, f"http://127.0.0.1:{port}/predict", [{"rows": [row]}])

    port, folder = free_port(), scratch / "mlserver"
    ports = {"http_port": port, "grpc_port": free_port(), "metrics_port": free_port()}
    # Both in its favour: no access log, and no hop to another process for so small a network.
    files = {"settings.json": {"host": "127.0.0.1", "debug": False, "parallel_workers": 0, **ports}}
    modes = {"unbatched": {}, "batched": {"max_batch_size": 16, "max_batch_time": 0.002}}
    for mode, batching in modes.items():
        (folder / mode).mkdir(parents=True)
        files[f"{mode}/model-settings.json"] = {"name": mode, "implementation": "stock_mlserver.Stock", **batching}
    for name, content in files.items():
        (folder / name).write_text(json.dumps(content))
    pid = stack.enter_context(peer([mlserver_program(), "start", folder], folder, len(row)))
    body = {"inputs": [{"name": "rows", "shape": [1, len(row)], "datatype": "FP64", "data": row}]}
    for mode in modes:
        yield Contender(f"MLServer, {mode}", pid, f"http://127.0.0.1:{port}/v2/models/{mode}/infer", [body])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("rounds", 7), ("seconds", 3), ("connections", 32)):
        parser.add_argument(f"--{name}", type=int, default=default)
    options = parser.parse_args()
    if not shutil.which("wrk"):
        sys.exit("the comparison needs wrk, the HTTP load generator")
    with forebay("river-turbidity", intakes=True) as (server, scratch), ExitStack() as stack:
        example = server.client.get("/v1/models/river-turbidity").json()["example"]
        everyone = [
            Contender(
                _HISTORIES, server.process.pid, server.url + histories.ROUTE, histories.bodies(_DIFFERENT_BODIES)
            ),
            Contender(_ROW, server.process.pid, server.url + example["route"], [example["body"]]),
            *start_peers(stack, scratch, list(example["body"]["rows"][0].values())),
        ]
        for one in everyone:
            wait_for(one.answers, one.name, seconds=300)
            one.run(options.seconds, options.connections, scratch)  # adaptive batching learns from its first requests
        for _ in range(options.rounds):
            for one in everyone:
                one.rounds.append(one.run(options.seconds, options.connections, scratch))
    rows, missed, stock = [], [], next(one for one in everyone if one.name == _STOCK)
    for one in everyone:
        rates = [rate for rate, _, _ in one.rounds]
        ratio = median(rate / max(theirs[0], 1) for rate, theirs in zip(rates, stock.rounds, strict=True))
        span = f"{min(rates):,.0f} to {max(rates):,.0f}"
        rows.append(
            [one.name, f"{median(rates):,.0f}", span, round(one.typical(1)), round(one.typical(2)), round(ratio, 2)]
        )
        if ratio < _LEAST_RATIO.get(one.name, 0):
            missed.append(one.name)
    columns = ["Server", "Answers a second", "Range", "CPU µs an answer", "p99, ms", "Rate over BentoML's"]
    print_table(
        f"Medians of {options.rounds} rounds of {options.seconds} s, {options.connections} connections", columns, rows
    )
    if missed:
        sys.exit(f"too slow beside stock BentoML: {'; '.join(missed)}")


if __name__ == "__main__":
    main()
