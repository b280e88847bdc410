"""The Open Inference Protocol, through NVIDIA's client as it comes."""

import json

import numpy as np
import pytest
import tritonclient.http as triton
from tritonclient.utils import InferenceServerException, triton_to_np_dtype

from tests.service.helpers import example_of


@pytest.fixture
def client(server, samples):
    samples.manifest("lake-level")
    with triton.InferenceServerClient(f"127.0.0.1:{server.port}") as connected:
        yield connected


def tensor(name, values, datatype="FP64", **options):
    array = np.array(values, dtype=triton_to_np_dtype(datatype))
    return triton.InferInput(name, array.shape, datatype).set_data_from_numpy(array, **options)


@pytest.mark.parametrize(("name", "field"), [("lake-level", "forecasts"), ("river-turbidity", "rows")])
@pytest.mark.parametrize("options", [{}, {"binary_data": False}], ids=["defaults", "json"])
def test_the_metadata_is_enough_to_get_the_answers_of_v1(client, server, samples, name, field, options):
    samples.manifest(name)
    route, body = example_of(server, name)
    rows = (body[field] * 3)[:3]
    expected = server.post(route, {"model": name, field: rows, "levels": [0.9, 0.1], "thresholds": [7.5]})
    assert client.is_server_live() and client.is_server_ready() and client.is_model_ready(name, "1")
    metadata = client.get_model_metadata(name)
    inputs = [tensor(i["name"], [row[i["name"]] for row in rows], i["datatype"], **options) for i in metadata["inputs"]]
    inputs += [tensor("levels", [0.9, 0.1], "FP32"), tensor("thresholds", [7.5], **options)]
    outputs = [triton.InferRequestedOutput(one["name"], **options) for one in metadata["outputs"]] if options else None
    result = client.infer(name, inputs, outputs=outputs, request_id="mine")
    assert [result.get_response()[key] for key in ("id", "model_name", "model_version")] == ["mine", name, "1"]
    assert result.as_numpy("levels").tolist() == [0.9, 0.1]
    cases = [case | expected.get("windows", [{}])[0] for case in expected["predictions"]]
    for output in {one["name"] for one in metadata["outputs"]} - {"levels"}:
        np.testing.assert_allclose(result.as_numpy(output), [case[output] for case in cases], 1e-6)


def test_members_are_a_matrix_padded_with_nan_and_each_row_has_its_own_window(client, server):
    times, leads = ["2025-07-01", "2025-07-02", "2025-07-01"], [24, 24, 72]
    members = [[470.0, 470.1, 470.3], [470.4, np.nan, 470.5], [470.1, 470.4, 470.2]]
    inputs = [tensor("issue_time", times, "BYTES"), tensor("lead_hours", leads), tensor("members", members)]
    result = client.infer("lake-level", [*inputs, tensor("thresholds", [470.3])])
    rows = [
        {"issue_time": time, "lead_hours": lead, "members": [value for value in own if not np.isnan(value)]}
        for time, lead, own in zip(times, leads, members, strict=True)
    ]
    expected = server.post("/v1/level/predict", {"model": "lake-level", "forecasts": rows, "thresholds": [470.3]})
    np.testing.assert_allclose(result.as_numpy("quantiles"), [case["quantiles"] for case in expected["predictions"]])
    np.testing.assert_allclose(result.as_numpy("any_below"), [expected["windows"][at]["any_below"] for at in (0, 1, 0)])


def test_a_history_with_dates_asks_for_the_days_ahead(client, server, samples):
    body = samples.model("river-turbidity").examples()[2].body | {"seed": 3}
    days = [str(np.datetime64(body["history"]["date"][-1]) + lead) for lead in (1, 2)]
    members = [{"date": days, "precip_mm": [0.0, 5.0]}, {"date": days, "precip_mm": [30.0, 20.0]}]
    inputs = [tensor(name, values, "BYTES" if name == "date" else "FP64") for name, values in body["history"].items()]
    inputs += [tensor("thresholds", body["thresholds"]), tensor("seed", [3], "INT64")]
    ensemble = [tensor("drivers.date", days * 2, "BYTES"), tensor("drivers.precip_mm", [0, 5, 30, 20])]
    for more, drivers in (([], None), ([*ensemble, tensor("drivers.member", [1, 1, 2, 2], "INT32")], members)):
        result = client.infer("river-turbidity", inputs + more)
        expected = server.post("/v1/quality/forecast", body | {"drivers": drivers})
        np.testing.assert_allclose(result.as_numpy("quantiles"), [day["quantiles"] for day in expected["predictions"]])
        assert result.as_numpy("any_exceedance").tolist() == expected["any_exceedance"]
        assert result.as_numpy("lead_days").tolist() == [1, 2, 3, 4, 5, 6, 7]


def test_errors_take_the_protocols_form(client, samples):
    samples.manifest("little-nerang")
    assert "binary_tensor_data" in client.get_server_metadata()["extensions"]
    assert not client.is_model_ready("absent")
    good = [tensor("issue_time", ["2025-07-01"], "BYTES"), tensor("lead_hours", [[24]], "INT32")]
    assert client.infer("lake-level", [*good, tensor("forecast", [1])]).as_numpy("exceedance").shape == (1, 0)
    for model, inputs, said in (
        ("absent", good, r"\[404\].*unknown model"),
        ("little-nerang", good, r"\[400\].*/v1/storage"),
        ("lake-level", good, "forecast: required"),
        ("lake-level", [*good, tensor("forecast", [np.inf])], "forecast: .*not finite"),
        ("lake-level", [*good, tensor("forecast", [np.nan])], "forecast: required"),
        ("lake-level", [*good, tensor("forecast", [1, 2])], "one value a row"),
        ("lake-level", [*good, tensor("forecast", [[1, 2], [3, 4]])], r"send \[n\]"),
        ("lake-level", [*good, good[1]], "given twice"),
    ):
        with pytest.raises(InferenceServerException, match=said):
            client.infer(model, inputs)


@pytest.mark.parametrize(
    ("datatype", "size", "raw", "length"),
    [
        ("FP64", 8, b"1234", None),
        ("FP64", 3, b"123", None),
        ("FP64", "8", b"12345678", None),
        ("FP128", 0, b"", None),
        ("BYTES", 2, b"12", None),
        ("BYTES", 5, b"\1\0\0\0\xff", None),
        ("BYTES", 5, b"\x09\0\0\0a", None),
        ("FP64", 8, b"12345678", "-1"),
    ],
)
def test_torn_binary_tensors_are_refused(client, server, datatype, size, raw, length):
    described = {"name": "torn", "shape": [1], "datatype": datatype, "parameters": {"binary_data_size": size}}
    header = json.dumps({"inputs": [described]}).encode()
    headers = {"Inference-Header-Content-Length": length or str(len(header))}
    response = server.client.post("/v2/models/lake-level/infer", content=header + raw, headers=headers)
    assert response.status_code == 400
    assert response.json()["error"].startswith("Inference-Header" if length else "torn:")
