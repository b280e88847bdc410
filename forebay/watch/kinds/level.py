"""Someone else's forecast of a level or a flow, with its uncertainty."""

from __future__ import annotations

from contextlib import suppress
from datetime import datetime, timedelta, tzinfo

import numpy as np
import pandas as pd

from forebay.archive.series import NOTHING, Key, Readings, Series, merged, moment_of, of_lead
from forebay.errors import RecordsError
from forebay.kinds.level.records import as_forecasts, read_forecasts, with_ensembles
from forebay.kinds.level.spec import LevelSpec
from forebay.records import ReadOptions, Source, column_names
from forebay.records.vocabulary import matches
from forebay.watch.config import AlertConfig, SiteConfig
from forebay.watch.forecasters import Forecaster
from forebay.watch.intake import as_seconds, read_instants, read_issue_times
from forebay.watch.kinds.base import Chance, Json, ScoredRows, Watched, any_passing, passing
from forebay.watch.wording import percent, span_name, time_name

_FORECAST, _INITIAL, _MEMBER = Key("forecast", "forecast"), Key("forecast", "initial"), "member "
# If the leads disagree at more than this share of times, that is no revision.
_MOST_REVISED = 0.5


class WatchedLevel(Watched):
    """A source holds forecasts, as the model's records do, or a series called `observed`. The last issue is asked."""

    step, lead_unit = "instant", "hours"
    history, stale_after, horizon = timedelta(days=120), timedelta(hours=48), timedelta(days=60)
    route, baseline = "/v1/level/predict", "the raw forecast"

    def __init__(self, model: Forecaster, site: SiteConfig, zone: tzinfo) -> None:
        super().__init__(model, site, zone)
        assert isinstance(model.spec, LevelSpec)
        self.spec, self.targets, self.inputs = model.spec, ["observed"], [_FORECAST]
        # The valid time of each lead that the last request asked about.
        self._valid: list[int] = []

    def read(self, parts: list[Source], options: ReadOptions) -> Readings:
        with suppress(RecordsError):  # no flat table, so it holds no forecasts
            if not matches("lead_hours", column_names(parts[-1], options)):
                return read_instants(parts, self.targets, options, self.zone)
        found = merged(self._issues(part, options) for part in parts)
        by_lead = {key: found.pop(key) for key in list(found) if key.role == "observed"}
        return found | (self._observed(by_lead) if by_lead else {})

    def read_forecasts(self, parts: list[Source], options: ReadOptions, due: datetime | None) -> Readings | None:
        return self.read(parts, options)

    def request(self, readings: Readings, due: datetime) -> Json:
        single = readings[_FORECAST]
        issued = single.issued[single.known.argmax()]
        latest = {key: one[one.issued == issued] for key, one in readings.items() if key.role == "forecast"}
        single = latest[_FORECAST]
        members = [one.at(single.time) for key, one in sorted(latest.items()) if key.name.startswith(_MEMBER)]
        ensembles = [tuple(row[~np.isnan(row)].tolist()) or None for row in np.array(members).T] or None
        table = pd.DataFrame({"lead_hours": (single.time - single.known) / 3600, "forecast": single.value})
        table = table.assign(
            initial=latest.get(_INITIAL, NOTHING).at(single.time), members=pd.Series(ensembles, table.index, object)
        )
        self._valid = single.time.tolist()
        request: Json = {"forecasts": as_forecasts(table.assign(issue_time=np.datetime64(int(issued), "s")))}
        return request | ({} if self.spec.threshold is None else {"thresholds": [self.spec.threshold]})

    def cases(self, answer: Json, readings: Readings, due: datetime) -> ScoredRows:
        rows = answer["predictions"]
        quantiles, raw = np.array([row["quantiles"] for row in rows]), np.array([[row["forecast"]] for row in rows])
        leads = [row["lead_hours"] for row in rows]
        return ScoredRows(
            self.targets * len(rows), np.array(self._valid), leads, quantiles, np.broadcast_to(raw, quantiles.shape)
        )

    def chance(self, alert: AlertConfig, answer: Json) -> Chance:
        times, each = [time_name(moment_of(time), self.zone) for time in self._valid], passing(alert, answer)
        event = (
            f"{self._passing('the level', alert)} {'at some time ' * (len(times) > 1)}{span_name(times[0], times[-1])}"
        )
        riskiest = f"The riskiest time is {times[each.argmax()]}, at {percent(each.max())}."
        value = any_passing(alert, answer["thresholds"], answer["windows"][0])
        return Chance(value, event, riskiest if len(times) > 1 and each.max() >= 0.01 else "")

    def summary(self, answer: Json) -> str:
        rows = answer["predictions"]
        place = int(np.argmax([np.median(row["quantiles"]) for row in rows]))
        when = time_name(moment_of(self._valid[place]), self.zone)
        return f"At its highest, {self._spread(answer['levels'], rows[place]['quantiles'])} on {when}."

    def _issues(self, part: Source, options: ReadOptions) -> Readings:
        """`issued` is the issue time as the model reads it. One without a zone is on the site's clock for `known`."""

        spec, observed = (
            self.spec.model_copy(update={"records": options}),
            matches("observed", column_names(part, options)),
        )
        table = with_ensembles(read_forecasts(part, spec, observed=bool(observed)).frame, part.name).dropna(
            subset="forecast"
        )
        issued, known = (
            as_seconds(table["issue_time"]),
            read_issue_times(part, options, self.zone)[table.index].to_numpy(),
        )
        valid = known + np.round(table["lead_hours"].to_numpy() * 3600).astype(np.int64)
        columns = {name: table[name].to_numpy() for name in ("forecast", "initial")}
        if "members" in table:
            members = pd.DataFrame([one if isinstance(one, tuple) else () for one in table["members"]], dtype=float)
            columns |= {f"{_MEMBER}{place + 1:04}": values.to_numpy() for place, values in members.items()}
        found = {
            Key("forecast", name): Series.of("instant", valid, known, values, issued).given()
            for name, values in columns.items()
        }
        if "observed" in table:
            leads, values = table["lead_hours"].to_numpy(), table["observed"].to_numpy()
            for lead in np.unique(leads).tolist():
                own = (leads == lead) & ~np.isnan(values)
                found[Key("observed", of_lead("observed", lead))] = Series.of(
                    "instant", valid[own], valid[own], values[own]
                )
        return found

    def _observed(self, by_lead: Readings) -> Readings:
        """One series, where the leads agree on what happened at a time. Totals since the issue time do not agree.

        Each lead then keeps its own for scoring. The one series, on which alerts' events are counted, is the highest
        of them, or the lowest if every alert is on falling below a limit.
        """
        values = pd.concat([pd.Series(one.value, one.time) for one in by_lead.values()]).groupby(level=0)
        low, high, shared = values.min(), values.max(), values.size() > 1
        differ = shared.any() and (~np.isclose(low, high))[shared].mean() > _MOST_REVISED
        chosen = low if self.site.alert and all(alert.above is None for alert in self.site.alert) else high
        times = chosen.index.to_numpy(np.int64)
        whole = Series.of("instant", times, times, (chosen if differ else values.first()).to_numpy())
        return {Key("observed", "observed"): whole} | (by_lead if differ else {})
