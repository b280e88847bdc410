"""A network of reservoirs and demands, month by month."""

from __future__ import annotations

from datetime import datetime, timedelta, tzinfo

import numpy as np

from forebay.archive.series import Key, Readings, believed
from forebay.errors import SpecError, nearest_names
from forebay.kinds.system.records import storage_series
from forebay.kinds.system.spec import SystemSpec
from forebay.watch import baselines
from forebay.watch.config import AlertConfig, SiteConfig
from forebay.watch.forecasters import Forecaster
from forebay.watch.intake import as_seconds, as_source, as_table
from forebay.watch.kinds.base import Chance, Json, ScoredRows, Watched, any_passing, back_from, is_latest
from forebay.watch.wording import month_name, percent


class WatchedSystem(Watched):
    """Series are named after the reservoirs and the inflow sites. One named after a demand is its shortfall, if any."""

    step, lead_unit = "month", "months"
    history, stale_after, horizon = timedelta(days=3660), timedelta(days=45), timedelta(days=3660)
    recent = timedelta(days=1830)
    route, baseline = "/v1/system/risk", "persistence"

    def __init__(self, model: Forecaster, site: SiteConfig, zone: tzinfo) -> None:
        super().__init__(model, site, zone)
        assert isinstance(model.spec, SystemSpec)
        self.spec = spec = model.spec
        sites = list(dict.fromkeys(inflow.site for inflow in spec.inflows.values()))
        self._lakes = storage_series(spec, sites)
        self._given = [*self._lakes.values(), *sites]
        self.targets = [*self._lakes.values(), *spec.demands]
        self.inputs = [Key("observed", name) for name in self._given]
        self.rules = {name: "last" if name in self._lakes.values() else "total" for name in self.names}

    def request(self, readings: Readings, due: datetime) -> Json:
        table = as_table(readings, self._given, "month", self.today(due).astype("M8[M]") - 1)
        return self.model.request(self.route, as_source(table))

    def with_limits(self, request: Json) -> Json:
        thresholds = request.get("thresholds", {})
        for alert in self.site.alert:
            if alert.node in self.spec.reservoirs and isinstance(thresholds, dict):
                thresholds = thresholds | {
                    alert.node: list(dict.fromkeys([*thresholds.get(alert.node, []), alert.limit]))
                }
        return request | {"thresholds": thresholds} if thresholds else request

    def target_of(self, alert: AlertConfig) -> str:
        if alert.node is None or alert.node not in (*self._lakes, *self.spec.demands):
            known = nearest_names(alert.node or "", [*self._lakes, *self.spec.demands])
            raise SpecError(f"alert {alert.name!r} needs a reservoir or a demand as its node.{known}")
        if alert.above is not None or (alert.below is None) != (alert.node in self.spec.demands):
            raise SpecError(f"alert {alert.name!r}: a reservoir takes `below`, and a demand no limit")
        return self._lakes.get(alert.node, alert.node)

    def cases(self, answer: Json, readings: Readings, due: datetime) -> ScoredRows:
        times, lakes, levels = as_seconds(np.array(answer["months"], "M8[M]")), answer["reservoirs"], answer["levels"]
        names = [self._lakes[name] for name in lakes]
        quantiles = np.reshape([lake["quantiles"] for lake in lakes.values()], (-1, len(levels)))
        baseline = np.reshape(
            [baselines.persistence(believed(readings, name), times, levels) for name in names], quantiles.shape
        )
        leads = list(range(1, len(times) + 1)) * len(lakes)
        return ScoredRows(np.repeat(names, len(times)).tolist(), np.tile(times, len(lakes)), leads, quantiles, baseline)

    def chance(self, alert: AlertConfig, answer: Json) -> Chance:
        months = f"some month from {month_name(answer['months'][0])} to {month_name(answer['months'][-1])}"
        if alert.node in self.spec.demands:
            use = answer["demands"][alert.node]
            worst = int(np.argmax(use["failure_probability"]))
            month, chance = month_name(answer["months"][worst]), percent(use["failure_probability"][worst])
            riskiest = f"The riskiest month is {month}, at {chance}."
            return Chance(use["any_failure_probability"], f"{alert.node} falls short in {months}", riskiest)
        lake = answer["reservoirs"][alert.node]
        return Chance(
            any_passing(alert, lake["thresholds"], lake),
            f"{self._passing(str(alert.node), alert)} at the end of {months}",
        )

    def summary(self, answer: Json) -> str:
        chance = percent(answer["any_failure_probability"])
        return f"The chance that some demand falls short by {month_name(answer['months'][-1])} is {chance}."

    def concerns(self, issue: Json, request: Json) -> tuple[str, bool]:
        field, _, name = issue["field"].partition(".")
        flows = request["recent"].get(name, []) if field == "recent" else []
        return self._lakes.get(name, name) if field == "storage" else name or field, is_latest(
            issue, back_from(request["start"], len(flows)), flows
        )
