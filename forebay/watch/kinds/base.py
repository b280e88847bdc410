"""What the watcher needs of a kind: how its sites are read, asked, alerted on and scored."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from typing import Any, ClassVar

import numpy as np

from forebay.archive.series import Key, Readings, Step
from forebay.errors import SpecError
from forebay.records import ReadOptions, Source
from forebay.records.options import Rule
from forebay.watch.config import AlertConfig, SiteConfig
from forebay.watch.forecasters import Forecaster
from forebay.watch.intake import Period, read_periods
from forebay.watch.wording import amount, limit_name

Json = dict[str, Any]


@dataclass(frozen=True)
class ScoredRows:
    """A forecast as rows to score. `time` is as in `Series`; `quantiles` and `baseline` are (rows, levels)."""

    series: Sequence[str]
    time: np.ndarray
    lead: Sequence[float]
    quantiles: np.ndarray
    baseline: np.ndarray


@dataclass(frozen=True)
class Chance:
    value: float
    # What it is the chance of, and when: "turbidity is above 10 NTU on some day from ... to ...".
    event: str
    # A further sentence, such as the likeliest day.
    more: str = ""


class Watched(ABC):
    """One site with the version that answers for it."""

    step: ClassVar[Step]
    lead_unit: ClassVar[str]
    # Unless the site says otherwise: how far back readings are used, and the age at which one is stale.
    history: ClassVar[timedelta]
    stale_after: ClassVar[timedelta]
    # How far ahead it forecasts at most, and over how long its recent skill is judged.
    horizon: ClassVar[timedelta]
    recent: ClassVar[timedelta] = timedelta(days=90)

    route: str
    baseline: str
    # The observed series that it forecasts, and those that the model is given.
    targets: list[str]
    inputs: list[Key]
    rules: Mapping[str, Rule] = {}

    def __init__(self, model: Forecaster, site: SiteConfig, zone: tzinfo) -> None:
        self.model, self.site, self.zone = model, site, zone

    @property
    def names(self) -> list[str]:
        """Every observed series that is read."""
        return list(dict.fromkeys([*(key.name for key in self.inputs if key.role == "observed"), *self.targets]))

    def read(self, parts: list[Source], options: ReadOptions) -> Readings:
        step: Period = "month" if self.step == "month" else "day"
        return read_periods(parts, self.names, step, options, self.rules, self.zone)

    def read_forecasts(self, parts: list[Source], options: ReadOptions, due: datetime | None) -> Readings | None:
        """A source of role "forecast". Without an issue time it counts as issued at `due`, or is None if that is."""
        raise SpecError(f'a {self.model.spec.kind} model takes no source with role = "forecast"')

    def derived(self, readings: Readings, answer: Json) -> Readings:
        """Further observed series that follow from these."""
        return {}

    @abstractmethod
    def request(self, readings: Readings, due: datetime) -> Json: ...

    def with_limits(self, request: Json) -> Json:
        """The request, which also asks for the chance of passing each alert's limit."""
        limits = [alert.limit for alert in self.site.alert]
        given = request.get("thresholds", [])
        return (
            request | {"thresholds": list(dict.fromkeys([*given, *limits]))}
            if limits and isinstance(given, list)
            else request
        )

    @abstractmethod
    def cases(self, answer: Json, readings: Readings, due: datetime) -> ScoredRows: ...

    @abstractmethod
    def chance(self, alert: AlertConfig, answer: Json) -> Chance: ...

    @abstractmethod
    def summary(self, answer: Json) -> str:
        """The forecast in a sentence."""

    def target_of(self, alert: AlertConfig) -> str:
        """The observed series that an alert is about. It raises if the alert does not suit the model."""
        if alert.node is not None:
            raise SpecError(f"alert {alert.name!r} names a node, and only a system has those")
        return self.targets[0]

    def concerns(self, issue: Json, request: Json) -> tuple[str, bool]:
        """The series that a data issue is about, and whether it touches that series' latest reading."""
        return issue["field"], True

    def today(self, due: datetime) -> np.datetime64:
        return np.datetime64(due.astimezone(self.zone).date())

    def _passing(self, subject: str, alert: AlertConfig) -> str:
        side = "below" if alert.above is None else "above"
        return f"{subject} is {side} {limit_name(alert.limit or 0, self.model.unit)}"

    def _spread(self, levels: Sequence[float], quantiles: Sequence[float]) -> str:
        """`about 23 NTU (90% range: 12 to 45)`, at the level nearest the median and the two outermost."""
        middle, digits = quantiles[int(np.abs(np.array(levels) - 0.5).argmin())], 3
        low, high = min(quantiles), max(quantiles)
        if high > low:
            # A lake's level needs more digits than a turbidity does.
            digits = int(np.clip(np.ceil(np.log10(max(abs(high), abs(low)) / (high - low))) + 2, 3, 9))
        ends = f"{amount(low, digits=digits)} to {amount(high, digits=digits)}"
        outer = f" ({100 * (max(levels) - min(levels)):.3g}% range: {ends})" if high > low else ""
        return f"about {amount(middle, self.model.unit, digits)}{outer}"


def any_passing(alert: AlertConfig, thresholds: list[float], window: Json) -> float:
    """From an answer's `any_exceedance` and `any_below`."""
    return float(window["any_below" if alert.above is None else "any_exceedance"][thresholds.index(alert.limit or 0)])


def passing(alert: AlertConfig, answer: Json) -> np.ndarray:
    """The chance for each of an answer's `predictions` by itself."""
    above = np.array([row["exceedance"][answer["thresholds"].index(alert.limit)] for row in answer["predictions"]])
    return 1 - above if alert.above is None else above


def back_from(end: str, count: int, step: int = 1) -> list[np.datetime64]:
    """The `count` days or months before `end`, oldest first."""
    return [np.datetime64(end) - step * back for back in range(count, 0, -1)]


def is_latest(issue: Json, times: Sequence[Any], values: Sequence[Any]) -> bool:
    given = [str(time) for time, value in zip(times, values, strict=True) if value is not None]
    return issue["time"] is None or not given or issue["time"] >= given[-1]
