"""`/schema.json`: the routes as BentoML's `SyncHTTPClient` and `AsyncHTTPClient` discover them."""

from __future__ import annotations

from functools import cache
from typing import Any

from pydantic import BaseModel

from forebay.kinds import all_routes
from service import uploads

PATH = "/schema.json"


@cache
def bentoml_schema() -> dict[str, Any]:
    routes = [_route(route.path, route.summary, route.question, route.answer) for route in all_routes().values()]
    return {"name": "Forebay", "type": "service", "routes": routes + [_route(*one) for one in uploads.ROUTES]}


def operation_name(path: str) -> str:
    """`storage_safe_withdrawal` for /v1/storage/safe-withdrawal."""
    return "_".join(path.split("/")[2:]).replace("-", "_").replace("{model}", "details")


def _route(path: str, summary: str, question: type[BaseModel], answer: type[BaseModel]) -> dict[str, Any]:
    asked = question.model_json_schema()
    for field in asked["properties"].values():
        # The clients look into the items of every array, and pydantic states none for a tuple.
        if field.get("type") == "array":
            field.setdefault("items", {})
    given = answer.model_json_schema(mode="serialization")
    return {"name": operation_name(path), "route": path, "doc": summary, "input": asked, "output": given}
