"""The OpenAPI document, made from the table of routes. `python -m service.document` prints it."""

from __future__ import annotations

import json
import re
from functools import cache
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import JsonSchemaMode, models_json_schema

import forebay
from forebay.client.results import WITH_TABLE
from forebay.kinds import all_routes
from service import uploads, watching
from service.catalogue import Details, Listing
from service.exchange import JSON
from service.problems import PROBLEM, Problem
from service.schemas import operation_name

_PROBLEMS = {
    401: "The key is missing or wrong.",
    404: "No such model, alias, version, site, forecast or alert.",
    408: "The body did not arrive in time.",
    413: "The body is too large.",
    415: "The body is not JSON.",
    422: "A field is invalid; `detail` names it.",
    503: "Overloaded, past the deadline, or the version or archive is out of reach. Wait for `Retry-After` seconds.",
}
_ALL_PROBLEMS = _PROBLEMS | {403: "The key is not an operator's, or the request came from a page of another site."}
_TABLE = {
    "table": {"type": "array", "items": {"type": "array"}, "description": "The CSV's columns, as [name, values]."}
}
_ABOUT = (
    "Calibrated forecasts and risks for water utilities. `GET /v1/models/{model}` gives a request that works for each "
    "model. Quality and level models also answer the Open Inference Protocol under `/v2`."
)


@cache
def api_document() -> dict[str, Any]:
    routes = all_routes().values()
    asked: list[type[BaseModel]] = [uploads.Upload, uploads.Asked, *(route.question for route in routes)]
    given: list[type[BaseModel]] = [Problem, Listing, Details, uploads.UploadedRecords, uploads.Made]
    given += [route.answer for route in routes]
    asked += [route.body for route in watching.ROUTES if route.body]
    given += [route.answer for route in watching.ROUTES]
    modes: list[tuple[type[BaseModel], JsonSchemaMode]] = [(model, "validation") for model in asked]
    modes += [(model, "serialization") for model in given]
    schemas, definitions = models_json_schema(modes, ref_template="#/components/schemas/{model}")

    def operation(path: str, summary: str, answer: Any, question: Any = None, *statuses: int) -> dict[str, Any]:
        problem = {PROBLEM: {"schema": schemas[Problem, "serialization"]}}
        responses: dict[str, Any] = {
            "200": {"description": "The answer.", "content": {JSON: {"schema": schemas[answer, "serialization"]}}}
        }
        responses |= {
            str(code): {"description": _ALL_PROBLEMS[code], "content": problem} for code in statuses or _PROBLEMS
        }
        if "503" in responses:
            responses["503"]["headers"] = {"Retry-After": {"required": True, "schema": {"type": "integer"}}}
        name = operation_name(path)
        found = {"operationId": name, "tags": [path.split("/")[2]], "summary": summary, "responses": responses}
        if question:
            found["requestBody"] = {"required": True, "content": {JSON: {"schema": schemas[question, "validation"]}}}
        return found

    paths: dict[str, Any] = {}
    for route in routes:
        paths[route.path] = {"post": operation(route.path, route.summary, route.answer, route.question)}
        content = paths[route.path]["post"]["responses"]["200"]["content"]
        content["text/csv"] = {"schema": {"type": "string"}}
        content[WITH_TABLE] = {"schema": {"type": "object", "properties": {"answer": content[JSON]["schema"]} | _TABLE}}
    for path, summary, question, answer in uploads.ROUTES:
        paths[path] = {"post": operation(path, summary, answer, question)}
    paths["/v1/models"] = {"get": operation("/v1/models", "The models in production", Listing, None, 401, 503)}
    one = "/v1/models/{model}"
    paths[one] = {
        "get": operation(one, "A version's inputs, evidence and examples", Details, None, 401, 404, 422, 503),
        "parameters": [{"name": "model", "in": "path", "required": True, "schema": {"type": "string"}}],
    }
    for watched in watching.ROUTES:
        statuses = (401, 404, 422, 503) if watched.body is None else (*_PROBLEMS, 403)
        found = operation(watched.path, watched.summary, watched.answer, watched.body, *statuses)
        found.get("requestBody", {})["required"] = False
        text = {"schema": {"type": "string"}}
        parameters = [
            {"name": name, "in": "path", "required": True} | text for name in re.findall(r"{(\w+)}", watched.path)
        ]
        parameters += [
            {"name": name, "in": "query", "description": watching.QUERY[name]} | text for name in watched.query
        ]
        paths[watched.path] = {
            "post" if watched.body else "get": found | {"operationId": watched.name},
            "parameters": parameters,
        }
    return {
        "openapi": "3.1.0",
        "info": {"title": "Forebay", "version": forebay.__version__, "description": _ABOUT},
        "paths": paths | _plain_paths(),
        "components": {
            "schemas": definitions["$defs"],
            "securitySchemes": {"key": {"type": "http", "scheme": "bearer"}},
        },
        # A service on loopback may run without keys.
        "security": [{"key": []}, {}],
    }


def _plain_paths() -> dict[str, Any]:
    def plain(path: str, summary: str, responses: dict[str, str]) -> dict[str, Any]:
        described = {code: {"description": text} for code, text in responses.items()}
        return {"get": {"operationId": path[1:], "tags": ["operations"], "summary": summary, "responses": described}}

    return {
        "/livez": plain("/livez", "Whether the process answers", {"200": "It does."}),
        "/readyz": plain(
            "/readyz", "Whether the models are loaded", {"200": "They are.", "503": "Not yet, or stopping."}
        ),
        "/metrics": plain("/metrics", "Prometheus metrics", {"200": "As text.", "401": _PROBLEMS[401]}),
    }


if __name__ == "__main__":
    print(json.dumps(api_document(), indent=1))
