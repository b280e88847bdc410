"""The FastAPI app: everything but the questions themselves, which the gateway hands straight to the answerer."""

from __future__ import annotations

import asyncio
from difflib import get_close_matches
from functools import partial
from typing import Any

import orjson
from fastapi import FastAPI, Request, Response
from fastapi_offline import FastAPIOffline
from prometheus_client import CONTENT_TYPE_LATEST
from starlette.exceptions import HTTPException

from forebay.archive.board import Board
from forebay.core.routes import Route
from forebay.errors import ForebayError
from service import catalogue, inference, pages, schemas, uploads, watching
from service.answering import Answerer
from service.document import api_document
from service.exchange import JSON, STOPPING, Exchange, RefusalError, exchange_of, response_of
from service.pooling import Pool
from service.problems import reply_to
from service.registry import Registry


def build_api(registry: Registry, answerer: Answerer, routes: dict[str, Route], board: Board, pool: Pool) -> FastAPI:
    # Swagger's page would send the document's address to a validator on the internet.
    api = FastAPIOffline(
        title="Forebay", redoc_url=None, redirect_slashes=False, swagger_ui_parameters={"validatorUrl": None}
    )
    api.openapi = api_document  # type: ignore[method-assign]

    # Load balancers and uptime monitors often ask with HEAD.
    probe = partial(api.api_route, methods=["GET", "HEAD"])

    @probe("/livez")
    @probe("/v2/health/live")
    async def live() -> dict[str, bool]:
        return {"live": True}

    @probe("/readyz")
    @probe("/v2/health/ready")
    async def ready() -> dict[str, bool]:
        if not registry.ready:
            raise RefusalError(503, "the models are not loaded yet")
        if STOPPING.is_set():
            raise RefusalError(503, "the service is stopping")
        return {"ready": True}

    @api.get("/metrics")
    async def exposition() -> Response:
        return Response(await asyncio.to_thread(pool.exposition), media_type=CONTENT_TYPE_LATEST)

    @api.get(schemas.PATH)
    async def schema() -> Response:
        return Response(orjson.dumps(schemas.bentoml_schema()), media_type=JSON)

    @api.get("/v1/models")
    async def models(request: Request) -> Response:
        if registry.store_up or not registry.ready:
            fresh = await answerer.store_lane.run(registry.relist, exchange_of(request))
            if not (fresh or registry.ready):
                raise RefusalError(503, "the models are not loaded yet")
        return Response(catalogue.listing(registry.production(), registry.standing).model_dump_json(), media_type=JSON)

    @api.get("/v1/models/{model}")
    async def model(model: str, request: Request) -> Response:
        loaded = await answerer.find(model, exchange_of(request))
        if registry.store_up:
            await answerer.store_lane.run(partial(registry.read_standing, loaded.manifest), exchange_of(request))
        details = catalogue.details(loaded, model, registry.standing(loaded.manifest))
        return Response(orjson.dumps(details.model_dump(mode="json")), media_type=JSON)

    inference.add_routes(api, answerer, routes)
    watching.add_routes(api, board, answerer.archive_lane)
    pages.add_routes(api)

    paths = [*routes, uploads.PATH, uploads.REQUEST_PATH, "/v1/models", "/v1/sites", "/v1/alerts"]
    paths += ["/livez", "/readyz", "/metrics", "/docs", "/openapi.json", "/v2"]

    async def problem(request: Request, error: Any) -> Response:
        exchange = exchange_of(request)
        if isinstance(error, HTTPException):
            error = _refusal(error, exchange, paths)
        return response_of(reply_to(error, exchange))

    for family in (HTTPException, ForebayError, Exception):
        api.add_exception_handler(family, problem)
    return api


def _refusal(error: HTTPException, exchange: Exchange, paths: list[str]) -> RefusalError:
    detail = f"this path does not take {exchange.method}"
    if error.status_code != 405:
        close = get_close_matches(exchange.path[:100], paths, n=1)
        detail = f"there is no such route. {f'Did you mean {close[0]!r}?' if close else '/docs lists them.'}"
    headers = [(name.lower().encode(), value.encode()) for name, value in (error.headers or {}).items()]
    return RefusalError(error.status_code, detail, headers)
