"""`Client`: the models of a running service."""

from __future__ import annotations

import base64
import os
from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote, urlencode

import pandas as pd

from forebay.client.arguments import plain
from forebay.client.asking import Model
from forebay.client.link import Link
from forebay.client.results import WITH_TABLE
from forebay.core.names import Reference
from forebay.errors import ArgumentError, RecordsError
from forebay.records import FrameSource, Source

# The first or last day or time of a period, which is included.
Moment = date | str | None


class Client:
    """A link to a running service. It imports no torch, and may be used in a `with` block.

    A request that meets an overloaded, restarting or unreachable service is tried again after a growing pause, and
    never sooner than the service's `Retry-After` asks. That is a lost link, or the status 408, 429, 502, 503 or 504.
    Every request may be repeated, so a retry is always safe.

    Args:
        url: The service's address.
        key: Its API key, or a function that returns the current one. By default `FOREBAY_API_KEY`, if that is set.
        timeout: The seconds that a request may take, with all its tries.
        retries: How many more times a request may be tried.

    Raises:
        ForebayError: From any method, when the service refuses. It has the service's own message, its HTTP `status`,
            and the `field` at fault.

    Example:
        >>> with forebay.Client("http://127.0.0.1:3000") as client:
        ...     weeks = client.model("upland-reservoir").outlook("simulated_reservoir.csv")
        >>> len(weeks)
        6
    """

    def __init__(
        self, url: str, key: str | Callable[[], str] | None = None, *, timeout: float = 60.0, retries: int = 4
    ) -> None:
        def current_key() -> str | None:
            return key() if callable(key) else os.environ.get("FOREBAY_API_KEY") if key is None else key

        self._link = Link(url, current_key, timeout=timeout, retries=retries)

    def model(self, name: str) -> Model:
        """The `Model` called `NAME`, `NAME@ALIAS` or `NAME:VERSION`.

        A name or an alias follows promotions, and each answer states its version.
        """
        Reference.parse(name)
        return _ServedModel(self._link, name, self._link.call(f"/v1/models/{quote(name)}"))

    def models(self) -> pd.DataFrame:
        """A row for each model in production, by name."""
        return self._table("/v1/models", "models", "name")

    def sites(self) -> pd.DataFrame:
        """A row for each watched site, worst first, by name."""
        return self._table("/v1/sites", "sites", "name")

    def forecasts(self, site: str, start: Moment = None, end: Moment = None) -> pd.DataFrame:
        """What a site has forecast, newest first, by issue time. `response` is each whole answer."""
        return self._table(_about(site, "forecasts", start, end), "forecasts", "issued_at")

    def scores(self, site: str, start: Moment = None, end: Moment = None) -> pd.DataFrame:
        """A site's track record, by lead. Its alerts' is in `attrs["answer"]["alerts"]`."""
        return self._table(_about(site, "scores", start, end), "by_lead", "lead")

    def readings(self, site: str, start: Moment = None, end: Moment = None) -> pd.DataFrame:
        """A site's observed series, by time."""
        found = [
            one for one in self._link.call(_about(site, "readings", start, end))["series"] if one["role"] == "observed"
        ]
        return pd.DataFrame(
            {one["name"]: pd.Series(one["values"], pd.to_datetime(one["times"])) for one in found}
        ).rename_axis("time")

    def alerts(self, site: str | None = None, *, only_open: bool = False) -> pd.DataFrame:
        """Alerts, newest first, by id."""
        return self._table(
            f"/v1/alerts?{urlencode({'site': site or '', 'open': str(only_open).lower()})}", "alerts", "id"
        )

    def acknowledge(self, alert: int, note: str | None = None) -> dict[str, Any]:
        """Say that someone has seen an alert, which stops its escalation. Repeating it changes nothing."""
        return self._link.call(f"/v1/alerts/{quote(str(alert), safe='')}/acknowledge", {"note": note})

    def request(self, path: str, body: dict[str, Any] | None = None) -> dict[str, Any]:
        """The JSON answer of any route: to a POST of `body`, or to a GET without one."""
        if not path.startswith("/"):
            raise ArgumentError("it should be a route of the service, such as '/v1/models'", "path")
        return self._link.call(path, plain(body, "body"))

    def close(self) -> None:
        """Close its connections."""
        self._link.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<forebay.Client {self._link.url}>"

    def _table(self, path: str, key: str, index: str) -> pd.DataFrame:
        """The rows under `key`, from every page. The rest of the answer is in `attrs["answer"]`."""
        answer = self._link.call(path)
        rows = answer.pop(key)
        while str(following := answer.pop("next", None)).startswith("/v1/"):
            rows += (answer := self._link.call(following)).pop(key)
        table = pd.DataFrame(rows, columns=None if rows else [index])
        for name in filter(lambda name: name.endswith(("_at", "_until")), table.columns):
            table[name] = pd.to_datetime(table[name], format="ISO8601", utc=True)
        table.attrs["answer"] = answer
        return table.set_index(index)


def _about(site: str, what: str, start: Moment, end: Moment) -> str:
    period = {name: plain(given, name) for name, given in (("from", start), ("to", end)) if given is not None}
    return f"/v1/sites/{quote(site, safe='')}/{what}?{urlencode(period)}"


class _ServedModel(Model):
    def __init__(self, link: Link, reference: str, details: dict[str, Any]) -> None:
        super().__init__(*(details[key] for key in ("name", "version", "kind", "unit", "verdict", "routes")))
        self._link, self._reference = link, reference

    def _request_from(
        self, route: str, records: list[Source], start: date | None, as_flows: bool = False
    ) -> dict[str, Any]:
        files = [upload(source) for source in records]
        body = {"model": self._reference, "route": route, "files": files, "start": plain(start, "start")}
        body |= {"as_flows": True} if as_flows else {}
        request: dict[str, Any] = self._link.call("/v1/records/request", body)["request"]
        return request

    def _answer(self, route: str, body: dict[str, Any]) -> dict[str, Any]:
        # A request that the service made from records names its version, so a promotion in between cannot mix two.
        reply = self._link.call(route, {"model": self._reference} | body, accept=WITH_TABLE)
        self.version = reply["answer"]["model"]["version"]
        return reply


def upload(source: Source) -> dict[str, Any]:
    if isinstance(source, FrameSource):
        return {"name": source.name, "columns": source.columns, "rows": source.cells()}
    try:
        content = source.read_bytes() if isinstance(source, Path) else source.content
    except OSError as error:
        raise RecordsError(f"cannot open {source}: {error.strerror}") from None
    return {"name": source.name, "content": base64.b64encode(content).decode()}
