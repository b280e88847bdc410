"""`forebay.Client` against a service with keys and small limits, and against servers that misbehave."""

import select
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from types import SimpleNamespace

import bentoml
import pytest

import forebay
from forebay.client import link
from forebay.errors import ServiceError, UnavailableError
from tests.service.helpers import ESTIMATE, KEY, QUICK, SLOW, Pending
from tests.support import environment


@pytest.fixture
def pauses(monkeypatch):
    """Notes each pause in place of sleeping, and then calls `then`."""
    noted = SimpleNamespace(seconds=[], then=lambda: None)

    def sleep(seconds):
        noted.seconds.append(seconds)
        noted.then()

    monkeypatch.setattr(link, "time", SimpleNamespace(sleep=sleep, monotonic=time.monotonic))
    return noted


@contextmanager
def replying(reply):
    """A server on loopback that hands each connection to `reply`."""

    def serve():
        with suppress(OSError):
            while True:
                with listener.accept()[0] as connection:
                    connection.recv(65536)
                    reply(connection)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        listener.shutdown(socket.SHUT_RDWR)


def test_overload_is_retried_no_sooner_than_the_service_asks(guarded, pauses):
    with ExitStack() as overload, forebay.Client(guarded.url, KEY) as client:
        overload.enter_context(guarded.gate.closed())
        sent = [Pending(guarded, ESTIMATE, SLOW) for _ in range(4)]
        select.select([request.socket for request in sent], [], [], 120)

        def relieve():
            overload.close()
            while sent:
                sent.pop().answer()

        pauses.then = relieve
        assert client.request(ESTIMATE, QUICK)["values"] == [100]
    assert len(pauses.seconds) == 1 and pauses.seconds[0] >= 1


def test_a_refusal_carries_the_services_message_and_is_not_retried(guarded, pauses):
    with forebay.Client(guarded.url, KEY) as client:
        with pytest.raises(forebay.ForebayError, match=r"^values\.0: should be a valid number") as refused:
            client.model("peaks").estimate(values=["high"])
        assert (refused.value.status, refused.value.field) == (422, "values.0")
        with pytest.raises(ServiceError, match="larger than the limit of 1 MB") as refused:
            client.request(ESTIMATE, QUICK | {"padding": "x" * 30_000_000})
        assert refused.value.status == 413
    assert pauses.seconds == []


def test_the_key_comes_from_the_argument_or_the_environment(guarded, monkeypatch):
    with forebay.Client(guarded.url) as client:
        with pytest.raises(ServiceError, match="the key is missing or wrong"):
            client.models()
        monkeypatch.setenv("FOREBAY_API_KEY", KEY)
        assert "peaks" in client.models().index
    with forebay.Client(guarded.url, "line\nbreak") as client, pytest.raises(forebay.ForebayError) as refused:
        client.models()
    assert str(refused.value).startswith("key: ") and "line\n" not in str(refused.value)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with bentoml.SyncHTTPClient(guarded.url, token=KEY) as client:
        assert client.extremes_estimate(**QUICK)["values"] == [100]


def test_no_link_is_tried_so_many_times_with_growing_pauses(pauses):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        client = forebay.Client(f"http://127.0.0.1:{deaf.getsockname()[1]}", retries=3)
        with client, pytest.raises(UnavailableError, match="no link to the service at http://127"):
            client.models()
    assert len(pauses.seconds) == 3 and pauses.seconds == sorted(pauses.seconds)


def test_a_pause_that_would_pass_the_time_limit_is_not_taken(pauses):
    busy = b"HTTP/1.1 429 Too Many Requests\r\nRetry-After: 2175\r\nContent-Length: 0\r\n\r\n"
    with replying(lambda connection: connection.sendall(busy)) as url, forebay.Client(url) as client:
        with pytest.raises(UnavailableError) as refused:
            client.models()
        assert (refused.value.status, refused.value.retry_after, pauses.seconds) == (429, 2175, [])


def test_an_answer_that_trickles_meets_the_time_limit():
    def trickle(connection):
        connection.sendall(b"HTTP/1.1 200 OK\r\nContent-Length: 1000000\r\n\r\n")
        for _ in range(3000):
            connection.sendall(b" ")
            time.sleep(0.01)

    with (
        replying(trickle) as url,
        forebay.Client(url, timeout=0.3) as client,
        pytest.raises(UnavailableError, match=r"did not answer within 0\.3 s"),
    ):
        client.models()


@pytest.mark.parametrize("url", ["localhost:3000", "ftp://127.0.0.1", "http://me:secret@127.0.0.1", 3000])
def test_a_wrong_address_is_named_without_its_secret(url):
    with pytest.raises(forebay.ForebayError, match=r"^url: ") as refused:
        forebay.Client(url)
    assert "secret" not in str(refused.value)


def test_the_package_imports_nothing_heavy_and_the_client_no_torch(guarded, tmp_path):
    script = f"""
import sys, forebay
assert not {{"numpy", "pandas", "pydantic", "httpx"}} & set(sys.modules)
import pandas as pd
model = forebay.Client({guarded.url!r}, {KEY!r}).model("lake-level")
forecasts = pd.DataFrame({{"issue_time": pd.Timestamp("2026-01-05"), "lead_hours": [24, 48], "forecast": 471.0}})
forebay.plot(model.predict(forecasts))
assert not {{"torch", "bentoml", "training", "model_store"}} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], env=environment(tmp_path), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
