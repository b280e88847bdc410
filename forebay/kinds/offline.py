"""Answer a request or a file of records through the same routes as the service."""

from __future__ import annotations

import copy
import json
from datetime import date
from pathlib import Path
from typing import Any

from forebay.core.models import Model
from forebay.core.questions import Answer
from forebay.core.routes import Route
from forebay.errors import InputError, nearest_names
from forebay.kinds import find_kind
from forebay.records import ReadOptions, Source


def read_request(path: Path, model: Model[Any] | None = None) -> dict[str, Any] | None:
    """The JSON request in a file, or None if the file holds records."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot open {path}: {error.strerror}") from None
    if not content[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"{"):
        return None
    try:
        body: dict[str, Any] = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None
    # Agencies export series as JSON too: WaterML, Delft-FEWS and GeoJSON.
    if body.keys() & {"value", "timeSeries", "features"}:
        return None
    if model is None or not any(isinstance(value, list) for value in body.values()):
        return body
    # Rows or columns of records name no field of a request, but for a column of dates.
    fields = {field for route in find_kind(model.spec.kind).routes for field in route.question.model_fields}
    return body if body.keys() & fields - {"date"} else None


def ask_about_records(
    model: Model[Any],
    paths: list[Source],
    start: date | None,
    route: str | None = None,
    *,
    prepared: bool = False,
    as_flows: bool = False,
    options: ReadOptions | None = None,
) -> dict[str, Any]:
    """The request that records make. Given a `route`, it holds only the fields which that route takes.

    `prepared` records already have the model's column names and units, so of the spec's `[records]` only the rules of
    aggregation apply. With `as_flows` they are the flows to come, and not the state to start from. `options`
    stands in for the spec's `[records]`.
    """
    kind = find_kind(model.spec.kind)
    usual = (find_route(model, route).ask_records if route else None) or kind.ask_records
    ask = kind.ask_flows if as_flows else usual
    if ask is None and as_flows:
        raise InputError(f"only a system takes flows to run, and this is a model of kind {model.spec.kind}", "flows")
    if ask is None:
        example = json.dumps(model.examples()[0].body)
        raise InputError(f"a model of kind {model.spec.kind} needs a JSON request, such as {example[:600]}")
    options = options or model.spec.records
    options = options.for_prepared() if prepared else options.for_one_file() if len(paths) == 1 else options
    if options is not model.spec.records:
        model = copy.copy(model)
        model.spec = model.spec.model_copy(update={"records": options})
    body = ask(model, paths, start)
    taken = body if route is None else find_route(model, route).question.model_fields
    return {field: value for field, value in body.items() if field in taken}


def find_route(model: Model[Any], route: str) -> Route:
    """`route` is a path or its last part."""
    routes = {known.name: known for known in find_kind(model.spec.kind).routes}
    if (name := route.rsplit("/", 1)[-1].rstrip("_").replace("_", "-")) not in routes:
        raise InputError(f"kind {model.spec.kind} has no route {route!r}.{nearest_names(name, routes)}")
    return routes[name]


def answer_request(model: Model[Any], body: dict[str, Any], route: str | None = None) -> tuple[Route, Answer]:
    """Without a `route`, the one that knows most of the body's fields is asked."""
    if route is None:
        routes = find_kind(model.spec.kind).routes
        chosen = max(routes, key=lambda known: len(body.keys() & known.question.model_fields.keys()))
    else:
        chosen = find_route(model, route)
    return chosen, chosen.respond(model, chosen.parse(json.dumps(body | {"model": model.spec.name})))
