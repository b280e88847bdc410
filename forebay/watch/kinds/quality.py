"""Water quality, day by day."""

from __future__ import annotations

from datetime import date, datetime, timedelta, tzinfo

import numpy as np
import pandas as pd

from forebay.archive.series import Key, Readings, believed
from forebay.kinds.quality.spec import QualitySpec
from forebay.records import ReadOptions, Source
from forebay.watch import baselines, drivers
from forebay.watch.config import AlertConfig, SiteConfig
from forebay.watch.forecasters import Forecaster
from forebay.watch.intake import as_seconds, as_source, as_table
from forebay.watch.kinds.base import Chance, Json, ScoredRows, Watched, any_passing, is_latest, passing
from forebay.watch.wording import day_name, percent, span_name


class WatchedQuality(Watched):
    """A model with a horizon forecasts from today on. One without gives the days that its inputs reach: yesterday, its
    `lead_days`, or those of a forecast of all its drivers.
    """

    step, lead_unit = "day", "days"
    history, stale_after, horizon = timedelta(days=800), timedelta(hours=72), timedelta(days=14)

    def __init__(self, model: Forecaster, site: SiteConfig, zone: tzinfo) -> None:
        super().__init__(model, site, zone)
        assert isinstance(model.spec, QualitySpec)
        self.spec = spec = model.spec
        self._days = spec.horizon_days
        self.route = "/v1/quality/forecast" if self._days else "/v1/quality/predict"
        self.baseline = "persistence" if spec.use_last_reading else "climatology"
        self.targets, self.inputs = [spec.target], [Key("observed", name) for name in spec.history_columns]
        self.rules = {spec.precipitation: "total"} if spec.precipitation else {}

    def read_forecasts(self, parts: list[Source], options: ReadOptions, due: datetime | None) -> Readings | None:
        return drivers.read(parts, self.spec.drivers, options, self.rules, self.zone, due)

    def request(self, readings: Readings, due: datetime) -> Json:
        today = self.today(due)
        table = as_table(readings, self.spec.history_columns, "day", today - 1)
        ahead = drivers.to_come(readings, self.spec.drivers, today + np.arange(self._days or self.horizon.days))
        if self._days:
            sets = [drivers.as_field(one) for one in ahead]
            given = {"drivers": sets if len(sets) > 1 else sets[0]} if sets else {}
            return self.model.request(self.route, as_source(table)) | given
        if ahead and not self.spec.lead_days:
            mean = pd.concat(ahead).groupby(level=0).mean().reindex(columns=self.spec.drivers)
            table = pd.concat([table, mean[mean.notna().all(axis=1).cummin()]]).rename_axis("time")
        start = today if self.spec.lead_days or table.index[-1] >= today else today - 1
        return self.model.request(self.route, as_source(table), date.fromisoformat(str(start)))

    def cases(self, answer: Json, readings: Readings, due: datetime) -> ScoredRows:
        days = np.array([row["date"] for row in answer["predictions"]], "M8[D]")
        times, past = as_seconds(days), believed(readings, self.spec.target)
        if self.spec.use_last_reading:
            baseline = baselines.persistence(past, times, answer["levels"], ratios=True)
        else:
            baseline = baselines.climatology(past, times, answer["levels"])
        leads = ((days - self.today(due)).astype(int) + 1).tolist()
        quantiles = np.array([row["quantiles"] for row in answer["predictions"]])
        return ScoredRows(self.targets * len(days), times, leads, quantiles, baseline)

    def chance(self, alert: AlertConfig, answer: Json) -> Chance:
        """Without a horizon there are no paths, and the riskiest day's chance stands for that of any day."""
        days, daily = [day_name(row["date"]) for row in answer["predictions"]], passing(alert, answer)
        value = any_passing(alert, answer["thresholds"], answer) if self._days else float(daily.max())
        event = (
            f"{self._passing(self.spec.target, alert)} {'on some day ' * (len(days) > 1)}{span_name(days[0], days[-1])}"
        )
        riskiest = f"The riskiest day is {days[daily.argmax()]}, at {percent(daily.max())}."
        return Chance(value, event, riskiest if len(days) > 1 and daily.max() >= 0.01 else "")

    def summary(self, answer: Json) -> str:
        rows = answer["predictions"]
        highest = max(rows, key=lambda row: np.median(row["quantiles"]))
        found = f"{self._spread(answer['levels'], highest['quantiles'])} on {day_name(highest['date'])}."
        return f"At its highest, {found}" if len(rows) > 1 else found[0].upper() + found[1:]

    def concerns(self, issue: Json, request: Json) -> tuple[str, bool]:
        history, name = request["history"], issue["field"]
        return name, name not in history or is_latest(issue, history["date"], history[name])
