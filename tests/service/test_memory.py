"""The budget of memory, and answers that are streamed."""

import json
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from forebay.client.results import WITH_TABLE
from forebay.core.memory import MEGABYTE
from forebay.errors import TooLargeError
from forebay.kinds.offline import answer_request
from loadtests import largest
from loadtests.common import family
from service.budget import Budget, BusyError, Claim
from tests.service.helpers import ESTIMATE, SLOW, Pending, example_of, metric, problem
from tests.support import Server, wait_for

JSON = {"Content-Type": "application/json"}
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="peaks are read from /proc")


def reserved(server):
    return metric(server, "forebay_reserved_bytes") / MEGABYTE


def many_levels(server, forecasts):
    route, body = example_of(server, "lake-level")
    first = {key: value for key, value in body["forecasts"][0].items() if key != "members"}
    return route, body | {"forecasts": [first] * forecasts, "levels": largest.levels(999)}


@on_linux
def test_the_largest_requests_at_once_stay_within_the_pod_and_some_are_answered(samples, tmp_path):
    cases = [largest.CASES[name] for name in ("traces-csv", "level-csv", "withdrawal")]
    for case in cases:
        samples.manifest(case.model)
    with Server(samples.location, tmp_path, FOREBAY_DEADLINE_S="600") as server, ThreadPoolExecutor(6) as callers:
        bodies = [largest.body_of(server, case) for case in cases]

        def ask(case, body):
            headers = JSON | {"Accept": case.accept}
            response = server.client.post(case.route, content=body, headers=headers, timeout=900)
            return response.status_code, response.content.count(b"\n")

        answers = list(callers.map(ask, cases * 2, bodies * 2))
        peak = sum(largest.megabytes_of(process.pid, "VmHWM") for process in family(server.process.pid))
        print(f"{peak:.0f} MB", answers)
        assert peak < 1600
        assert set(answers) <= {(200, 46_296 * 24 + 1), (200, 100_001), (200, 0), (503, 0)}
        assert any(lines for _, lines in answers)
        wait_for(lambda: reserved(server) == 0, "the budget to be free")


@on_linux
@pytest.mark.parametrize("name", ["unknown-keys", "unknown-lists", "risk-flows", "upload-wide", "quality-median"])
def test_a_large_request_takes_no_more_than_it_reserved(server, samples, name):
    samples.manifest(largest.CASES[name].model)
    row, held = largest.measure(server, name)
    assert held, row


@pytest.mark.parametrize("accept", ["application/json", "text/csv", WITH_TABLE])
@pytest.mark.parametrize(("name", "fields"), [("seven-rivers", {"traces": 1500, "seed": 1}), ("lake-level", {})])
def test_a_streamed_answer_is_the_same_as_a_whole_one(server, samples, name, fields, accept):
    model = samples.model(name)
    path, body = example_of(server, name) if fields else many_levels(server, 130)
    route, answer = answer_request(model, body | fields)
    response = server.client.post(path, json=body | fields, headers={"Accept": accept})
    assert response.headers["transfer-encoding"] == "chunked"
    table = route.as_table(answer)
    if accept == "text/csv":
        assert response.text == table.to_csv(index=False)
    elif accept == WITH_TABLE:
        columns = [[name, values.tolist()] for name, values in table.items()]
        assert response.json() == {"answer": answer.model_dump(mode="json"), "table": columns}
    else:
        assert response.text == answer.model_dump_json()


def test_a_request_that_could_never_fit_is_told_so_before_any_work(guarded):
    route, body = many_levels(guarded, 4000)
    refusal = guarded.client.post(route, json=body)
    assert "the limit is 160 (FOREBAY_REQUEST_MEMORY_MB)" in problem(refusal, 422)
    assert refusal.json()["field"] == "levels"


def test_a_body_of_millions_of_tiny_values_is_refused_unparsed(server):
    body = '{"model": "peaks", "values": [' + "[]," * 5_000_000 + "0]}"
    assert "MB of memory" in problem(server.client.post(ESTIMATE, content=body, headers=JSON), 413)


def test_large_requests_share_a_budget_that_leaves_room_for_small_ones(guarded):
    route, body = many_levels(guarded, 1800)
    held = json.dumps(SLOW).ljust(2**19)
    with guarded.gate.closed(), ThreadPoolExecutor(1) as caller:
        slow = caller.submit(guarded.client.post, ESTIMATE, content=held, headers=JSON)
        guarded.gate.await_working(1)
        assert "other requests hold the memory" in problem(guarded.client.post(route, json=body), 503)
        guarded.post(*example_of(guarded, "lake-level"))
    assert slow.result().status_code in (200, 503)
    wait_for(lambda: reserved(guarded) == 0, "the budget to be free")


@pytest.mark.parametrize("leaves", [True, False])
def test_a_caller_that_leaves_or_never_reads_gives_its_memory_back(guarded, leaves):
    request = Pending(guarded, *many_levels(guarded, 900))
    with request.socket:
        assert request.socket.recv(12) == b"HTTP/1.1 200"
        # Once it is written, only the text is held.
        wait_for(lambda: 0 < reserved(guarded) < 20, "the answer to be written")
        if leaves:
            request.socket.close()
        wait_for(lambda: reserved(guarded) == 0, "the budget to be free", 60)


def test_one_of_two_that_both_need_more_gets_it_and_small_ones_still_have_room():
    budget = Budget(800)
    first, second, small = Claim(budget), Claim(budget), Claim(budget)
    for claim in (first, second):
        claim.hold("body", 300 * MEGABYTE)
    with pytest.raises(BusyError):
        first.hold("answer", 300 * MEGABYTE)
    second.hold("answer", 700 * MEGABYTE)
    with pytest.raises(TooLargeError, match="1,001 MB of memory, and the limit is 1,000"):
        second.hold("answer", 701 * MEGABYTE)
    small.hold("paths", 60 * MEGABYTE)
    with pytest.raises(BusyError):
        Claim(budget).hold("paths", 60 * MEGABYTE)

    # A thread is still at work after its caller has left.
    second.join()
    for claim in (first, second, small):
        claim.leave()
    assert budget.held == 700 * MEGABYTE
    second.leave()
    assert (budget.held, budget.held_by_large) == (0, 0)
