"""The FastAPI app: everything but the questions themselves, which the gateway hands straight to the answerer."""

from __future__ import annotations

import asyncio
from typing import Any

import orjson
from fastapi import FastAPI, Request, Response
from fastapi_offline import FastAPIOffline
from prometheus_client import CONTENT_TYPE_LATEST
from starlette.exceptions import HTTPException

from forebay.errors import ForebayError, nearest_names
from forebay.routes import Route
from service import catalogue, inference, metrics, pages
from service.answering import Answerer
from service.document import api_document
from service.exchange import JSON, Exchange, RefusalError, Reply, exchange_of, response_of
from service.listening import STOPPING
from service.problems import reply_to
from service.registry import Registry


def build_api(registry: Registry, answerer: Answerer, routes: dict[str, Route]) -> FastAPI:
    # Swagger's page would send the document's address to a validator on the internet.
    api = FastAPIOffline(
        title="Forebay", redoc_url=None, redirect_slashes=False, swagger_ui_parameters={"validatorUrl": None}
    )
    api.openapi = api_document  # type: ignore[method-assign]

    @api.get("/livez")
    @api.get("/v2/health/live")
    async def live() -> dict[str, bool]:
        return {"live": True}

    @api.get("/readyz")
    @api.get("/v2/health/ready")
    async def ready() -> dict[str, bool]:
        if not registry.ready:
            raise RefusalError(503, "the models are not loaded yet")
        if STOPPING.is_set():
            raise RefusalError(503, "the service is stopping")
        return {"ready": True}

    @api.get("/metrics")
    async def exposition() -> Response:
        return Response(await asyncio.to_thread(metrics.exposition), media_type=CONTENT_TYPE_LATEST)

    @api.get("/v1/models")
    async def models(request: Request) -> Response:
        if registry.store_up or not registry.ready:
            await answerer.store_lane.run(registry.relist, exchange_of(request))
        return Response(catalogue.listing(registry.production()).model_dump_json(), media_type=JSON)

    @api.get("/v1/models/{model}")
    async def model(model: str, request: Request) -> Response:
        loaded = await answerer.find(model, exchange_of(request))
        return Response(orjson.dumps(catalogue.details(loaded, model).model_dump(mode="json")), media_type=JSON)

    inference.add_routes(api, answerer, routes)
    pages.add_routes(api)

    async def problem(request: Request, error: Any) -> Response:
        exchange = exchange_of(request)
        return response_of(
            _routing_error(error, exchange, routes) if isinstance(error, HTTPException) else reply_to(error, exchange)
        )

    for family in (HTTPException, ForebayError, Exception):
        api.add_exception_handler(family, problem)
    return api


def _routing_error(error: HTTPException, exchange: Exchange, routes: dict[str, Route]) -> Reply:
    detail = f"this path does not take {exchange.method}"
    if error.status_code != 405:
        detail = f"there is no such route.{nearest_names(exchange.path[:100], routes)}"
    headers = [(name.lower().encode(), value.encode()) for name, value in (error.headers or {}).items()]
    return reply_to(RefusalError(error.status_code, detail, headers), exchange)
