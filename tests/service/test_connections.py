"""Callers that send too much, stop half way, or never read."""

import http.client
import json
import socket
from contextlib import suppress

import psutil
import pytest

from tests.service.helpers import ESTIMATE, QUICK, SLOW, Pending, example_of, problem, workers_of
from tests.support import wait_for


@pytest.mark.parametrize("header", [b"X-Long: " + b"a" * 30_000_000, b"X-Many: a\r\n" * 20_000], ids=["long", "many"])
def test_headers_have_a_limit_before_any_key(guarded, header):
    with socket.create_connection(("127.0.0.1", guarded.port), timeout=120) as link:
        with suppress(OSError):
            link.sendall(b"GET /livez HTTP/1.1\r\nHost: here\r\n" + header + b"\r\n\r\n")
        with http.client.HTTPResponse(link) as response:
            response.begin()
            assert response.status == json.loads(response.read())["status"] == 431
    assert guarded.client.get("/livez", headers={"X-Long": "a" * 60_000}).status_code == 200


def test_a_caller_that_only_stops_sending_is_answered(guarded):
    with guarded.gate.closed():
        request = Pending(guarded, ESTIMATE, SLOW)
        request.socket.shutdown(socket.SHUT_WR)
        guarded.gate.await_working(1)
        guarded.client.get("/livez")
    assert request.answer()[0] == 200


def test_an_answer_that_is_never_read_is_let_go(guarded):
    route, body = example_of(guarded, "lake-level")
    first = {key: value for key, value in body["forecasts"][0].items() if key != "members"}
    request = Pending(guarded, route, body | {"forecasts": [first] * 1500, "levels": [n / 500 for n in range(1, 500)]})
    (worker,), port = workers_of(guarded), request.socket.getsockname()[1]

    def held():
        return any(link.raddr and link.raddr.port == port for link in worker.net_connections())

    with request.socket:
        assert request.socket.recv(12) == b"HTTP/1.1 200" and held()
        wait_for(lambda: not held(), "the connection to be dropped", 60)


def test_a_large_body_that_stalls_is_dropped_before_the_deadline(server):
    stalled = Pending(server, ESTIMATE, QUICK | {"values": [1] * 100_000}, hold_back=1)
    stalled.socket.settimeout(50)
    assert stalled.answer()[0] == 408


def test_bodies_whose_numbers_are_text_leave_no_memory_behind(server):
    (worker,) = workers_of(server)
    body = json.dumps(
        {"model": "any", "storage": 1, "release": 1, "withdrawal": 1, "inflow_traces": [["1.5"] * 500] * 3500}
    )
    before = psutil.Process(worker.pid).memory_info().rss
    for _ in range(4):
        refusal = server.client.post("/v1/storage/outlook", content=body, headers={"Content-Type": "application/json"})
        assert "inflow_traces.0.0" in problem(refusal, 422)
    assert psutil.Process(worker.pid).memory_info().rss - before < 400 * 2**20
