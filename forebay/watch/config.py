"""The watch file: which sites to watch, where their readings come from, and whom to tell."""

from __future__ import annotations

import os
import re
from collections import Counter
from dataclasses import dataclass
from datetime import timedelta, tzinfo
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from forebay.core.hiding import Secrets, secrets_in_url
from forebay.core.names import Reference, check_name
from forebay.core.specs import Finite, LocalPath, TomlTable, parse_table, read_toml
from forebay.errors import ForebayError, SpecError, nearest_names
from forebay.records.options import ReadOptions, ZoneName, parse_zone
from forebay.watch.schedules import check_schedule

_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400, "w": 604_800, "y": 31_557_600}
_VARIABLE = re.compile(r"\$\{([A-Za-z_][A-Za-z0-9_]*)\}")
_CLEARS_AT = 0.6


def _duration(given: Any) -> timedelta:
    found = re.fullmatch(r"([0-9]{1,6}(?:\.[0-9]+)?) ?([a-z]+)", given) if isinstance(given, str) else None
    seconds = float(found[1]) * _SECONDS.get(found[2], 0) if found else 0
    if not 0 < seconds <= 200 * _SECONDS["y"]:
        raise ValueError("write a length of time as in '90s', '30m', '48h', '7d' or '2y'")
    return timedelta(seconds=seconds)


def _web_address(url: str) -> str:
    try:
        if (parts := urlsplit(url)).scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return url
    except ValueError:
        pass
    raise ValueError("it should be an address that starts with http:// or https://")


def _reference(text: str) -> str:
    try:
        Reference.parse(text)
    except ForebayError as error:
        raise ValueError(str(error).removeprefix("model: ")) from None
    return text


Duration = Annotated[timedelta, BeforeValidator(_duration)]
Name = Annotated[str, AfterValidator(check_name)]
WebAddress = Annotated[str, AfterValidator(_web_address)]
Label = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f\x7f]*$")]


class SourceConfig(TomlTable):
    """Files, an address, or a query of a historian."""

    path: LocalPath | None = None
    url: WebAddress | None = Field(None, repr=False)
    headers: dict[str, str] = Field({}, repr=False)
    database: str | None = Field(None, repr=False)
    sql: str | None = None
    role: Literal["readings", "forecast"] = "readings"
    # Left out, the source is read as the model's spec reads its own records.
    records: ReadOptions | None = None
    # For all its requests, pages and retries in one run.
    timeout: Duration = timedelta(seconds=60)
    # A longer period is asked for in parts. USGS answers for three years at most.
    longest_query: Duration = timedelta(days=1000)

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if sum(given is not None for given in (self.path, self.url, self.database)) != 1:
            raise ValueError("give one of path, url and database")
        if (self.database is None) != (self.sql is None):
            raise ValueError("database and sql go together")
        if self.headers and self.url is None:
            raise ValueError("headers are for a url")
        return self

    def secrets(self) -> list[str]:
        headers = [part for value in self.headers.values() for part in (value, value.rpartition(" ")[2])]
        return [*headers, *secrets_in_url(self.url or self.database or "")]


class Escalation(TomlTable):
    after: Duration
    notify: list[str] = Field(min_length=1)


class AlertConfig(TomlTable):
    name: Label
    above: Finite | None = None
    below: Finite | None = None
    # For a system: a reservoir, with `below`; or a demand, with no limit.
    node: str | None = None
    chance: float = Field(0.5, gt=0, le=1)
    clear_chance: float | None = Field(None, gt=0, le=1)
    notify: list[str] = Field([])
    escalate: Escalation | None = None

    @property
    def limit(self) -> float | None:
        return self.below if self.above is None else self.above

    @property
    def clears_under(self) -> float:
        return self.clear_chance or _CLEARS_AT * self.chance

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.above is not None and self.below is not None:
            raise ValueError("give above or below, not both; two limits are two alerts")
        if self.limit is None and self.node is None:
            raise ValueError("give a limit as above or below")
        if self.clears_under > self.chance:
            raise ValueError("clear_chance must not be above chance")
        return self


