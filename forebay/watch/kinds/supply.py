"""The volume that a season will bring."""

from __future__ import annotations

from contextlib import suppress
from datetime import datetime, timedelta, tzinfo

import numpy as np

from forebay.archive.series import NOTHING, Key, Readings, believed, merged
from forebay.errors import RecordsError
from forebay.kinds.supply.records import read_monthly
from forebay.kinds.supply.spec import SupplySpec
from forebay.records import ReadOptions, Source, column_names
from forebay.records.vocabulary import matches
from forebay.watch.config import AlertConfig, SiteConfig
from forebay.watch.forecasters import Forecaster
from forebay.watch.intake import as_seconds, as_source, as_table, periodic
from forebay.watch.kinds.base import Chance, Json, ScoredRows, Watched, passing
from forebay.watch.wording import day_name

_FEWEST_SEASONS = 5


class WatchedSupply(Watched):
    """A source holds the model's monthly table, or the one site's series by the names of its columns.

    A season's outcome is the total of its months' `flow`, as the answer's `volume_so_far` is.
    """

    step, lead_unit = "month", "months"
    history, stale_after, horizon = timedelta(days=11_000), timedelta(days=45), timedelta(days=366)
    recent = timedelta(days=3660)
    route, baseline = "/v1/supply/predict", "past seasons"

    def __init__(self, model: Forecaster, site: SiteConfig, zone: tzinfo) -> None:
        super().__init__(model, site, zone)
        assert isinstance(model.spec, SupplySpec)
        self.spec, self._site = model.spec, site.model_site or site.name
        self.targets, self.inputs = [self.spec.target], [Key("observed", name) for name in self.spec.columns]

    @property
    def names(self) -> list[str]:
        return self.spec.columns

    def read(self, parts: list[Source], options: ReadOptions) -> Readings:
        columns: list[str] = []
        with suppress(RecordsError):  # no flat table, so not the monthly one
            columns = column_names(parts[-1], options)
        if not all(matches(name, columns, loosely=False) for name in ("site", "month")):
            return super().read(parts, options)
        spec, found = self.spec.model_copy(update={"records": options}), []
        for part in parts:
            table = read_monthly(part, spec, strict=False).frame
            if self.site.model_site is None and table["site"].nunique() == 1 and self._site not in set(table["site"]):
                raise RecordsError(f"{part.name} is of the site {table['site'].iloc[0]!r}; give that as model_site")
            rows = table[table["site"] == self._site]
            months = rows["month"].to_numpy()
            found.append(
                {
                    Key("observed", name): periodic("month", months, rows[name].to_numpy(), self.zone).given()
                    for name in self.names
                }
            )
        if not any(len(one) for part in found for one in part.values()):
            raise RecordsError(
                f"it has no rows of the site {self._site!r}; model_site says which of the model's this is"
            )
        return merged(found)

    def request(self, readings: Readings, due: datetime) -> Json:
        table = as_table(readings, self.names, "month", self.today(due).astype("M8[M]") - 1).iloc[-24:]
        return self.model.request(
            self.route, as_source(table.rename_axis("month").reset_index().assign(site=self._site))
        )

    def derived(self, readings: Readings, answer: Json) -> Readings:
        """Every whole season's total, at its last month."""
        flow, (row,) = believed(readings, self.spec.flow or ""), answer["predictions"]
        first, last = np.datetime64(row["season_start"], "M"), np.datetime64(row["season_end"], "M")
        ends = np.array([last - 12 * back for back in range(self.history.days // 365 + 1)])
        months = ends[:, None] - np.arange(len(np.arange(first, last + 1)))
        totals = flow.at(as_seconds(months.ravel())).reshape(months.shape).sum(1)
        return {Key("observed", self.spec.target): periodic("month", ends, totals, self.zone).given()}

    def cases(self, answer: Json, readings: Readings, due: datetime) -> ScoredRows:
        (row,) = answer["predictions"]
        last, past = np.datetime64(row["season_end"], "M"), readings.get(Key("observed", self.spec.target), NOTHING)
        times, quantiles = as_seconds(np.array([last])), np.array([row["quantiles"]])
        earlier = past.value[past.time < times[0]]
        usual = np.quantile(earlier if len(earlier) >= _FEWEST_SEASONS else [row["site_median"]], answer["levels"])
        lead = int((last + 1 - self.today(due).astype("M8[M]")).astype(int))
        # Once the season is over, its last forecast is repeated until the next begins. That is no new case.
        count = int(lead > 0)
        return ScoredRows(self.targets * count, times[:count], [lead] * count, quantiles[:count], usual[None][:count])

    def chance(self, alert: AlertConfig, answer: Json) -> Chance:
        return Chance(float(passing(alert, answer)[0]), self._passing(f"the volume {self._season(answer)}", alert))

    def summary(self, answer: Json) -> str:
        volume = self._spread(answer["levels"], answer["predictions"][0]["quantiles"])
        return f"A volume of {volume} {self._season(answer)}."

    def concerns(self, issue: Json, request: Json) -> tuple[str, bool]:
        name = issue["field"].rpartition(".")[2]
        given = [row["month"] for row in request["forecasts"][0]["monthly"] if row.get(name) is not None]
        return name, issue["time"] is None or not given or issue["time"] >= given[-1]

    def _season(self, answer: Json) -> str:
        (row,) = answer["predictions"]
        return f"from {day_name(row['season_start'])[4:]} to {day_name(row['season_end'])[4:]}"
