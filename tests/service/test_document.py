"""The API document: it is the checked-in one, and the service keeps to it."""

import base64
import itertools
import json
import os
import re

import pytest
import requests
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_headers_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from forebay.client.results import WITH_TABLE
from forebay.kinds import all_routes, load_spec
from service.document import api_document
from service.tensors import InferenceRequest
from tests.support import ROOT
from training.trainer import find_trainer

CHECKS = [
    not_a_server_error,
    status_code_conformance,
    content_type_conformance,
    response_headers_conformance,
    response_schema_conformance,
]
# FUZZ_EXAMPLES=100 makes a longer search.
FUZZING = settings(
    max_examples=int(os.environ.get("FUZZ_EXAMPLES", "12")),
    suppress_health_check=list(HealthCheck),
    phases=[Phase.generate],
)
UPLOAD = {"name": "flow.csv", "content": base64.b64encode(b"date,flow\n2024-01-01,3\n2024-01-02,\n").decode()}
OPERATIONS = [
    (path, method) for path, item in api_document()["paths"].items() for method in ("get", "post") if method in item
]


def test_the_checked_in_document_is_the_codes():
    checked_in = json.loads((ROOT / "docs" / "openapi.json").read_text())
    assert checked_in == json.loads(json.dumps(api_document())), "run: python -m service.document > docs/openapi.json"


def test_the_api_page_loads_only_from_the_service(server):
    assert server.client.get("/openapi.json").json()["paths"].keys() >= all_routes().keys()
    page = server.client.get("/docs").text
    linked = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert linked and "://" not in page
    assert {server.client.head(path).status_code for path in linked} == {200}


@pytest.mark.parametrize(("path", "method"), OPERATIONS)
def test_schemathesis_finds_no_500_and_no_answer_outside_the_document(server, samples, path, method):
    operation = schemathesis.openapi.from_dict(json.loads(json.dumps(api_document())))[path][method]
    working, name = UPLOAD, "turbidity-peaks"
    if path in all_routes():
        name = find_trainer(all_routes()[path].kind).samples[0].name
        working = next(example.body for example in samples.model(name).examples() if example.route == path)
    elif path == "/v1/records/request":
        name = find_trainer("streamflow").samples[0].name
        records = load_spec(samples.spec_file(name)).files()[0].read_bytes()
        working = {"model": name, "files": [{"name": "flows.csv", "content": base64.b64encode(records).decode()}]}
    samples.manifest(name)
    modes = [GenerationMode.POSITIVE, GenerationMode.NEGATIVE] if method == "post" else [GenerationMode.POSITIVE]
    statuses, session = set(), requests.Session()
    session.trust_env = False

    forms = itertools.cycle(["application/json", "text/csv", WITH_TABLE] if path in all_routes() else ["*/*"])

    @FUZZING
    @given(st.one_of(*(operation.as_strategy(generation_mode=mode) for mode in modes)))
    def fuzz(case):
        def send():
            response = case.call_and_validate(server.url, session, {"Accept": next(forms)}, CHECKS, timeout=120)
            statuses.add(response.status_code)

        send()
        # Invented bodies name no model. Each of their fields is also tried in a request that otherwise works.
        if isinstance(invented := case.body, dict):
            for field, value in invented.items():
                case.body = affordable(working if field == "model" else working | {field: value})
                send()
        elif "{model}" in path:
            case.path_parameters = {"model": name}
            send()

    fuzz()
    # This service has no archive. The tests of the watcher ask one that has.
    assert (404 if "{site}" in path or "{id}" in path else 200) in statuses


@pytest.mark.parametrize("name", ["river-turbidity", "lake-level"])
def test_schemathesis_finds_no_500_in_the_inference_protocol(server, samples, name):
    body = samples.model(name).examples()[0].body
    row = body.get("rows", body.get("forecasts"))[0]
    tensors = [
        {"name": key, "shape": [1], "datatype": "BYTES" if isinstance(value, str) else "FP64", "data": [value]}
        for key, value in row.items()
        if key != "members"
    ]
    # The protocol has its own document, so this route is not in ours.
    schema = InferenceRequest.model_json_schema(ref_template="#/components/schemas/{model}")
    post = {"requestBody": {"required": True, "content": {"application/json": {"schema": schema}}}, "responses": {}}
    document = {"openapi": "3.1.0", "info": {"title": name, "version": "2"}, "paths": {"/infer": {"post": post}}}
    operation = schemathesis.openapi.from_dict(document | {"components": {"schemas": schema.pop("$defs")}})["/infer"]
    names = st.sampled_from([*row, "members", "levels", "thresholds", "date", "seed", "drivers.member"])
    plain = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | st.text()
    values = st.recursive(
        plain, lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(), inner), max_leaves=3
    )
    statuses = set()

    @FUZZING
    @given(operation["post"].as_strategy(), names, values, st.sampled_from(["levels", "accept", "units"]))
    def fuzz(case, key, value, setting):
        changed = {"name": key, "shape": [1], "datatype": "FP64", "data": [value]}
        others = [tensor for tensor in tensors if tensor["name"] != key]
        bodies = [case.body, case.body | {"inputs": tensors}, {"inputs": [*others, changed]}]
        for body in (*bodies, {"inputs": tensors, "parameters": {setting: value}}):
            response = server.client.post(f"/v2/models/{name}/infer", content=json.dumps(body))
            assert response.status_code in (200, 400), (body, response.text)
            statuses.add(response.status_code)

    fuzz()
    assert statuses == {200, 400}


def affordable(body):
    """Large simulations are valid, and would take the suite's time."""
    most = {"simulations": 500, "traces": 5, "months": 14}
    return body | {key: size for key, size in most.items() if isinstance(body.get(key), int) and body[key] > size}
