"""The catalogue, CSV and uploads."""

import base64
import io
import json
from pathlib import Path

import pandas as pd
import pytest

from tests.model_store.drafts import draft
from tests.service.helpers import ESTIMATE, QUICK, example_of, problem
from tests.support import wait_for


def test_the_catalogue_follows_production_and_examples_keep_the_reference(guarded):
    def listed():
        models = guarded.client.get("/v1/models").json()["models"]
        return [(model["kind"], model["version"]) for model in models if model["name"] == "newcomer"]

    for mark in (1, 2):
        guarded.store.register(draft(mark, name="newcomer"))
    assert listed() == []
    assert "ask for newcomer:2" in problem(guarded.client.get("/v1/models/newcomer"), 404)
    guarded.store.promote("newcomer", 1)
    guarded.store.promote("newcomer", 2, alias="trial")
    assert listed() == [("extremes", 1)]
    for reference, version in (("newcomer", 1), ("newcomer@production", 1), ("newcomer@trial", 2), ("newcomer:2", 2)):
        assert guarded.post(*example_of(guarded, reference))["model"] == {"name": "newcomer", "version": version}
    guarded.store.promote("newcomer", 2)
    wait_for(lambda: listed() == [("extremes", 2)], "the promotion")


def test_csv_holds_the_same_numbers_and_its_headers_the_rest(guarded):
    body = {"model": "peaks", "return_periods": [2, 1000]}
    answer = guarded.post(ESTIMATE, body)
    response = guarded.client.post(ESTIMATE, json=body, headers={"Accept": "text/csv"})
    assert pd.read_csv(io.StringIO(response.text))["value"].tolist() == pytest.approx(answer["return_levels"])
    assert (response.headers["forebay-model"], [response.headers["forebay-warnings"]]) == (
        "peaks:1",
        answer["warnings"],
    )
    preferred = guarded.client.post(ESTIMATE, json=body, headers={"Accept": "application/json, text/csv"})
    assert preferred.json() == answer


def test_an_upload_comes_back_as_a_history_and_its_name_opens_no_file(guarded):
    def upload(content, name="flow.csv"):
        return guarded.client.post("/v1/records/read", json={"name": name, "content": content})

    text = base64.encodebytes(b"date,flow\n2024-01-01,3\n2024-01-02,\n2024-01-03,5.5\n").decode()
    assert upload(text).json()["history"] == {
        "date": ["2024-01-01", "2024-01-02", "2024-01-03"],
        "flow": [3, None, 5.5],
    }
    assert "content: it is not valid base64" in problem(upload("date,flow"), 422)
    on_disk = Path(guarded.store.objects.location).with_name("flow.csv")
    on_disk.write_bytes(base64.b64decode(text))
    assert problem(upload("", str(on_disk)), 422).startswith("content:")


def test_a_series_called_date_cannot_take_the_place_of_the_dates(guarded):
    content = base64.b64encode(b"time,date\n2024-01-01,5\n2024-01-02,6\n").decode()
    body = {"name": "flow.csv", "content": content, "records": {"time_column": "time"}}
    assert "a series called 'date'" in problem(guarded.client.post("/v1/records/read", json=body), 422)


def test_a_body_may_begin_with_a_byte_order_mark(guarded):
    content = json.dumps(QUICK).encode("utf-8-sig")
    response = guarded.client.post(ESTIMATE, content=content, headers={"Content-Type": "application/json"})
    assert response.json() == guarded.post(ESTIMATE, QUICK)


@pytest.mark.parametrize("path", ["/", "/livez", "/readyz"])
def test_monitors_may_ask_with_head(guarded, path):
    assert guarded.client.head(path).status_code == 200


def test_a_404_points_to_what_was_meant(guarded):
    assert problem(guarded.client.get("/v1/models/"), 404).endswith("Did you mean '/v1/models'?")
    assert problem(guarded.client.get("/nothing/like/it"), 404).endswith("/docs lists them.")
    unknown = guarded.client.post(ESTIMATE, json=QUICK | {"model": "peaks@trial"})
    assert "has no alias 'trial'" in problem(unknown, 404)
    assert unknown.json()["field"] == "model"


def test_a_system_is_listed_in_the_unit_of_its_answers(server, samples):
    assert not samples.manifest("river-system").spec["unit"]
    unit = server.post(*example_of(server, "river-system"))["unit"]
    assert server.client.get("/v1/models/river-system").json()["unit"] == unit == "hm3"