class SiteConfig(TomlTable):
    name: Name
    title: Label | None = None
    model: Annotated[str, AfterValidator(_reference)]
    schedule: Annotated[str, AfterValidator(check_schedule)]
    timezone: ZoneName | None = None
    sources: list[SourceConfig] = Field(min_length=1, max_length=100)
    # For a supply model of several sites: which one this is. By default, the one with this site's name.
    model_site: str | None = None
    # For a storage model: the supply site whose forecast of the season's volume its outlooks follow.
    fed_by: Name | None = None
    request: dict[str, Any] = Field({})
    stale_after: Duration | dict[str, Duration] | None = None
    # How far back readings are used, and how far back each run asks again, for revisions.
    history: Duration | None = None
    overlap: Duration = timedelta(days=60)
    bulletin: list[str] = Field([])
    alert: list[AlertConfig] = Field([], max_length=50)

    @property
    def channels(self) -> list[str]:
        """Those that hear when the site turns suspect, stale or failed, and recovers."""
        return list(dict.fromkeys([*(name for alert in self.alert for name in alert.notify), *self.bulletin]))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _check_distinct([alert.name for alert in self.alert], "alerts")
        if "model" in self.request:
            raise ValueError("request takes no model; the site's own key names it")
        if self.fed_by and "seasonal_volume" in self.request:
            raise ValueError("give fed_by or a seasonal_volume in request, but not both")
        return self


class WatchConfig(TomlTable):
    timezone: ZoneName = "UTC"
    service: WebAddress | None = Field(None, repr=False)
    # The console's address as people reach it, for the links in messages. By default, `service`.
    console: WebAddress | None = None
    # A run that is this late marks its site as overdue.
    overdue_after: Duration = timedelta(minutes=15)
    # Older runs, readings and alerts are deleted. By default everything is kept.
    retention: Duration | None = None
    notify: dict[Label, str] = Field({}, repr=False)
    site: list[SiteConfig] = Field(min_length=1)

    def zone_of(self, site: SiteConfig) -> tzinfo:
        return parse_zone(site.timezone or self.timezone)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _check_distinct([site.name for site in self.site], "sites")
        for site in self.site:
            if site.fed_by and site.fed_by not in (others := [one.name for one in self.site if one is not site]):
                known = nearest_names(site.fed_by, others).rstrip(".")
                raise ValueError(f"site {site.name} is fed_by {site.fed_by!r}, which is no other site here.{known}")
            later = [name for alert in site.alert if alert.escalate for name in alert.escalate.notify]
            for name in (*site.channels, *later):
                if name not in self.notify:
                    known = nearest_names(name, self.notify).rstrip(".")
                    raise ValueError(f"site {site.name} names the channel {name!r}, which [notify] lacks.{known}")
        return self


@dataclass(frozen=True)
class WatchFile:
    config: WatchConfig
    secrets: Secrets


def load_watch_file(path: Path) -> WatchFile:
    """Whatever came from the environment is a secret, and so are passwords, keys and channels written in the file."""
    found: list[str] = []
    content = _expanded(read_toml(path), path, found)
    found += [part for value in found for part in secrets_in_url(value)]
    try:
        config = parse_table(WatchConfig, content, path)
    except SpecError as error:
        raise SpecError(Secrets(found).hide(error)) from None
    found += [part for site in config.site for source in site.sources for part in source.secrets()]
    found += [part for url in config.notify.values() for part in (url, *secrets_in_url(url))]
    return WatchFile(config, Secrets([*found, os.environ.get("FOREBAY_API_KEY", "")]))


def _expanded(value: Any, path: Path, found: list[str]) -> Any:
    def from_environment(variable: re.Match[str]) -> str:
        if not (text := os.environ.get(variable[1])):
            raise SpecError(f"{path} uses ${{{variable[1]}}}, and the environment has no {variable[1]}")
        found.append(text)
        return text

    if isinstance(value, dict):
        return {key: _expanded(item, path, found) for key, item in value.items()}
    if isinstance(value, list):
        return [_expanded(item, path, found) for item in value]
    return _VARIABLE.sub(from_environment, value) if isinstance(value, str) else value


def _check_distinct(names: list[str], what: str) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"two {what} are called {repeated[0]!r}")
