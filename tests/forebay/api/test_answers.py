"""A loaded model, a remote one, BentoML's clients and plain HTTP give one answer, for every route of every kind."""

import asyncio
import base64
import io
import json

import bentoml
import numpy as np
import pandas as pd
import pytest

import forebay
from forebay.client.asking import method_name
from forebay.errors import InputError, RecordsError, UnknownModelError
from forebay.kinds import KINDS, all_routes, find_kind, load_spec
from forebay.records import ReadOptions
from service.uploads import Asked, make_request
from tests.support import sample_names
from training.trainer import find_trainer

pytestmark = pytest.mark.filterwarnings("ignore::forebay.ForebayWarning")
ROUTES = all_routes()
WITH_RECORDS = [find_trainer(kind).samples[0].name for kind in KINDS if find_kind(kind).ask_records]


@pytest.fixture
def client(server):
    with forebay.Client(server.url) as opened:
        yield opened


@pytest.fixture(params=["loaded", "served"])
def opened(request, samples):
    def open_model(name):
        samples.manifest(name)
        if request.param == "loaded":
            return forebay.load(name, store=samples.location)
        return request.getfixturevalue("client").model(name)

    return open_model


def requests_of(samples, name):
    for example in samples.model(name).examples():
        route = ROUTES[example.route]
        fields = {key: value for key, value in example.body.items() if key != "model"}
        yield route, fields | ({"seed": 7} if "seed" in route.question.model_fields else {})


def system_records(samples, folder):
    """A system's spec names no records, so these are its rivers' flows with a storage for each reservoir."""
    lakes = dict.fromkeys(samples.model("river-system").spec.reservoirs, 12)
    pd.read_csv(records_of(samples, "seven-rivers")).assign(**lakes).to_csv(folder / "system.csv", index=False)
    return folder / "system.csv"


def records_of(samples, name):
    spec = load_spec(samples.spec_file(name))
    return spec.monthly if spec.kind == "supply" else spec.files()[0]


@pytest.mark.parametrize("name", sample_names())
def test_every_route_gives_one_frame(samples, server, client, name):
    for route, fields in requests_of(samples, name):
        method = method_name(route.path)
        local = getattr(forebay.load(name, store=samples.location), method)(**fields)
        remote = getattr(client.model(name), method)(**fields)
        pd.testing.assert_frame_equal(local, remote, check_exact=True)
        body = fields | {"model": name}
        assert local.attrs["answer"] == remote.attrs["answer"] == server.post(route.path, body)
        text = server.client.post(route.path, json=body, headers={"Accept": "text/csv"}).text
        numbers = local.select_dtypes("number")
        assert len(numbers.columns) > 1
        np.testing.assert_allclose(pd.read_csv(io.StringIO(text))[numbers.columns].astype(float), numbers, rtol=1e-9)
        assert any(len(trace["y"]) for trace in forebay.plot(remote).data)


