"""The temporary folder is cleaned, or takes no more, under a service with two workers."""

import resource
import shutil
from types import SimpleNamespace

import pytest

from model_store import ModelStore
from tests.model_store.drafts import draft
from tests.service.helpers import ESTIMATE, QUICK, each_worker, logged, metric, tool, workers_of
from tests.support import COMMAND, Server, wait_for


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("temporary")
    store, temporary = ModelStore(str(folder / "store")), folder / "tmp"
    store.promote("peaks", store.register(draft()).version)
    temporary.mkdir()
    # Through a pipe, the log is spared by the limit on the size of files.
    command = [tool("bash"), "-c", 'exec "$@" > >(cat) 2>&1', "-", *COMMAND, "serve"]
    with Server(folder / "store", folder, "--workers", "2", command=command, TMPDIR=str(temporary)) as server:
        server.temporary = temporary
        yield server
        assert server.stop() == 0


def answered(client):
    return metric(SimpleNamespace(client=client), "forebay_requests_total", route=ESTIMATE, status="200")


def ask_each(clients):
    for client in clients:
        assert client.post(ESTIMATE, json=QUICK).status_code == 200


def test_a_full_folder_stops_no_answer_and_the_sums_come_back(service):
    clients, workers = each_worker(service), workers_of(service)
    before, limit = answered(clients[0]), workers[0].rlimit(resource.RLIMIT_FSIZE)
    for worker in workers:
        worker.rlimit(resource.RLIMIT_FSIZE, (0, limit[1]))
    ask_each(clients)
    assert [answered(client) for client in clients] == [before + 1] * 2
    wait_for(lambda: len(logged(service, event="metrics not shared")) == 2, "each worker's warning")
    for worker in workers:
        worker.rlimit(resource.RLIMIT_FSIZE, limit)
    wait_for(lambda: [answered(client) for client in clients] == [before + 2] * 2, "the sums")
    assert workers_of(service) == workers


def test_a_cleaned_folder_loses_no_count_and_a_worker_that_dies_after_it_is_logged_and_replaced(service):
    clients = each_worker(service)
    before = max(answered(client) for client in clients)
    for path in service.temporary.iterdir():
        shutil.rmtree(path, ignore_errors=True)
    ask_each(clients)
    wait_for(lambda: [answered(client) for client in clients] == [before + 2] * 2, "the sums")

    for path in service.temporary.iterdir():
        shutil.rmtree(path, ignore_errors=True)
    dead = workers_of(service)[0]
    dead.kill()
    assert wait_for(lambda: logged(service, event="worker died"), "the line")[0]["pid"] == dead.pid
    ask_each(each_worker(service))
