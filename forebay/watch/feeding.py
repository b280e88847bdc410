"""What a reservoir hears from the supply site that feeds it.

The supply site's forecast is made again here, from the readings that were known at that site's latest due time. Were it
taken from the archive, the outlook would depend on which of two runs ended first, and a replay on the order of sites.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

from forebay.archive.series import Readings, merged, moment_of
from forebay.core.hiding import Secrets
from forebay.core.wording import rounded
from forebay.errors import SpecError
from forebay.watch.config import SiteConfig, WatchConfig
from forebay.watch.forecasters import Forecaster
from forebay.watch.gathering import Gathered, failures_in
from forebay.watch.kinds import watched as watched_by
from forebay.watch.kinds.base import Json, Watched
from forebay.watch.runs import Run, forecast, window
from forebay.watch.schedules import latest_due

# A supply forecast uses its own water year, and the kind's request at most two.
_HISTORY = timedelta(days=800)
# In a season's last days, what is left of a forecast is mostly the error of the days before.
_LAST_DAYS = 14
_LEVELS = [0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98]


def feeder_of(config: WatchConfig, watched: Watched, find: Callable[[str], Forecaster]) -> Watched:
    """The site that `fed_by` names, asked for its whole distribution."""
    site: SiteConfig = next(one for one in config.site if one.name == watched.site.fed_by)
    model = find(site.model)
    if (watched.model.spec.kind, model.spec.kind) != ("storage", "supply"):
        raise SpecError(
            f"fed_by lets a storage site hear a supply site, but {watched.model.label} is of kind "
            f"{watched.model.spec.kind}, and {model.label} of kind {model.spec.kind}"
        )
    history = min(site.history or _HISTORY, _HISTORY)
    changes = {"request": site.request | {"levels": _LEVELS}, "alert": [], "history": history}
    return watched_by(model, site.model_copy(update=changes), config.zone_of(site))


def needed_from(feeder: Watched, due: datetime) -> datetime:
    """The moment from which a run at `due` needs the feeder's readings."""
    return moment_of(window(feeder, latest_due(feeder.site.schedule, feeder.zone, due))["observed"])


@dataclass
class Feed:
    feeder: Watched
    read: Gathered
    secrets: Secrets
    # What the archive holds of the feeder's readings, for a source that keeps only the latest.
    stored: Readings = field(default_factory=dict)
    _last: Run | None = None

    def __call__(self, run: Run, first_day: date) -> Json | None:
        """The `seasonal_volume` of an outlook from `first_day`; None out of season, or with a reason in `run`.

        It is the volume still to come after the forecast's issue date. So a gauge that differs from the reservoir's
        does not carry the difference of all the season's past months into its last weeks.
        """
        theirs = self._run_before(run.due)
        if theirs.issued is None or theirs.suspect:
            reasons = " ".join([*self.read.failures, *theirs.reasons])
            run.stale.append(f"There is no sound forecast from {self.feeder.site.name}, so none was used. {reasons}")
            return None
        answer = theirs.issued.response
        (row,) = answer["predictions"]
        if (date.fromisoformat(row["season_end"]) - first_day).days < _LAST_DAYS:
            return None
        start, quantiles = row["season_start"], row["quantiles"]
        if self._knows_the_season_so_far(theirs.issued.request, row):
            start = max(start, row["issue_date"])
            quantiles = [max(volume - row["volume_so_far"], 0.0) for volume in quantiles]
        return {
            "start": start,
            "end": row["season_end"],
            "levels": answer["levels"],
            # People read these, on the reservoir's screen.
            "quantiles": [rounded(volume, 6) for volume in quantiles],
            "unit": answer["unit"],
        }

    def _run_before(self, due: datetime) -> Run:
        theirs = latest_due(self.feeder.site.schedule, self.feeder.zone, due)
        if self._last is None or self._last.due != theirs:
            self._last = Run(theirs)
            with failures_in(self._last.failed, self.secrets):
                forecast(self._last, self.feeder, merged([self.stored, self.read.readings]), expects_drivers=False)
        return self._last

    def _knows_the_season_so_far(self, request: Json, row: Json) -> bool:
        """Whether `volume_so_far` has the flow of every month from the season's start to the issue date."""
        first, issued = (date.fromisoformat(row[name]) for name in ("season_start", "issue_date"))
        flow, monthly = vars(self.feeder.model.spec)["flow"], request["forecasts"][0]["monthly"]
        read = [month for month in monthly if month["month"] >= f"{first:%Y-%m}" and month.get(flow) is not None]
        return len(read) == 12 * (issued.year - first.year) + issued.month - first.month
