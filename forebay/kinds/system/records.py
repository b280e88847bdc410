"""Daily or monthly records of a system's reservoirs and rivers, which `forebay predict` can be asked about."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import date
from typing import Any

import pandas as pd

from forebay.core.stopping import checkpoint
from forebay.core.wording import counted, listing
from forebay.errors import RecordsError
from forebay.kinds.streamflow import records as streamflow
from forebay.kinds.system.model import SystemModel
from forebay.kinds.system.spec import SystemSpec
from forebay.records import FrameSource, ReadOptions, Source, column_names, read_series, read_table
from forebay.records.vocabulary import key

# Weekly readings pass, even with a late one. An older reading misses a third of a month's flows and demands.
_OLDEST_STORAGE_DAYS = 10
# Each trace of a file is read as a record of its own, which takes some hundredths of a second.
_MOST_TRACES_IN_A_FILE = 500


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
    try:
        daily = read_series(paths, list(names.values()), step="day", options=options).frame
    except RecordsError as error:
        error.args = (f"{error} (Records give today's state. To run them through the network, give them as `flows`.)",)
        raise
    return outset | {"storage": {lake: _storage(daily[name].dropna(), first, monthly) for lake, name in names.items()}}


def started_from(body: dict[str, Any]) -> str:
    """What a request from records assumed, in words."""
    lakes = [f"{volume:,.7g} in {name}" for name, volume in body.get("storage", {}).items()]
    flows = f"{body['start']}, with the given flows" if "flows" in body else streamflow.started_from(body)
    return (f"a storage of {listing(lakes)}, and " if lakes else "") + flows


def ask_flows(model: SystemModel, paths: list[Source], start: date | None) -> dict[str, Any]:
    """The `start` and `flows` that run records through the network, from their first whole month or from `start`'s."""
    tables = {name: _unbroken(model, sources, start, name) for name, sources in _traces(model, paths).items()}
    first = next(iter(tables.values()))
    for name, table in tables.items():
        if not table.index.equals(first.index):
            spans = (f"{one.index[0]:%Y-%m} to {one.index[-1]:%Y-%m}" for one in (table, first))
            raise RecordsError("the flows{} run from {}, and the first trace from {}".format(name, *spans))
    flows = {site: [table[site].tolist() for table in tables.values()] for site in model.used_sites}
    return {"start": f"{first.index[0]:%Y-%m}", "flows": flows}


def monthly_flows(model: SystemModel, paths: list[Source]) -> pd.DataFrame:
    """A row for each month and a column for each site that the network uses, with NaN in gaps."""
    return _monthly_flows(model, paths)[0][model.used_sites]


def _traces(model: SystemModel, paths: list[Source]) -> dict[str, list[Source]]:
    """The records of each trace, by what messages call it. One table may hold several, in a column `trace`."""
    try:
        names = column_names(paths[0], plain := model.spec.records.model_copy(update={"columns": {}}))
    except RecordsError:  # not one plain table; if it is no record either, the reader will say why
        return {"": paths}
    if (label := next((name for name in names if key(name) == "trace"), None)) is None:
        return {"": paths}
    if len(paths) > 1:
        raise RecordsError("flows with a column `trace` must all be in one file")
    table = read_table(paths[0], dict.fromkeys(names, "text"), options=plain).frame
    if (count := table[label].nunique()) > _MOST_TRACES_IN_A_FILE:
        most = _MOST_TRACES_IN_A_FILE
        raise RecordsError(f"a file may hold {most} traces, and this has {count:,}; give more as lists in `flows`")
    return {
        f" of trace {trace}": [FrameSource.of(rows.drop(columns=label).reset_index(drop=True), f"trace {trace}")]
        for trace, rows in table.groupby(label, sort=False)
    }


def _unbroken(model: SystemModel, paths: list[Source], start: date | None, name: str) -> pd.DataFrame:
    """The monthly flows from `start`, or from the first whole month, to the last whole one. A gap is refused."""
    checkpoint()
    flows = monthly_flows(model, paths)
    if (whole := flows.dropna().index).empty:
        raise RecordsError(f"no month has the flows{name} of every site")
    first = pd.Timestamp(start).replace(day=1) if start else whole[0]
    if not whole[0] <= first <= whole[-1]:
        raise RecordsError(f"the flows{name} run from {whole[0]:%Y-%m} to {whole[-1]:%Y-%m}, without {first:%Y-%m}")
    flows = flows.loc[first : whole[-1]]
    for site in flows:
        if len(gaps := flows.index[flows[site].isna()]):
            more = f" and {counted(len(gaps) - 1, 'later month')}" if len(gaps) > 1 else ""
            raise RecordsError(
                f"the flows{name} lack {gaps[0]:%Y-%m}{more} at {site!r}. Storage cannot be carried across a gap: "
                "fill it, or start after it"
            )
    return flows


def _monthly_flows(model: SystemModel, paths: list[Source]) -> tuple[pd.DataFrame, bool]:
    """Each site's volume in the months that are over, and whether all came as monthly values."""
    used = model.used_sites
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
