"""The routes under /v1/sites and /v1/alerts. They read the archive that `forebay watch` writes."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from typing import NamedTuple
from urllib.parse import urlencode

from fastapi import FastAPI, Request, Response
from pydantic import BaseModel, Field

from forebay.archive import views
from forebay.archive.board import Board
from forebay.archive.periods import Period
from forebay.core.questions import Part
from forebay.core.routes import parse_json
from forebay.errors import InputError, nearest_names
from service.exchange import JSON, Exchange, RefusalError, exchange_of
from service.guards import check_json
from service.lanes import Lane

_USUAL_PAGE, _LARGEST_PAGE = 100, 1000
QUERY = {
    "from": "The first day or time. Without an offset, it is on the site's clock. By default, the archive's start.",
    "to": "The last day or time, which is included.",
    "limit": f"The most on one page, up to {_LARGEST_PAGE:,}. By default {_USUAL_PAGE}.",
    "site": "Only this site's.",
    "open": "With `true`, only those that have not cleared.",
    "after": "The id of the last alert of the page before, as `next` gives it.",
}


class Acknowledgement(Part):
    note: str | None = Field(None, max_length=2000, description="What was done, for the record.")


@dataclass(frozen=True)
class Asked:
    board: Board
    exchange: Exchange
    path: Mapping[str, str]
    query: Mapping[str, str]

    @property
    def period(self) -> Period:
        return Period(self.query.get("from"), self.query.get("to"))

    def number(self, name: str, most: int) -> int | None:
        if (text := self.query.get(name)) and not (re.fullmatch(r"[0-9]{1,10}", text) and 1 <= int(text) <= most):
            raise InputError(f"it is a whole number from 1 to {most:,}", name)
        return int(text) if text else None

    def next_page(self, **changes: object) -> str:
        return f"{self.exchange.path}?{urlencode({**self.query, **changes})}"


def _forecasts(asked: Asked) -> views.ForecastPage:
    limit = asked.number("limit", _LARGEST_PAGE) or _USUAL_PAGE
    found = asked.board.forecasts(asked.path["site"], asked.period, limit + 1)
    before = found[limit - 1].issued_at - timedelta(seconds=1) if len(found) > limit else None
    return views.ForecastPage(
        forecasts=found[:limit], next=asked.next_page(to=f"{before:%Y-%m-%dT%H:%M:%SZ}") if before else None
    )


def _alerts(asked: Asked) -> views.Alerts:
    limit, after = asked.number("limit", _LARGEST_PAGE) or _USUAL_PAGE, asked.number("after", 2**31 - 1)
    if (only_open := asked.query.get("open") or "false") not in ("true", "false"):
        raise InputError("it is true or false", "open")
    site = asked.query.get("site") or None
    found = asked.board.alerts(asked.period, site, only_open=only_open == "true", after=after, limit=limit + 1)
    return views.Alerts(
        alerts=found[:limit], next=asked.next_page(after=found[limit - 1].id) if len(found) > limit else None
    )


def _acknowledge(asked: Asked) -> views.Alert:
    exchange, note = asked.exchange, None
    _check_same_site(exchange)
    if exchange.role != "operator" or exchange.caller is None:
        raise RefusalError(403, "this key may only read; an acknowledgement needs a named key with the role operator")
    if exchange.body:
        check_json(exchange)
        note = parse_json(Acknowledgement, exchange.body).note
    return asked.board.acknowledge(asked.path["id"], exchange.caller, note)


def _check_same_site(exchange: Exchange) -> None:
    """Any page can make a browser post to any address. Browsers say where such a request came from; programs do not."""
    headers = exchange.headers
    if (fetched_from := headers.get(b"sec-fetch-site")) is not None:
        foreign = fetched_from not in (b"same-origin", b"none")
    else:
        origin = headers.get(b"origin")
        foreign = origin is not None and origin.partition(b"://")[2] != headers.get(b"host")
    if foreign:
        raise RefusalError(403, "a page from another site cannot acknowledge an alert; use the console")


class WatchRoute(NamedTuple):
    path: str
    name: str
    summary: str
    answer: type[BaseModel]
    respond: Callable[[Asked], BaseModel]
    query: tuple[str, ...] = ()
    # With a body, the method is POST.
    body: type[BaseModel] | None = None


_SITE, _PERIOD = "/v1/sites/{site}", ("from", "to")
ROUTES = (
    WatchRoute("/v1/sites", "sites", "The watched sites, worst first", views.Sites, lambda asked: asked.board.sites()),
    WatchRoute(
        _SITE,
        "site",
        "One site, with its alerts' limits",
        views.SiteDetails,
        lambda asked: asked.board.site(asked.path["site"]),
    ),
    WatchRoute(
        f"{_SITE}/forecasts",
        "site_forecasts",
        "What was forecast, newest first",
        views.ForecastPage,
        _forecasts,
        (*_PERIOD, "limit"),
    ),
    WatchRoute(
        f"{_SITE}/forecasts/{{issued_at}}",
        "site_forecast",
        "One forecast, or `latest`, with its exact request and what has happened since",
        views.WholeForecast,
        lambda asked: asked.board.forecast(asked.path["site"], asked.path["issued_at"]),
    ),
    WatchRoute(
        f"{_SITE}/scores",
        "site_scores",
        "The track record, by lead and by alert",
        views.Scores,
        lambda asked: asked.board.scores(asked.path["site"], asked.period),
        _PERIOD,
    ),
    WatchRoute(
        f"{_SITE}/readings",
        "site_readings",
        "What was read",
        views.AllReadings,
        lambda asked: asked.board.readings(asked.path["site"], asked.period),
        _PERIOD,
    ),
    WatchRoute(
        "/v1/alerts",
        "alerts",
        "Alerts, newest first",
        views.Alerts,
        _alerts,
        (*_PERIOD, "limit", "site", "open", "after"),
    ),
    WatchRoute(
        "/v1/alerts/{id}/acknowledge",
        "alert_acknowledge",
        "Say that someone has seen an alert",
        views.Alert,
        _acknowledge,
        body=Acknowledgement,
    ),
)


def add_routes(api: FastAPI, board: Board, lane: Lane) -> None:
    def answer(route: WatchRoute, asked: Asked) -> bytes:
        for name in asked.query.keys() - set(route.query):
            raise InputError(f"this route has no such parameter.{nearest_names(name[:80], route.query)}", name[:80])
        return route.respond(asked).model_dump_json().encode()

    def add(route: WatchRoute) -> None:
        @api.api_route(route.path, methods=["POST" if route.body else "GET"])
        async def endpoint(request: Request) -> Response:
            asked = Asked(board, exchange_of(request), request.path_params, request.query_params)
            body = await lane.run(partial(answer, route, asked), asked.exchange)
            return Response(body, media_type=JSON, headers={"Cache-Control": "no-store"})

    for route in ROUTES:
        add(route)
