"""Data issues in every form that the service answers in."""

import json

import numpy as np
import pytest
import tritonclient.http as triton
from tritonclient.utils import InferenceServerException

from tests.service.helpers import metric
from tests.service.test_inference import tensor

ROW = {"issue_time": "2025-07-01", "lead_hours": 24, "forecast": 470.0}
ROUTE, CSV = "/v1/level/predict", {"accept": "text/csv"}


@pytest.fixture
def infer(server, samples):
    samples.manifest("lake-level")
    with triton.InferenceServerClient(f"127.0.0.1:{server.port}") as client:

        def ask(initial, *more, **parameters):
            inputs = [tensor(name, [value], "BYTES" if name == "issue_time" else "FP64") for name, value in ROW.items()]
            return client.infer("lake-level", [*inputs, tensor("initial", [initial]), *more], parameters=parameters)

        yield ask


def test_csv_has_them_in_a_header_and_a_metric_counts_them(server, samples):
    samples.manifest("lake-level")
    before = metric(server, "forebay_data_issues_total", model="lake-level", code="missing_code")
    sound, coded = (
        server.client.post(ROUTE, json={"model": "lake-level", "forecasts": [ROW | {"initial": initial}]}, headers=CSV)
        for initial in (None, -9999)
    )
    assert "forebay-data-issues" not in sound.headers
    listed = [{"code": "missing_code", "field": "initial", "time": "2025-07-01"}]
    assert (json.loads(coded.headers["forebay-data-issues"]), coded.text) == (listed, sound.text)
    assert metric(server, "forebay_data_issues_total", model="lake-level", code="missing_code") == before + 1


def test_a_header_that_cannot_hold_all_issues_keeps_every_code(server, samples):
    body = samples.model("seven-rivers").examples()[0].body | {"traces": 1}
    body["recent"] = {site: [0, *flows, -1, -9999, *[None] * 5] for site, flows in body["recent"].items()}
    whole = server.post("/v1/streamflow/generate", body)["data_issues"]
    listed = json.loads(
        server.client.post("/v1/streamflow/generate", json=body, headers=CSV).headers["forebay-data-issues"]
    )
    assert len(listed) < len(whole)
    assert {issue["code"] for issue in listed} == {issue["code"] for issue in whole}


def test_nan_in_a_tensor_is_missing_and_a_code_is_listed(server, infer):
    (expected,) = server.post(ROUTE, {"model": "lake-level", "forecasts": [ROW]})["predictions"]
    for initial, codes in ((np.nan, []), (-9999, ["missing_code"])):
        result = infer(initial)
        np.testing.assert_allclose(result.as_numpy("quantiles")[0], expected["quantiles"])
        assert [issue["code"] for issue in json.loads(result.get_response()["parameters"]["data_issues"])] == codes
    assert "as the request accepts" in infer(-9999, accept="missing_code").get_response()["parameters"]["warnings"]


def test_parameters_are_used_or_refused(infer):
    expected = infer(470, tensor("thresholds", [470, 470.1])).as_numpy("exceedance")
    for given in ("470,470.1", "[470, 470.1]"):
        np.testing.assert_array_equal(infer(470, thresholds=given).as_numpy("exceedance"), expected)
    in_centimetres = infer(47_000, thresholds=470, units='{"initial": "cm"}', origin="a client's own")
    np.testing.assert_allclose(in_centimetres.as_numpy("exceedance"), expected[:, :1])
    for more, parameters, said in (
        ([], {"threshold": 470}, "parameters.threshold: it would not be used"),
        ([], {"thresholds": "high"}, "parameters.thresholds: it should be JSON"),
        ([tensor("thresholds", [1])], {"thresholds": 2}, "both as an input and as a parameter"),
    ):
        with pytest.raises(InferenceServerException, match=said):
            infer(470, *more, **parameters)
