"""A reservoir's storage, week by week."""

from __future__ import annotations

from dataclasses import replace
from datetime import datetime, timedelta, tzinfo

import numpy as np

from forebay.archive.series import Key, Readings, believed
from forebay.core.level_table import volume_at
from forebay.errors import SpecError
from forebay.kinds.storage.operation import OPERATED
from forebay.kinds.storage.spec import StorageSpec
from forebay.watch import baselines
from forebay.watch.config import AlertConfig, SiteConfig
from forebay.watch.forecasters import Forecaster
from forebay.watch.intake import as_seconds, as_source, as_table
from forebay.watch.kinds.base import Chance, Json, ScoredRows, Watched, any_passing, back_from, is_latest
from forebay.watch.wording import day_name, limit_name


class WatchedStorage(Watched):
    """The outlook starts from the last storage. An outflow that `request` does not set is unplanned.

    Records of levels are scored, and alerted on, as the volumes that the level table gives them.
    """

    step, lead_unit = "day", "weeks"
    history, stale_after, horizon = timedelta(days=1100), timedelta(hours=72), timedelta(weeks=53)
    recent = timedelta(days=365)
    route, baseline = "/v1/storage/outlook", "persistence"

    def __init__(self, model: Forecaster, site: SiteConfig, zone: tzinfo) -> None:
        super().__init__(model, site, zone)
        assert isinstance(model.spec, StorageSpec)
        if model.spec.coefficients:
            raise SpecError(f"{model.label} was made from coefficients and knows no columns, so it cannot be watched")
        self._capacity = model.spec.capacity
        self._columns = model.spec.columns()
        self._level_table = model.spec.level_table if model.spec.water_level else None
        self.targets = [f"storage at {model.spec.water_level}" if self._level_table else self._columns["storage"]]
        self.inputs = [Key("observed", name) for name in self._columns.values()]
        self.rules = {self._columns["storage"]: "first"}

    @property
    def names(self) -> list[str]:
        return list(self._columns.values())

    def derived(self, readings: Readings, answer: Json) -> Readings:
        if not self._level_table:
            return {}
        levels = believed(readings, self._columns["storage"])
        return {
            Key("observed", self.targets[0]): replace(levels, value=volume_at(self._level_table, levels.value)).given()
        }

    def request(self, readings: Readings, due: datetime) -> Json:
        table = as_table(readings, self.names, "day", self.today(due) - 1)
        unplanned = [name for name in OPERATED if name in self._columns and name not in self.site.request]
        return self.model.request(self.route, as_source(table)) | ({"unplanned": unplanned} if unplanned else {})

    def target_of(self, alert: AlertConfig) -> str:
        if alert.above is not None and alert.above >= self._capacity:
            full = limit_name(self._capacity, self.model.unit)
            raise SpecError(
                f"alert {alert.name!r}: storage never passes {full}; for a full lake, give a limit just below"
            )
        return super().target_of(alert)

    def cases(self, answer: Json, readings: Readings, due: datetime) -> ScoredRows:
        weeks = answer["weeks"]
        times = as_seconds(np.array([week["date"] for week in weeks], "M8[D]"))
        baseline = baselines.persistence(believed(readings, self.targets[0]), times, answer["levels"])
        quantiles = np.array([week["quantiles"] for week in weeks])
        return ScoredRows(self.targets * len(weeks), times, range(1, len(weeks) + 1), quantiles, baseline)

    def chance(self, alert: AlertConfig, answer: Json) -> Chance:
        event = (
            f"{self._passing('storage', alert)} at the end of some week up to {day_name(answer['weeks'][-1]['date'])}"
        )
        return Chance(any_passing(alert, answer["thresholds"], answer), event)

    def summary(self, answer: Json) -> str:
        last = answer["weeks"][-1]
        return f"Storage of {self._spread(answer['levels'], last['quantiles'])} on {day_name(last['date'])}."

    def concerns(self, issue: Json, request: Json) -> tuple[str, bool]:
        if issue["field"] != "recent_inflow":
            return self._columns.get(name := str(issue["field"]), name), True
        totals = request["recent_inflow"]
        return issue["field"], is_latest(issue, back_from(request["date"], len(totals), 7), totals)
