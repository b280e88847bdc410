"""Keys, content types, sizes and names."""

import ipaddress
import json

import httpx
import psutil
import pytest

from forebay.errors import SettingsError
from forebay.kinds import all_routes
from service.budget import Budget
from service.exchange import Exchange, RefusalError
from service.keys import Keys
from service.launch import Listener
from service.settings import ServiceSettings
from tests.service.helpers import ESTIMATE, KEY, METRICS_KEY, OLD_KEY, QUICK, Pending, bearer, problem

JSON = {"Content-Type": "application/json"}


@pytest.fixture
def stranger(guarded):
    with httpx.Client(base_url=guarded.url, timeout=120, trust_env=False) as client:
        yield client


def test_only_probes_and_static_files_are_open(stranger):
    for path in ("/livez", "/readyz", "/v2/health/live", "/v2/health/ready", "/", "/docs", "/openapi.json"):
        assert stranger.get(path).status_code == 200
    for path in (*all_routes(), "/v1/records/read", "/v1/models", "/v1/models/peaks", "/metrics", "/v2", "/other"):
        for method in ("GET", "POST"):
            response = stranger.request(method, path)
            assert (response.status_code, response.headers["www-authenticate"]) == (401, "Bearer")
    for path in ("/console/%2e%2e/v1/models", "/console/%2e%2e/settings.py", "/static-offline-docs/%2e%2e/core.py"):
        assert stranger.get(path).status_code == 404


def test_every_key_of_a_rotation_works_and_nothing_near_one_does(stranger):
    for value in (f"Bearer {KEY}", f"bearer {OLD_KEY}"):
        assert stranger.post(ESTIMATE, json=QUICK, headers={"Authorization": value}).status_code == 200
    for value in (KEY, "Bearer", f"Basic {KEY}", f"Bearer {KEY[:-1]}", f"Bearer {KEY}, {OLD_KEY}", "Bearer clé"):
        response = stranger.post(ESTIMATE, json=QUICK, headers={"Authorization": value.encode()})
        assert "Authorization: Bearer" in problem(response, 401)


def test_the_metrics_key_opens_the_metrics_and_nothing_else(stranger):
    asked = [(path, key) for path in ("/metrics", "/v1/models") for key in (METRICS_KEY, KEY)]
    assert [stranger.get(path, headers=bearer(key)).status_code for path, key in asked] == [200, 401, 401, 200]


def test_only_json_is_read(guarded):
    body = json.dumps(QUICK)
    for headers in ({}, {"Content-Type": "text/plain"}, {"Content-Type": "application/vnd.bentoml+pickle"}):
        for path in (ESTIMATE, "/v1/records/read"):
            assert "application/json" in problem(guarded.client.post(path, content=body, headers=headers), 415)
    zipped = guarded.client.post(ESTIMATE, content=body, headers=JSON | {"Content-Encoding": "gzip"})
    assert "compressed" in problem(zipped, 415)
    spelt = {"Content-Type": "Application/JSON; charset=utf-8"}
    assert guarded.client.post(ESTIMATE, content=body, headers=spelt).status_code == 200


def test_a_body_may_reach_the_limit_but_not_pass_it(guarded):
    full = json.dumps(QUICK).encode().ljust(2**20)
    # More in all than the service holds at once, so each must have been let go.
    assert {guarded.client.post(ESTIMATE, content=full, headers=JSON).status_code for _ in range(10)} == {200}
    for content in (full + b" ", iter([full, b" "])):
        assert "limit of 1 MB" in problem(guarded.client.post(ESTIMATE, content=content, headers=JSON), 413)
    assert guarded.client.post("/v2/models/peaks/infer", content=full + b" ").status_code == 413
    # The declared length is enough: nearly all of this body is never sent.
    assert Pending(guarded, ESTIMATE, "x" * 2**21, hold_back=2**21).answer()[0] == 413


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ('{"model": "peaks", "values": [NaN]}', "values.0"),
        ('{"model": "peaks", "values": ["NaN"]}', "values.0"),
        ('{"model": "peaks", "values": [1e999]}', "values.0"),
        ('{"model": "peaks", "values": [1, 1e300]}', "values.1"),
        ('{"model": "peaks", "valeus": [1]}', "valeus: unknown key"),
        ('{"model": "little-nerang", "values": [1]}', "needs kind extremes"),
        ('{"model": "../peaks", "values": [1]}', "model: '../peaks' is not NAME"),
        ('{"model": "peaks@../../x", "values": [1]}', "is not NAME"),
        ('{"model": "\\ud800", "values": [1]}', "JSON"),
        (b'{"model": "\xff"}', "JSON"),
        ("", "JSON"),
        ("[]", "object"),
        pytest.param("[" * 100_000, "recursion limit", id="nested"),
    ],
)
def test_a_bad_body_gets_its_cause(guarded, body, cause):
    assert cause in problem(guarded.client.post(ESTIMATE, content=body, headers=JSON), 422)


def test_wrong_paths_methods_and_models_get_problem_documents(guarded):
    assert f"Did you mean {ESTIMATE!r}" in problem(guarded.client.post("/v1/extreme/estimate", json=QUICK), 404)
    assert "Did you mean 'peaks'" in problem(guarded.client.post(ESTIMATE, json=QUICK | {"model": "peak"}), 404)
    assert "no version 10" in problem(guarded.client.get("/v1/models/peaks:10"), 404)
    for response, allowed in ((guarded.client.get(ESTIMATE), "POST"), (guarded.client.delete("/v1/models"), "GET")):
        problem(response, 405)
        assert response.headers["allow"] == allowed


def test_the_service_listens_on_its_port_alone(guarded):
    supervisor = psutil.Process(guarded.process.pid)
    sockets = [one for process in (supervisor, *supervisor.children()) for one in process.net_connections()]
    assert {tuple(one.laddr) for one in sockets} == {("127.0.0.1", guarded.port)}


def test_leaving_loopback_needs_keys_or_the_flag(monkeypatch):
    # Nothing is bound here.
    monkeypatch.setattr("socket.create_server", lambda *_, **__: httpx.Response(200))
    with pytest.raises(SettingsError, match="FOREBAY_API_KEYS, or pass --allow-no-keys"):
        Listener.checked("0.0.0.0", 3000, allow_no_keys=False)
    assert Listener.checked("0.0.0.0", 3000, allow_no_keys=True).url == "http://127.0.0.1:3000"
    monkeypatch.setenv("FOREBAY_API_KEYS", " , ")
    with pytest.raises(SettingsError, match=r"FOREBAY_API_KEYS: .*holds no key"):
        Listener.checked("0.0.0.0", 3000, allow_no_keys=False)
    monkeypatch.setenv("FOREBAY_API_KEYS", KEY)
    assert Listener.checked("::", 3000, allow_no_keys=False).address == ipaddress.ip_address("::")


def test_without_keys_a_bento_bound_elsewhere_answers_on_loopback_only():
    exchange = Exchange({"method": "GET", "path": "/v1/models", "headers": []}, None, Budget(1))
    for address in ("127.0.0.1", "::1", "::ffff:127.0.0.1"):
        Keys(ServiceSettings()).check(exchange, address)
    Keys(ServiceSettings(allow_no_keys=True)).check(exchange, "192.0.2.1")
    with pytest.raises(RefusalError, match="loopback only"):
        Keys(ServiceSettings()).check(exchange, "192.0.2.1")


def test_a_port_in_use_is_named(guarded):
    with pytest.raises(SettingsError, match=f"port {guarded.port}: .*--port"):
        Listener.checked("127.0.0.1", guarded.port, allow_no_keys=False)
