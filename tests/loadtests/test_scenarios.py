"""The load tests themselves work: they pass a good service, and fail a bad one."""

import asyncio
import itertools
import json
import os
import subprocess
import sys
import threading
from collections import Counter
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from loadtests.traffic import Traffic, encoded
from tests.support import ROOT


def locust(url, scenario, *options):
    command = [sys.executable, "-m", "locust", "-f", ROOT / "loadtests" / "locustfile.py", "--headless", "-H", url]
    command += ["-u", "4", "-r", "100", "--only-summary", "--scenario", scenario, "--requests", "12", *options]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | {"no_proxy": "127.0.0.1"})


def test_a_soak_of_the_real_service_passes(server, samples):
    for name in ("river-turbidity", "lake-level", "little-nerang", "turbidity-peaks"):
        samples.manifest(name)
    done = locust(server.url, "soak", "--p95-ms", "1e9")
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("scenario", "status", "said"),
    [("scada", 200, "not finite and ordered"), ("burst", 503, "requests were refused")],
)
def test_crossed_quantiles_and_too_many_refusals_fail_the_run(scenario, status, said):
    example = {"route": "/v1/quality/predict", "body": {"model": "river", "rows": [{}], "levels": [0.9, 0.1]}}
    answer = {"model": {"name": "river"}, "levels": [0.9, 0.1], "predictions": [{"quantiles": [1, 2]}]}

    class Faulty(BaseHTTPRequestHandler):
        def do_GET(self):
            self.reply(200, {"models": [{"name": "river"}], "examples": [example]})

        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            self.reply(status, answer)

        def reply(self, status, document):
            content = json.dumps(document)
            head = f"HTTP/1.1 {status} X\r\nRetry-After: 1\r\nConnection: close\r\nContent-Length: {len(content)}"
            self.wfile.write(f"{head}\r\n\r\n{content}".encode())

    with HTTPServer(("127.0.0.1", 0), Faulty) as faulty:
        threading.Thread(target=faulty.serve_forever, daemon=True).start()
        done = locust(f"http://127.0.0.1:{faulty.server_port}", scenario)
        faulty.shutdown()
    assert (done.returncode, said in done.stderr) == (1, True), done.stderr


def test_the_overload_client_accounts_for_every_request(server, samples):
    (example,) = samples.model("lake-level").examples()
    pair = [encoded(example.route, example.body), encoded(example.route, {})]
    sent = []
    traffic = Traffic(server.port, (sent.append(one) or one for one in itertools.cycle(pair)))
    asyncio.run(traffic.at_rate(200, 0.2))
    counts = {outcome: len(times) for outcome, times in traffic.seconds.items()}
    assert sent and Counter(counts) == Counter({"200": sent.count(pair[0]), "422": sent.count(pair[1])})
