"""The Open Inference Protocol over REST. An input tensor is a column of the rows that the kind's own route takes."""

from __future__ import annotations

import json
from difflib import get_close_matches
from typing import Any

import numpy as np
from fastapi import FastAPI, Request, Response

import forebay
from forebay.core.questions import Question
from forebay.core.routes import Route
from forebay.errors import InputError
from forebay.kinds.level.questions import LevelAnswer
from forebay.kinds.quality.questions import QualityForecast
from service import inference_ahead, tensors
from service.answering import Answerer
from service.exchange import Reply, exchange_of, response_of
from service.registry import Loaded

# Chances over all the leads of an issue time. Each row is given those of its own.
_WINDOWS = ("any_exceedance", "any_below")
# For each kind that answers here: its route, the field that holds its rows, and its outputs.
_KINDS = {
    "quality": ("/v1/quality/predict", "rows", ("quantiles", "exceedance", "extrapolated")),
    "level": ("/v1/level/predict", "forecasts", ("quantiles", "exceedance", "extrapolated", "mean", *_WINDOWS)),
}
_SETTINGS = ("levels", "thresholds")
_PARAMETERS = (*_SETTINGS, "accept", "units")
_SHAPES = {name: [-1, -1] for name in ("members", "quantiles", "exceedance", *_WINDOWS)}
_MOST_ROWS = 100_000


def add_routes(api: FastAPI, answerer: Answerer, routes: dict[str, Route]) -> None:
    async def find(request: Request) -> Loaded:
        name, version = request.path_params["name"], request.path_params.get("version")
        loaded = await answerer.find(f"{name}:{version}" if version else name, exchange_of(request))
        if loaded.manifest.kind not in _KINDS:
            kind = loaded.manifest.kind
            raise InputError(f"{name} is of kind {kind}; only {' and '.join(_KINDS)} answer here. Use /v1/{kind}")
        return loaded

    async def server(_: Request) -> dict[str, Any]:
        return {"name": "forebay", "version": forebay.__version__, "extensions": ["binary_tensor_data"]}

    async def ready(request: Request) -> dict[str, Any]:
        return {"name": (await find(request)).manifest.name, "ready": True}

    async def metadata(request: Request) -> dict[str, Any]:
        return _metadata(await find(request))

    async def infer(request: Request) -> Response:
        call = _Call(await find(request), routes, request)
        return response_of(await answerer.answer(call.route, call.parse, call.render, exchange_of(request)))

    api.get("/v2")(server)
    for model in ("/v2/models/{name}", "/v2/models/{name}/versions/{version}"):
        api.get(model)(metadata)
        api.get(f"{model}/ready")(ready)
        api.post(f"{model}/infer")(infer)


class _Call:
    def __init__(self, loaded: Loaded, routes: dict[str, Route], request: Request) -> None:
        path, self._field, self._outputs = _KINDS[loaded.manifest.kind]
        self.route, self._ahead = routes[path], routes[inference_ahead.ROUTE]
        self._label = loaded.manifest.label
        self._exchange = exchange_of(request)

    def parse(self) -> Question:
        self._request, columns = tensors.decode(self._exchange.body, self._exchange.headers.get(tensors.HEADER_LENGTH))
        body: dict[str, Any] = {name: columns.pop(name) for name in _SETTINGS if name in columns}
        for name, value in _settings(self._request.parameters or {}, self.route).items():
            if body.setdefault(name, value) is not value:
                raise InputError("it is given both as an input and as a parameter", name)
        if inference_ahead.asks_ahead(self.route.kind, columns):
            return self._ahead.parse(json.dumps(body | inference_ahead.fields_of(columns) | {"model": self._label}))
        lengths = {len(values) for values in columns.values()}
        if len(lengths) != 1 or max(lengths) > _MOST_ROWS:
            raise InputError(f"each needs one value a row, up to {_MOST_ROWS:,}; they have {sorted(lengths)}", "inputs")
        body[self._field] = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        return self.route.parse(json.dumps(body | {"model": self._label}))

    def render(self, answer: Any) -> Reply:
        outputs = inference_ahead.outputs_of(answer) if isinstance(answer, QualityForecast) else self._by_row(answer)
        heading = {
            "model_name": answer.model.name,
            "model_version": str(answer.model.version),
            "parameters": {
                "unit": answer.unit,
                "warnings": " | ".join(answer.warnings),
                # The protocol's parameters are numbers or text, so this is JSON within text.
                "data_issues": json.dumps([issue.model_dump() for issue in answer.data_issues]),
            },
        }
        return tensors.encode(heading, outputs | {"levels": np.array(answer.levels)}, self._request)

    def _by_row(self, answer: Any) -> dict[str, np.ndarray]:
        windows = answer.window_of_each() if isinstance(answer, LevelAnswer) else []
        return {
            name: np.array([getattr(case, name) for case in (windows if name in _WINDOWS else answer.predictions)])
            for name in self._outputs
        }


def _settings(parameters: dict[str, Any], route: Route) -> dict[str, Any]:
    """The parameters that are fields of the request. Clients add their own, such as `priority`, which are let be."""
    settings = {}
    for name, value in parameters.items():
        if name in _PARAMETERS:
            settings[name] = _as_field(name, value)
        elif name in route.question.model_fields or get_close_matches(name[:40], _PARAMETERS, cutoff=0.8):
            raise InputError(
                f"it would not be used; the parameters are {', '.join(_PARAMETERS)}", f"parameters.{name[:40]}"
            )
    return settings


def _as_field(name: str, value: Any) -> Any:
    """The protocol has no lists among its parameters, so `5`, `"5,10"` and `"[5, 10]"` are lists too."""
    if isinstance(value, str):
        text = value.strip()
        if name == "accept" and not text.startswith("["):
            return [code.strip() for code in text.split(",") if code.strip()]
        try:
            return json.loads(text if text.startswith(("[", "{")) else f"[{text}]")
        except (ValueError, RecursionError):
            raise InputError("it should be JSON, or numbers with commas between them", f"parameters.{name}") from None
    return value if isinstance(value, list | dict) else [value]


def _metadata(loaded: Loaded) -> dict[str, Any]:
    _, field, outputs = _KINDS[loaded.manifest.kind]
    row = loaded.model.examples()[0].body[field][0]
    inputs = [(name, "BYTES" if isinstance(value, str) else "FP64") for name, value in row.items()]
    return {
        "name": loaded.manifest.name,
        "versions": [str(loaded.manifest.version)],
        "platform": f"forebay_{loaded.manifest.kind}",
        "inputs": [{"name": name, "datatype": datatype, "shape": _SHAPES.get(name, [-1])} for name, datatype in inputs],
        "outputs": [
            {"name": name, "datatype": "BOOL" if name == "extrapolated" else "FP64", "shape": _SHAPES.get(name, [-1])}
            for name in (*outputs, "levels")
        ],
    }
