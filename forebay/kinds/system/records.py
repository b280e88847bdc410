"""Daily or monthly records of a system's reservoirs and rivers, which `forebay predict` can be asked about."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import date
from typing import Any

import pandas as pd

from forebay.core.wording import listing
from forebay.errors import RecordsError
from forebay.kinds.streamflow import records as streamflow
from forebay.kinds.system.model import SystemModel
from forebay.kinds.system.spec import SystemSpec
from forebay.records import ReadOptions, Source, read_series
from forebay.records.vocabulary import key

# Weekly readings pass, even with a late one. An older reading misses a third of a month's flows and demands.
_OLDEST_STORAGE_DAYS = 10


def storage_series(spec: SystemSpec, sites: Iterable[str]) -> dict[str, str]:
    """Each reservoir's series. It has the reservoir's name, or is `storage.NAME` where a site has that name too."""
    taken = set(map(key, sites))
    return {name: f"storage.{name}" if key(name) in taken else name for name in spec.reservoirs}


def ask_records(model: SystemModel, paths: list[Source], start: date | None) -> dict[str, Any]:
    """The risk from the month after the last whole month of flows, or from the month of `start`."""
    flows, monthly = _monthly_flows(model, paths)
    outset = streamflow.as_outset(flows, start)
    names, first = storage_series(model.spec, model.generator.sites), pd.Timestamp(outset["start"])
    if not names:
        return outset
    options = _last_of_day(model.spec.records, list(names.values()))
    daily = read_series(paths, list(names.values()), step="day", options=options).frame
    return outset | {"storage": {lake: _storage(daily[name].dropna(), first, monthly) for lake, name in names.items()}}


def started_from(body: dict[str, Any]) -> str:
    lakes = [f"{volume:,.7g} in {name}" for name, volume in body.get("storage", {}).items()]
    return (f"a storage of {listing(lakes)}, and " if lakes else "") + streamflow.started_from(body)


def _monthly_flows(model: SystemModel, paths: list[Source]) -> tuple[pd.DataFrame, bool]:
    """Each site's volume in the months that are over, and whether all came as monthly values."""
    used = list(dict.fromkeys(inflow.site for inflow in model.spec.inflows.values()))
    settings: dict[str, Any] = {
        "options": model.spec.records,
        "optional": [site for site in model.generator.sites if site not in used],
        "aggregate": dict.fromkeys(model.generator.sites, "total"),
    }
    flows = read_series(paths, used, step="month", **settings).frame.copy()
    daily = read_series(paths, used, step="day", **settings).frame
    monthly = True
    for site in flows:
        days = pd.DatetimeIndex(daily[site].dropna().index)
        if days.to_period("M").is_unique and (len(days) > 1 or (days.is_month_start | days.is_month_end).all()):
            continue
        monthly = False
        if days.to_series().diff().min() > pd.Timedelta(days=1):
            raise RecordsError(f"the flows of {site!r} are neither daily nor monthly, so they make no month's volume")
        # The reader takes a month that lacks one day, but not even that may be its last, which is still to come.
        flows.loc[flows.index >= (days[-1] + pd.Timedelta(days=1)).replace(day=1), site] = float("nan")
    if flows.isna().all(axis=None):
        raise RecordsError("the records hold no whole month of flows")
    return flows, monthly


def _last_of_day(options: ReadOptions, names: list[str]) -> ReadOptions:
    """A spec's rule for all columns is meant for its flows."""
    own = {name: options.column(name).model_copy(update={"aggregate": "last", "min_coverage": 0.0}) for name in names}
    return options.model_copy(update={"columns": own})


def _storage(readings: pd.Series, first: pd.Timestamp, among_monthly: bool) -> float:
    """The last reading before the day `first`. A monthly value is dated on the 1st, and is of its month's end."""
    days = pd.DatetimeIndex(readings.index)
    if days.is_month_start.all() and (len(days) > 1 or among_monthly):
        days = days + pd.offsets.MonthEnd()
    needed = f"the risk from {first:%Y-%m} needs its storage as that month begins"
    if not (before := days < first).any():
        raise RecordsError(f"the records have no storage of {readings.name!r} before {first:%Y-%m-%d}, and {needed}")
    if (first - (last := days[before][-1])).days > _OLDEST_STORAGE_DAYS:
        raise RecordsError(
            f"the last storage of {readings.name!r} before {first:%Y-%m-%d} is of {last:%Y-%m-%d}, and {needed}. "
            f"Add a reading from the {_OLDEST_STORAGE_DAYS} days before it, or give an earlier start"
        )
    return float(readings[before].iloc[-1])
