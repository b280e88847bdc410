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

    path: LocalPath | None = Field(
        None, description="A file, or a pattern such as `exports/*.csv`. Give one of `path`, `url` and `database`."
    )
    url: WebAddress | None = Field(
        None, repr=False, description="A web address, in which `{start}` and `{end}` stand for the period."
    )
    headers: dict[str, str] = Field({}, repr=False, description="HTTP headers for the `url`, such as its API key.")
    database: str | None = Field(None, repr=False, description="A historian, as a SQLAlchemy URL. It needs `sql`.")
    sql: str | None = Field(None, description="The query, in which `:start` and `:end` stand for the period.")
    role: Literal["readings", "forecast"] = Field(
        "readings", description="`forecast` marks a source of values to come, such as forecast rain."
    )
    records: ReadOptions | None = Field(
        None,
        description="How to read it. Its `columns` map the source's names and units to the model's. By default it is "
        "read as the model's own records were.",
    )
    timeout: Duration = Field(
        timedelta(seconds=60), description="For all that the source does in one run: every page, retry and wait."
    )
    longest_query: Duration = Field(
        timedelta(days=1000),
        description="A longer period is asked of a `url` in parts. USGS answers for three years at most.",
    )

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
    after: Duration = Field(description="How long an alert may go without being acknowledged.")
    notify: list[str] = Field(min_length=1, description="The channels that are then told, once.")


class AlertConfig(TomlTable):
    name: Label = Field(description="What messages and the board call it.")
    above: Finite | None = Field(None, description="An upper limit, in the model's unit.")
    below: Finite | None = Field(None, description="A lower limit, in place of `above`.")
    node: str | None = Field(None, description="For a system: a reservoir, with `below`; or a demand, with no limit.")
    chance: float = Field(0.5, gt=0, le=1, description="The alert is raised at this chance of passing the limit.")
    clear_chance: float | None = Field(
        None, gt=0, le=1, description=f"It is cleared under this chance. By default {_CLEARS_AT} times `chance`."
    )
    notify: list[str] = Field(
        [],
        description="The channels to tell. They also hear when the site turns suspect, stale or failed, when it "
        "recovers, and when its track record slips.",
    )
    escalate: Escalation | None = Field(None, description="Whom to tell if nobody acknowledges it.")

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
    name: Name = Field(description="The site's name in routes and commands.")
    title: Label | None = Field(None, description="Its name in messages and on the board.")
    model: Annotated[str, AfterValidator(_reference)] = Field(
        description="`NAME`, `NAME@ALIAS` or `NAME:VERSION`. A promotion takes effect at the next run."
    )
    schedule: Annotated[str, AfterValidator(check_schedule)] = Field(
        description="When it runs, in cron's form. A time that a clock change skips runs just after it, and one that "
        "it repeats runs once."
    )
    timezone: ZoneName | None = Field(None, description="The site's own clock. By default the file's.")
    sources: list[SourceConfig] = Field(
        min_length=1, max_length=100, description="Where its readings come from. A later source revises an earlier."
    )
    model_site: str | None = Field(
        None, description="For a supply model: which of its sites this is. By default the one called `name`."
    )
    fed_by: Name | None = Field(
        None, description="For a storage model: the supply site whose forecast of the season's volume it follows."
    )
    request: dict[str, Any] = Field(
        {}, description="Fields to add to the request that the readings make, such as `levels` or a `withdrawal`."
    )
    stale_after: Duration | dict[str, Duration] | None = Field(
        None,
        description="The age at which an input is stale: one for all, or a table by series, in which `forecast` "
        "stands for forecasts. The default depends on the kind.",
    )
    history: Duration | None = Field(
        None, description="How far back readings are used. The default depends on the kind."
    )
    overlap: Duration = Field(
        timedelta(days=60),
        description="How far back each run asks again, for revisions. A single file is always taken whole.",
    )
    bulletin: list[str] = Field([], description="The channels that get a short message after every run.")
    alert: list[AlertConfig] = Field([], max_length=50, description="The limits to watch.")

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
    timezone: ZoneName = Field("UTC", description="The clock of schedules, of days, and of times without a zone.")
    service: WebAddress | None = Field(
        None,
        repr=False,
        description="A service to ask, with `FOREBAY_API_KEY`. Without it, models are loaded from the store.",
    )
    console: WebAddress | None = Field(
        None,
        description="The console's address as people reach it, for the links in messages. By default `service`, or "
        "else `http://127.0.0.1:3000`.",
    )
    overdue_after: Duration = Field(
        timedelta(minutes=15), description="How late a run may be before its site shows as overdue."
    )
    retention: Duration | None = Field(
        None,
        description="Older runs, cleared alerts and messages are deleted, and readings once no forecast uses them. By "
        "default everything is kept.",
    )
    notify: dict[Label, str] = Field(
        {}, repr=False, description="Channels by name, as Apprise URLs. A plain webhook is `json://` or `jsons://`."
    )
    site: list[SiteConfig] = Field(min_length=1, description="The sites to watch.")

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
