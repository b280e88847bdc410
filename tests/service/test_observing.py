"""Logs and metrics."""

from tests.service.helpers import ESTIMATE, FAILING, KEY, METRICS_KEY, OLD_KEY, QUICK, bearer, logged, metric, problem
from tests.support import wait_for


def line_of(server, response, event="request"):
    return wait_for(lambda: logged(server, event=event, request_id=response.headers["x-request-id"]), "the line")


def test_a_request_is_logged_with_its_id_model_version_and_seed(guarded):
    body = {"model": "little-nerang", "storage": 5000, "withdrawal": 30, "release": 3, "simulations": 100}
    response = guarded.client.post("/v1/storage/outlook", json=body, headers={"X-Request-ID": "plant-7"})
    expected = {"request_id": "plant-7", "model": "little-nerang", "version": 1, "seed": response.json()["seed"]}
    assert (expected | {"route": "/v1/storage/outlook", "status": 200}).items() <= line_of(guarded, response)[0].items()


def test_no_key_and_no_text_of_the_callers_reaches_the_log(guarded):
    guarded.client.get(f"/v1/models/{KEY}?key={KEY}", headers=bearer(OLD_KEY))
    guarded.client.post(ESTIMATE, json=QUICK | {"model": METRICS_KEY})
    last = guarded.client.get(f"/{KEY}", headers=bearer(f"{KEY}0") | {"X-Request-ID": '"} forged'})
    line_of(guarded, last)
    assert not [text for text in (KEY, OLD_KEY, METRICS_KEY, "forged") if text in guarded.log.read_text()]


def test_an_unforeseen_failure_is_told_to_the_log_and_not_to_the_caller(guarded):
    response = guarded.client.post(ESTIMATE, json=FAILING)
    assert "secret" not in problem(response, 500)
    (line,) = line_of(guarded, response, "request failed")
    assert "a secret of the server" in line["error"]
    guarded.post(ESTIMATE, QUICK)


def test_callers_cannot_make_labels(guarded):
    guarded.client.get("/invented")
    guarded.client.get("/v1/models/invented")
    guarded.client.get("/console/invented")
    guarded.client.post("/v2/models/invented/infer", json={})
    guarded.client.post(ESTIMATE, json=QUICK | {"model": "invented"})
    guarded.client.get("/invented", headers=bearer("invented"))
    assert "invented" not in guarded.client.get("/metrics", headers=bearer(METRICS_KEY)).text
    assert metric(guarded, "forebay_requests_total", route="/v1/models/{model}", model="", status="404")


def test_requests_and_extrapolated_cases_are_counted_by_model(guarded):
    def counts():
        names = ("requests_total", "request_seconds_count", "cases_total", "extrapolated_cases_total")
        return [metric(guarded, f"forebay_{name}", model="peaks") for name in names]

    before = counts()
    for period in (2, 5, 1000):
        guarded.post(ESTIMATE, {"model": "peaks", "return_periods": [period]})
    assert [now - then for now, then in zip(counts(), before, strict=True)] == [3, 3, 3, 1]
    assert metric(guarded, "forebay_model_version", model="peaks") == 1
    assert metric(guarded, "forebay_model_version_age_seconds", model="peaks") > 0
    assert metric(guarded, "forebay_versions_loaded") >= 3
