"""What the service's tests share."""

import http.client
import json
import os
import shutil
import socket
from contextlib import contextmanager
from pathlib import Path

import httpx
import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support import ROOT, wait_for

ESTIMATE = "/v1/extremes/estimate"
KEY, OLD_KEY, METRICS_KEY = "new-key-7f3a", "old-key-91bc", "metrics-key-55de"
KEYS = {"FOREBAY_API_KEYS": f"{KEY}, {OLD_KEY}", "FOREBAY_METRICS_KEY": METRICS_KEY}
QUICK, SLOW, FAILING = ({"model": "peaks", "values": [value]} for value in (100, -1, -2))


def tool(name):
    """The path of a program. Without it the test is skipped, but CI must not pass by skipping."""
    if found := shutil.which(name):
        return found
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{name} is not installed")


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


def metric(server, name, **labels):
    """The sum of the series that have these labels."""
    text = server.client.get("/metrics", headers=bearer(METRICS_KEY)).raise_for_status().text
    found = (sample for family in text_string_to_metric_families(text) for sample in family.samples)
    return sum(sample.value for sample in found if sample.name == name and labels.items() <= sample.labels.items())


def logged(server, **fields):
    """The log's JSON lines that have these fields."""
    lines = [json.loads(line) for line in server.log.read_text().split("\n")[:-1] if line.startswith("{")]
    return [line for line in lines if fields.items() <= line.items()]


def problem(response, status):
    """The detail of a refusal, which must be a whole problem document."""
    assert (response.status_code, response.headers["content-type"]) == (status, "application/problem+json")
    document = response.json()
    assert (document["status"], document["request_id"]) == (status, response.headers["x-request-id"])
    assert ("retry-after" in response.headers) == (status == 503)
    return document["detail"]


class Pending:
    """A request that is sent at once, less the bytes held back, and whose answer is read later or never."""

    def __init__(self, server, route, body, hold_back=0):
        content = json.dumps(body).encode()
        head = f"POST {route} HTTP/1.1\r\nHost: here\r\nAuthorization: Bearer {KEY}\r\nContent-Type: application/json"
        whole = f"{head}\r\nContent-Length: {len(content)}\r\n\r\n".encode() + content
        self.socket = socket.create_connection(("127.0.0.1", server.port), timeout=120)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket.sendall(whole[: len(whole) - hold_back])

    def answer(self):
        with self.socket, http.client.HTTPResponse(self.socket) as response:
            response.begin()
            return response.status, json.loads(response.read())


def simultaneously(server, requests):
    """The (status, answer) of each (route, body). They all connect and arrive while the worker is paused."""
    (worker,) = workers_of(server)
    worker.suspend()
    try:
        wait_for(lambda: worker.status() == psutil.STATUS_STOPPED, "the pause")
        sent = [Pending(server, route, body) for route, body in requests]
    finally:
        worker.resume()
    return [request.answer() for request in sent]


def workers_of(server):
    children = psutil.Process(server.process.pid).children()
    return [child for child in children if child.status() != psutil.STATUS_ZOMBIE and "--worker-id" in child.cmdline()]


def each_worker(server):
    clients = {}
    wait_for(lambda: clients.update([connect(server)]) or len(clients) == 2, "a connection to each worker")
    return list(clients.values())


def connect(server):
    """A new connection, and the worker that took it: request ids begin with the worker's own mark."""
    client = httpx.Client(base_url=server.url, timeout=120, trust_env=False, verify=False)
    return client.get("/livez").headers["x-request-id"].split("-")[0], client


def example_of(server, name):
    example = server.client.get(f"/v1/models/{name}").raise_for_status().json()["example"]
    return example["route"], example["body"]


class Gate:
    """Steers the model in rigging/sitecustomize.py. Pass `settings` to the server."""

    def __init__(self, folder):
        self._file = folder / "gate"
        path = os.pathsep.join(map(str, (Path(__file__).parent / "rigging", ROOT)))
        self.settings = {"PYTHONPATH": path, "TEST_GATE": str(self._file)}

    @contextmanager
    def closed(self):
        self._file.touch()
        try:
            yield
        finally:
            self._file.unlink()

    def await_working(self, count):
        wait_for(lambda: len(list(self._file.parent.glob("working-*"))) == count, f"{count} simulations at work")