@pytest.mark.parametrize("kind", KINDS)
def test_bentomls_clients_call_every_route(samples, server, kind, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    name = find_trainer(kind).samples[0].name
    calls = [(f"{kind}_{route.name.replace('-', '_')}", route, fields) for route, fields in requests_of(samples, name)]
    expected = [server.post(route.path, fields | {"model": name}) for _, route, fields in calls]

    async def at_once():
        async with bentoml.AsyncHTTPClient(server.url) as client:
            return [await getattr(client, method)(model=name, **fields) for method, _, fields in calls]

    with bentoml.SyncHTTPClient(server.url) as client:
        assert [getattr(client, method)(model=name, **fields) for method, _, fields in calls] == expected
    assert asyncio.run(at_once()) == expected


@pytest.mark.parametrize("name", WITH_RECORDS)
def test_a_frame_is_answered_as_its_file_is_here_and_over_http(samples, client, name, tmp_path):
    file = system_records(samples, tmp_path) if name == "river-system" else records_of(samples, name)
    local, remote = forebay.load(name, store=samples.location), client.model(name)
    route = find_kind(local.kind).routes[0]
    seed = {"seed": 1} if "seed" in route.question.model_fields else {}
    expected = getattr(local, route.name)(file, **seed)
    assert isinstance(expected.index, pd.DatetimeIndex)
    frame = pd.read_csv(file)
    for model, data in ((local, frame), (remote, frame), (remote, file)):
        pd.testing.assert_frame_equal(getattr(model, route.name)(data, **seed), expected)


def test_a_prediction_is_a_table_by_time(samples, opened):
    name = find_trainer("quality").samples[0].name
    frame = forebay.read_records(records_of(samples, name))
    found = opened(name).predict(frame, start=frame.index[-3], levels=np.array([0.1, 0.9]), thresholds=[10])
    assert list(found.index) == list(frame.index[-3:])
    assert {"q0.1", "q0.9", "p_above_10"} <= set(found)
    assert found["q0.9"].tolist() == [day["quantiles"][1] for day in found.attrs["answer"]["predictions"]]
    json.dumps(found.attrs["answer"])


def test_an_answers_warnings_are_python_warnings_at_the_callers_line(opened):
    model = opened(find_trainer("extremes").samples[0].name)
    with pytest.warns(forebay.ForebayWarning) as raised:
        found = model.estimate(return_periods=[9000])
    assert [str(warning.message) for warning in raised] == found.attrs["answer"]["warnings"]
    assert raised[0].filename == __file__


def test_errors_are_the_same_and_name_the_argument(opened):
    model = opened("little-nerang")
    with pytest.raises(InputError, match=r"^storage: should be a valid number") as refused:
        model.outlook(storage="full", withdrawal=1)
    assert refused.value.field == "storage"
    with pytest.raises(InputError, match=r"^start: '01/02/2020' is not a date"):
        model.outlook(pd.DataFrame({"a": [1]}), start="01/02/2020")
    with pytest.raises(InputError, match=r"^data: give a pandas table"):
        model.outlook(5800)
    with pytest.raises(forebay.ForebayError, match=r"kind storage has no 'predict'.*outlook"):
        model.predict(storage=1)
    assert not hasattr(model, "predict")
    assert "safe_withdrawal" in dir(model)


def test_an_unknown_model_is_named(samples, client):
    samples.manifest("little-nerang")
    for open_model in (client.model, lambda name: forebay.load(name, store=samples.location)):
        with pytest.raises(UnknownModelError, match="little-nerang"):
            open_model("little-nerag")
    assert client.models().loc["little-nerang", "kind"] == "storage"


def test_records_that_cannot_be_a_table_are_refused(samples, server):
    name = find_trainer("quality").samples[0].name
    samples.manifest(name)
    ragged = {"name": "data", "columns": ["time", "flow"], "rows": [["2020-01-01"]]}
    for file, field in ((ragged, "files.0.rows"), ({"name": "a.csv", "content": "?"}, "files.0.content")):
        refusal = server.client.post("/v1/records/request", json={"model": name, "files": [file]})
        assert (refusal.status_code, refusal.json()["field"]) == (422, field)


def test_prepared_records_are_only_aggregated(samples, tmp_path):
    """The spec renames, converts, scales and shifts, as for a logger's own export. None of that is done twice."""
    model = samples.model(find_trainer("quality").samples[0].name)
    first, *others = model.spec.history_columns
    column = {"source": "Q", "unit": "cfs", "convert_to": "m3/s", "scale": 2, "aggregate": "max", "missing": [23]}
    options = ReadOptions(timezone="Asia/Tokyo", stamped="end", separator=";", decimal=",", columns={first: column})
    model.spec = model.spec.model_copy(update={"records": options})
    hours = pd.date_range("2025-10-01", periods=48, freq="h", name="time")
    pd.DataFrame({first: np.arange(48.0)} | dict.fromkeys(others, 0.5), hours).to_csv(tmp_path / "a.csv")
    file = {"name": "a.csv", "content": base64.b64encode((tmp_path / "a.csv").read_bytes()).decode()}
    made = json.loads(make_request(model, "m", Asked(model="m", files=[file], prepared=True)))["request"]["history"]
    assert (made["date"][:2], made[first][:2]) == (["2025-10-01", "2025-10-02"], [23, 47])
    assert made[model.spec.precipitation][:2] == [12, 12]
    with pytest.raises(RecordsError):
        make_request(model, "m", Asked(model="m", files=[file]))
