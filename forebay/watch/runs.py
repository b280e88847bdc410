"""One run of one site: from its readings to a forecast, its chances and its status. A replay does exactly the same."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from forebay.archive.series import NOTHING, Key, Readings, Role, Series, merged, moment_of, seconds
from forebay.checks.review import MADE_MISSING
from forebay.client.arguments import plain
from forebay.core.wording import listing
from forebay.errors import InputError, SpecError, nearest_names
from forebay.kinds import all_routes
from forebay.watch.intake import as_seconds
from forebay.watch.kinds.base import Chance, Json, ScoredRows, Watched
from forebay.watch.wording import length_name, percent, time_name

# So that a replay gives the forecasts that live runs gave.
_SEED = 0
# Someone else's forecast is of no use after this long, whatever the site allows.
_OLDEST_FORECAST = timedelta(days=30)
# By default a series is stale only once it has missed so many of its readings, judged by its last few.
_MISSED_READINGS, _LAST_FEW = 3, 10


@dataclass(frozen=True)
class Issued:
    model: str
    route: str
    request: Json
    response: Json
    cases: Json
    headline: str
    summary: str
    chances: dict[str, Chance]


@dataclass
class Run:
    """`failed`, `stale` and `suspect` hold a sentence for each reason."""

    due: datetime
    failed: list[str] = field(default_factory=list)
    stale: list[str] = field(default_factory=list)
    suspect: list[str] = field(default_factory=list)
    data_until: datetime | None = None
    issued: Issued | None = None
    # The site's `about` and `limits`, once its model is found.
    described: Json = field(default_factory=dict)
    # What the run learned: values that the checks doubted, and series that follow from others.
    learned: Readings = field(default_factory=dict)

    @property
    def health(self) -> str:
        return next((name for name in ("failed", "stale", "suspect") if getattr(self, name)), "ok")

    @property
    def reasons(self) -> list[str]:
        return [*self.failed, *self.stale, *self.suspect]


# (run, the outlook's first day) -> a forecast of the season's volume, if there is one.
Hearing = Callable[[Run, date], Json | None]


def window(watched: Watched, due: datetime) -> dict[Role, int]:
    """For each role, the moment from which its values are used."""
    since = seconds(due - (watched.site.history or watched.history))
    return {"observed": since, "doubted": since, "heard": since, "forecast": seconds(due - _OLDEST_FORECAST)}


def known_at(readings: Readings, watched: Watched, due: datetime) -> Readings:
    """All that a run at `due` may use. Every run passes through here, so none sees a value from after its time."""
    since, until = window(watched, due), seconds(due)
    return {key: one[(one.known >= since[key.role]) & (one.known <= until)] for key, one in readings.items()}


def describe(watched: Watched) -> Json:
    """It raises if the site's settings do not suit its model."""
    site, model = watched.site, watched.model
    if isinstance(site.stale_after, dict):
        known = [*watched.names, *(key.name for key in watched.inputs)]
        for name in site.stale_after.keys() - {*known, "forecast"}:
            raise SpecError(
                f"stale_after names {name!r}, which {model.label} does not read.{nearest_names(name, known)}"
            )
    limits = [
        alert.model_dump(include={"name", "above", "below", "chance"}) | {"series": watched.target_of(alert)}
        for alert in site.alert
    ]
    about = {"kind": model.spec.kind, "unit": model.unit, "lead_unit": watched.lead_unit, "baseline": watched.baseline}
    return {"about": about, "limits": limits}


def forecast(
    run: Run, watched: Watched, readings: Readings, *, expects_drivers: bool, feed: Hearing | None = None
) -> None:
    """Fill in the run. While some input is fresh it forecasts from what there is; when all are stale, not at all."""
    readings = {key: one.given() for key, one in known_at(readings, watched, run.due).items()}
    if not _judge_ages(run, watched, readings):
        return
    if Key("forecast", "forecast") not in watched.inputs:
        readings = _without_old_drivers(run, watched, readings, expects_drivers)
    request = watched.request(readings, run.due) | plain(watched.site.request, "request")
    seed = {"seed": _SEED} if "seed" in all_routes()[watched.route].question.model_fields else {}
    request = seed | watched.with_limits(request) | {"model": watched.model.label}
    request, response = _answered(run, watched, request, feed)
    for issue in response["data_issues"]:
        _take_in(issue, run, watched, request, readings)
    run.learned |= watched.derived(merged([readings, run.learned]), response)
    cases = watched.cases(response, merged([readings, run.learned]), run.due)
    chances = {alert.name: watched.chance(alert, response) for alert in watched.site.alert}
    headline = summary = watched.summary(response)
    if watched.site.alert:
        nearest = chances[max(watched.site.alert, key=lambda alert: chances[alert.name].value / alert.chance).name]
        headline = f"The chance that {nearest.event} is {percent(nearest.value)}."
    stored = _as_stored(cases, response["levels"], watched.step)
    run.issued = Issued(watched.model.label, watched.route, request, response, stored, headline, summary, chances)


