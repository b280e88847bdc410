"""Two replicas on one bucket. The first is traced for connections; the second has two workers."""

import itertools
import re
import socket
import threading
from collections import Counter
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import httpx
import psutil
import pytest

from forebay.core.devices import HOST
from forebay.core.names import Reference
from model_store import ModelStore
from tests.model_store.bucket import Bucket
from tests.model_store.drafts import draft, truncate
from tests.service.helpers import (
    ESTIMATE,
    SLOW,
    Gate,
    Pending,
    connect,
    each_worker,
    logged,
    metric,
    problem,
    tool,
    workers_of,
)
from tests.support import COMMAND, Server, ask, wait_for

QUESTION = {"model": "peaks", "return_periods": [10]}


class Callers:
    """Steady requests on kept-alive connections, none of them retried.

    As behind a load balancer, a caller turns to the other replica only when its connection is refused.
    """

    def __init__(self, servers):
        self.answers, self.lost = {server: [] for server in servers}, []
        self._servers, self._done = servers, threading.Event()

    @contextmanager
    def running(self):
        threads = [threading.Thread(target=self._call, args=(server,)) for server in self._servers * 3]
        for thread in threads:
            thread.start()
        try:
            yield self
        finally:
            self._done.set()
            for thread in threads:
                thread.join()

    def settle_on(self, version, servers=None):
        """Wait until each replica has given twenty more answers in a row from this version."""
        for answers in (self.answers[server] for server in servers or self._servers):
            start = len(answers)

            def settled(answers=answers, start=start):
                assert self.lost == []
                return [one["model"]["version"] for one in answers[start:][-20:]] == [version] * 20

            wait_for(settled, f"version {version}")

    def _call(self, server):
        with httpx.Client(timeout=120, trust_env=False, verify=False) as client:
            while not self._done.wait(0.01):
                try:
                    response = client.post(server.url + ESTIMATE, json=QUESTION)
                    self.answers[server].append(response.raise_for_status().json())
                except httpx.ConnectError:
                    server = self._servers[-1]
                except httpx.HTTPError as error:
                    self.lost.append(repr(error))


@pytest.fixture(scope="module")
def bucket():
    with Bucket() as running, pytest.MonkeyPatch.context() as patch:
        for name, value in running.environment.items():
            patch.setenv(name, value)
        running.store = ModelStore(running.new_location())
        for name in ("peaks", "steady"):
            running.store.promote(name, running.store.register(draft(name=name)).version)
        yield running


@pytest.fixture(scope="module")
def pair_of_workers(bucket, tmp_path_factory):
    folder = tmp_path_factory.mktemp("workers")
    # As in the image.
    settings = {"FOREBAY_RELOAD_INTERVAL_S": "0.3", "BENTOML_CONTAINERIZED": "true"}
    with Server(bucket.store.objects.location, folder, "--workers", "2", **settings) as server:
        for client in each_worker(server):
            wait_for(lambda client=client: client.get("/readyz").is_success, "each worker to be ready")
        yield server


def refuses_connections(server):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", server.port)) != 0


def test_no_wrong_answer_and_no_lost_request_through_every_change(bucket, pair_of_workers, tmp_path):
    store, gate, trace = bucket.store, Gate(tmp_path), tmp_path / "trace"
    tracer = [tool("strace"), "-D", "-f", "--seccomp-bpf", "-e", "trace=connect,sendmmsg", "-o", trace]
    settings = gate.settings | {"FOREBAY_RELOAD_INTERVAL_S": "0.3"}
    with ExitStack() as stack:
        first = stack.enter_context(
            Server(store.objects.location, tmp_path, command=[*tracer, *COMMAND, "serve"], **settings)
        )
        both = [first, pair_of_workers]
        callers = stack.enter_context(Callers(both).running())
        callers.settle_on(1)

        store.promote("peaks", store.register(draft(200)).version)
        callers.settle_on(2)
        store.rollback("peaks")
        callers.settle_on(1)

        # Promotion itself refuses damage, so this version is damaged in the moment before its alias moves.
        truncate(store, damaged := store.register(draft(300)))
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(store, "_intact", lambda *_: damaged)
            store.promote("peaks", 3)
        wait_for(lambda: all(metric(one, "forebay_reload_failures_total", model="peaks") for one in both), "counters")
        callers.settle_on(1)
        assert "peaks:3 is damaged" in problem(first.client.post(ESTIMATE, json=QUESTION | {"model": "peaks:3"}), 503)
        store.promote("peaks", store.register(draft(400)).version)
        callers.settle_on(4)

        store.register(draft(500))
        bucket.down = True
        wait_for(lambda: not any(metric(one, "forebay_store_up") for one in both), "the outage to be noticed")
        callers.settle_on(4)
        assert [model["version"] for model in first.client.get("/v1/models").json()["models"]] == [4, 1]
        assert first.client.get("/readyz").status_code == 200
        unloaded = problem(first.client.post(ESTIMATE, json=QUESTION | {"model": "peaks:5"}), 503)
        assert "cannot be reached" in unloaded and "s3://" not in unloaded
        bucket.down = False
        store.promote("peaks", 5)
        callers.settle_on(5)
        assert first.client.get("/docs").status_code == 200

        with gate.closed():
            in_flight = Pending(first, ESTIMATE, SLOW)
            gate.await_working(1)
            first.process.terminate()
            wait_for(lambda: refuses_connections(first), "the port to close")
            callers.settle_on(5, [pair_of_workers])
        assert in_flight.answer()[0] == 200
        assert first.process.wait(120) == 0

    assert callers.lost == []
    models = {n: store.load(store.manifest(Reference("peaks", version=n)), HOST) for n in (1, 2, 4, 5)}
    expected = {version: ask(model, QUESTION) for version, model in models.items()}
    assert all(answer == expected[answer["model"]["version"]] for answer in itertools.chain(*callers.answers.values()))
    events = Counter(line["event"] for line in logged(first))
    assert (events["version refused"], events["store is back"], events["alias moved"]) == (1, 1, 4)
    assert len(logged(first, route=ESTIMATE, status=200)) == len(callers.answers[first]) + 1

    # Its whole life, from the first import on: the bucket, and its own readiness probe.
    reached = set(re.findall(r'sin6?_port=htons\((\d+)\)[^"]*"([^"]+)"', trace.read_text()))
    assert reached == {(str(bucket.port), "127.0.0.1"), (str(first.port), "127.0.0.1")}


def test_metrics_add_up_over_workers_and_survive_the_death_of_one(pair_of_workers):
    server, clients = pair_of_workers, each_worker(pair_of_workers)
    for client, count in zip(clients, (3, 4), strict=True):
        for _ in range(count):
            client.post(ESTIMATE, json=QUESTION | {"model": "steady"}).raise_for_status()
    for client in clients:
        seen = SimpleNamespace(client=client)
        wait_for(lambda seen=seen: metric(seen, "forebay_requests_total", model="steady") == 7, "the sum")
        assert metric(seen, "forebay_model_version", model="steady") == 1

    workers_of(server)[0].kill()
    server.client = connect(server)[1]
    assert server.post(ESTIMATE, QUESTION | {"model": "steady"})
    assert metric(server, "forebay_requests_total", model="steady") == 8
    wait_for(lambda: len(workers_of(server)) == 2, "a new worker")
    assert [line["exit_code"] for line in logged(server, event="worker died")] == [-9]

    # Workers do not outlive a supervisor that is killed outright.
    orphans = workers_of(server)
    server.process.kill()
    wait_for(lambda: all(map(has_ended, orphans)), "the workers to end")


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