def _answered(run: Run, watched: Watched, request: Json, feed: Hearing | None) -> tuple[Json, Json]:
    """The request as it was asked, and its answer. A volume that is refused does not cost the site its forecast."""
    if feed and (volume := feed(run, date.fromisoformat(request["date"]))):
        fed = request | {"seasonal_volume": volume}
        try:
            return fed, watched.model.answer(watched.route, fed)
        except InputError as error:
            if "seasonal_volume" not in str(error):
                raise
            # A unit that does not convert is a fault of the settings. Other refusals pass with newer readings.
            reasons = run.failed if error.field == "seasonal_volume.unit" else run.stale
            reasons.append(f"The forecast from {watched.site.fed_by} was not used. {error}.")
    return request, watched.model.answer(watched.route, request)


def _judge_ages(run: Run, watched: Watched, readings: Readings) -> bool:
    """Note the series that are stale, or whose latest reading is a code for "missing". True if some input is fresh."""
    named = watched.site.stale_after if isinstance(watched.site.stale_after, dict) else {}
    judged = [*watched.inputs, *(Key("observed", name) for name in watched.names if name in named)]
    late: dict[int | None, list[str]] = {}
    fresh, latest = False, []
    for key in dict.fromkeys(judged):
        known, heard = readings.get(key, NOTHING).known, readings.get(Key("heard", key.name), NOTHING)
        last = max([*known[-1:].tolist(), *heard.known[heard.value == 0][-1:].tolist()], default=None)
        latest += [] if last is None else [last]
        if last is None or seconds(run.due) - last > _allowed_age(watched, key.name, known):
            late.setdefault(last, []).append(key.name)
        else:
            fresh |= key in watched.inputs
        if (heard.known[heard.value == 1] > (last or 0)).any():
            run.suspect.append(f"The latest reading of {key.name} is a code for a missing value.")
    for last, names in late.items():
        if last is None:
            span = length_name(watched.site.history or watched.history)
            run.stale.append(f"There is no reading of {listing(names)} in the {span} before this run.")
        else:
            age = length_name(run.due - moment_of(last))
            run.stale.append(
                f"The last reading of {listing(names)} is {age} old, from {time_name(moment_of(last), watched.zone)}."
            )
    run.data_until = moment_of(max(latest)) if latest else None
    return fresh


def _allowed_age(watched: Watched, name: str, known: np.ndarray) -> float:
    given = watched.site.stale_after
    if stated := given.get(name) if isinstance(given, dict) else given:
        return stated.total_seconds()
    gaps = np.diff(np.unique(known)[-_LAST_FEW:]) if watched.step != "month" else np.zeros(0)
    return max(watched.stale_after.total_seconds(), _MISSED_READINGS * float(np.median(gaps)) if len(gaps) else 0)


def _without_old_drivers(run: Run, watched: Watched, readings: Readings, expected: bool) -> Readings:
    """An old weather forecast is worse than none, because a forecast that is given is taken at its word."""
    oldest = seconds(run.due) - _allowed_age(watched, "forecast", np.zeros(0))
    kept = {
        key: one
        for key, one in readings.items()
        if key.role != "forecast" or (expected and one.known.max(initial=0) >= oldest)
    }
    if expected and not any(key.role == "forecast" for key in kept):
        run.stale.append("There is no recent forecast of the drivers.")
    return kept


def _take_in(issue: Json, run: Run, watched: Watched, request: Json, readings: Readings) -> None:
    lost = issue["code"] in MADE_MISSING
    if not (lost or issue["code"] == "unit") or issue["code"] in request.get("accept", []):
        return
    name, is_latest = watched.concerns(issue, request)
    if issue["time"] is None and "more issues of the kind" in issue["detail"]:
        return
    if is_latest or not lost:
        run.suspect.append(f"{issue['detail']}.")
    observed = readings.get(Key("observed", name), NOTHING)
    if lost and issue["time"] and observed.step != "instant":
        # An issue names the last value concerned. Those before it that are the same belong to the same fault.
        earlier = observed[observed.time <= as_seconds(np.datetime64(issue["time"]))]
        doubted: Series = earlier[np.logical_and.accumulate(earlier.value[::-1] == earlier.value[-1:])[::-1]]
        run.learned = merged([run.learned, {Key("doubted", name): doubted}])


def _as_stored(cases: ScoredRows, levels: list[float], step: str) -> dict[str, Any]:
    """A case without a baseline, which needs an earlier reading, gets the model's own median as one."""
    medians = np.broadcast_to(np.median(cases.quantiles, axis=1)[:, None], cases.quantiles.shape)
    arrays = {
        "time": cases.time,
        "quantiles": cases.quantiles,
        "baseline": np.where(np.isnan(cases.baseline), medians, cases.baseline),
    }
    lists = {"levels": levels, "step": step, "series": list(cases.series), "lead": list(cases.lead)}
    return lists | {name: np.asarray(values).tolist() for name, values in arrays.items()}
