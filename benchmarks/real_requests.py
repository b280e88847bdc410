"""Requests as a user would have sent them in the later years of the real records, and faults to plant in them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import real_records

Body = dict[str, Any]
CFS = 0.3048**-3

QUALITY = {"freeport": "2018-09-30", "keswick": "2018-09-30", "birkenes": "2010-09-30", "rio_vista": "2018-03-31"}
QUALITY |= {"lisbon": "2018-03-31", "brandywine": "2019-09-30", "lamprey": "2009-09-30"}
# Capacity, and the last year of training.
STORAGE = {
    "neversink": (132_111, 2014), "cannonsville": (362_264, 2014), "pepacton": (530_715, 2014),
    "shasta": (5_600_000, 2012), "millerton": (652_000, 2013), "rimrock": (246_000, 2009), "unity": (32_600, 2009),
    "vallecito": (155_000, 2008), "keyhole": (237_000, 2008), "heart_butte": (175_000, 2008),
    "hills_creek": (435_000, 2007), "tenkiller": (1_470_000, 2006),
}  # fmt: skip
LEVEL = {"neversink": "2014-12-31", "cannonsville": "2014-12-31", "folsom": "2020-06-30", "antlers": "2016-03-31"}
LEVEL |= {"merced": "2022-10-20", "glofas_g0518": "2013-12-31"}

# Faults in the records as they were published, by site and column: the first and last time, and the code.
# The checks found them, and the values leave no doubt.
PUBLISHED_FAULTS = {
    ("keswick", "inflow_cfs"): ("2019-08-14", "2020-08-14", "impossible"),  # -3,170 and -951
    ("lisbon", "turbidity_ntu"): ("2018-12-07", "2019-01-03", "stuck"),  # 21.5 on 28 days in a row
    ("primary sites", "precip_accum_in"): ("2023-01-01", "2023-05-01", "dropout"),  # 0 so far, in a very wet year
    ("colorado_upper", "recent.colorado_glenwood_hm3"): ("2013-03", "2013-03", "impossible"),  # -24
}


@dataclass(frozen=True)
class Site:
    """`size` has the size of the event on each day that can be asked about, and `request` makes that day's request.

    `faults` gives, for a day, each fault that can be planted in its request: the code that should name it, what it is,
    and the faulty request.
    """

    name: str
    spec: dict[str, Any]
    size: pd.Series
    request: Callable[[Any], Body]
    faults: Callable[[Any], Iterator[tuple[str, str, Body]]]


def listed(values: Any) -> list[float | None]:
    return [None if value != value else value for value in np.asarray(values, dtype=float).tolist()]


def quality_site(name: str, until: str) -> Site:
    path = real_records() / "quality" / f"{name}.csv"
    days = pd.read_csv(path, index_col=0, parse_dates=True).asfreq("D")
    target, flow, *others = days.columns
    rain = others.pop(0) if others else None
    spec = {"kind": "quality", "data": path, "target": target, "flow": flow, "precipitation": rain, "until": until}
    spacing = int(days[target].dropna().index.to_series().diff().dt.days.median())

    def request(day: pd.Timestamp, column: str = flow, places: Any = slice(0), values: Any = ()) -> Body:
        """Two years of history, and the estimate for `day`, whose own reading is not in yet."""
        history = {name: values.to_numpy(copy=True) for name, values in days[:day].tail(730).astype(float).items()}
        history[target][-1] = np.nan
        history[column][places] = values
        dates = days[:day].index[-730:].to_numpy().astype("M8[D]").astype(str).tolist()
        return {"history": {"date": dates} | {name: listed(values) for name, values in history.items()}}

    def faults(day: pd.Timestamp) -> Iterator[tuple[str, str, Body]]:
        past, planted = days[:day].tail(730), partial(request, day)
        read = np.flatnonzero(past[target].notna()[:-1])
        yield "missing_code", "the day's flow is -9999", planted(flow, -1, -9999)
        if days[flow][:until].min() > 0:
            yield "impossible", "the day's flow is -0.9", planted(flow, -1, -0.9)
            yield "dropout", "the day's flow is 0", planted(flow, -1, 0)
        factor = 1 / CFS if "cfs" in flow else CFS
        yield "unit", "flow in cfs for m3/s, or the reverse", planted(flow, slice(None), factor * past[flow])
        if len(read) < 14 or len(past) - read[-14] > 20 * spacing:
            return
        yield "stuck", "14 equal readings", planted(target, read[-14:], past[target].iloc[read[-14]])
        yield (
            "stale",
            "no reading for 10 days, or 5 weekly samples",
            planted(target, slice(-max(10, 5 * spacing), None), np.nan),
        )
        week = past.iloc[read[-1] - 6 : read[-1] + 2]
        if week[flow].max() < 1.3 * week[flow].min():
            yield (
                "spike",
                "the last reading times 50, on a steady river",
                planted(target, read[-1], 50 * past[target].iloc[read[-1]]),
            )

    asked = days[target].shift(1).ffill(limit=spacing).where(days[flow].notna()).dropna()
    return Site(name, spec | {"predictors": others, "use_last_reading": True}, asked, request, faults)


def storage_site(name: str, until: str) -> Site:
    path = real_records() / "storage" / f"{name}.csv"
    days = pd.read_csv(path, index_col=0, parse_dates=True).asfreq("D")
    roles = ["storage", "inflow", "withdrawal", "release", "spill"]
    spec = {"kind": "storage", "data": path, "capacity": STORAGE[name][0], "until": until}
    spec |= dict(zip(roles, days.columns, strict=True))
    days.columns = roles
    weekly = (7 * days.rolling(7, min_periods=4).mean()).shift(1)

    def request(day: pd.Timestamp) -> Body:
        body = {"date": f"{day:%Y-%m-%d}", "storage": float(days["storage"][day]), "seed": 1}
        body |= {role: max(float(weekly[role][day]) / 7, 0) for role in ("withdrawal", "release")}
        recent = weekly["inflow"][:day].to_numpy()[::-7][:26][::-1]
        return body | {"recent_inflow": listed(recent), "recent_storage": listed(days["storage"][:day].iloc[-8:-1])}

    def faults(day: pd.Timestamp) -> Iterator[tuple[str, str, Body]]:
        body, daily = request(day), days["inflow"][:day].iloc[-43:-1]
        recent = body["recent_inflow"]
        yield "missing_code", "a week's inflow is -9999", body | {"recent_inflow": [*recent[:-1], -9999]}
        if weekly["inflow"][:until].min() > 0:
            yield "impossible", "a week's inflow is negative", body | {"recent_inflow": [*recent[:-1], -5]}
        if body["storage"] > 0.1 * STORAGE[name][0]:
            yield "dropout", "storage is half the day before's", body | {"storage": body["storage"] / 2}
        if recent[-8]:
            yield "stuck", "8 equal weeks of inflow", body | {"recent_inflow": [*recent[:-8], *[recent[-8]] * 8]}
        yield "stale", "storage is 20 days old", body | {"as_of": f"{day + pd.Timedelta(days=20):%Y-%m-%d}"}
        yield "unit", "daily inflows as weekly ones", body | {"recent_inflow": listed(daily.iloc[-26:])}
        yield "surplus", "42 daily values in each trace", body | {"inflow_traces": [daily.fillna(0).tolist()] * 3}

    whole = days["storage"].ge(0) & weekly[["withdrawal", "release"]].notna().all(axis=1)
    return Site(name, spec, weekly["inflow"][whole].dropna(), request, faults)


def level_site(name: str, until: str) -> Site:
    path = real_records() / "level" / f"{name}.csv"
    table = pd.read_csv(path).dropna(subset="forecast")
    table.index = pd.to_datetime(table["issue_time"], utc=True).dt.tz_localize(None).rename(None)
    given = table.sort_index().reindex(columns=["issue_time", "lead_hours", "forecast", "initial"])

    def request(time: pd.Timestamp, **changes: Callable[[Any], Any]) -> Body:
        rows = given.loc[[time]].assign(**changes)
        return {"forecasts": rows.astype(object).where(rows.notna(), None).to_dict("records")}

    def faults(time: pd.Timestamp) -> Iterator[tuple[str, str, Body]]:
        column = "initial" if "initial" in table else "forecast"
        yield "missing_code", "`initial`, or else `forecast`, is -9999", request(time, **{column: lambda _: -9999})
        if column == "initial":
            yield "impossible", "`initial` is -0.9", request(time, initial=lambda _: -0.9)
            yield "dropout", "`initial` is 0", request(time, initial=lambda _: 0)
        both = {name: lambda rows, name=name: CFS * rows[name] for name in ("forecast", "initial")}
        yield "unit", "every value times 35", request(time, **both)

    spec = {"kind": "level", "data": path, "until": until}
    return Site(name, spec, given["forecast"].groupby(level=0).max(), request, faults)


def streamflow_site(name: str, until: str) -> Site:
    path = real_records() / "streamflow" / f"{name}.csv"
    months = pd.read_csv(path, index_col=0, parse_dates=True)
    never_negative = int(months.min().ge(0).argmax())

    def request(month: pd.Timestamp, places: Any = slice(0), factor: float = 1, shift: float = 0) -> Body:
        """Traces from the month after, given five years. The flows at `places` become factor x flow + shift."""
        recent = months[:month].tail(60).to_numpy(copy=True)
        recent[places] = factor * recent[places] + shift
        start = f"{month + pd.DateOffset(months=1):%Y-%m}"
        return {"start": start, "recent": dict(zip(months.columns, map(listed, recent.T), strict=True)), "seed": 1}

    def faults(month: pd.Timestamp) -> Iterator[tuple[str, str, Body]]:
        yield "missing_code", "a month's flow is -9999", request(month, (-1, 0), 0, -9999)
        yield "impossible", "a month's flow is -0.9", request(month, (-1, never_negative), 0, -0.9)
        yield "dropout", "the older 48 of 60 months are 0", request(month, slice(48), 0)
        yield (
            "stuck",
            "a site's last 6 months are equal",
            request(month, (slice(-6, None), 0), 0, months.iloc[:, 0].median()),
        )
        yield "stale", "a site's last 4 months are missing", request(month, (slice(-4, None), 0), np.nan)
        yield "unit", "acre-feet for million m3", request(month, slice(None), 810.7)

    return Site(name, {"kind": "streamflow", "data": path, "until": until}, months.sum(axis=1), request, faults)


def supply_site(name: str, until: str) -> Site:
    """The 26 primary sites as one: a "day" is a site's forecast on the first of a month from January to May."""
    folder = real_records() / "supply"
    files = {"sites": "sites.csv", "targets": "targets.csv", "monthly": "monthly.csv.gz"}
    files |= {"stations": "station_readings.csv.gz", "site_stations": "site_stations.csv"}
    tables = {key: pd.read_csv(folder / file) for key, file in files.items()}
    primary = pd.read_csv(folder / "scored_rows.csv")["site"].unique().tolist()
    channels = ["swe_in", "swe_end_in", "precip_in", "tavg_f"]
    spec = {"kind": "supply", "target": "volume_kaf", "flow": "flow_kaf", "channels": channels, "until": until}
    spec |= {key: folder / file for key, file in files.items()} | {"primary_sites": primary}
    monthly = dict(list(tables["monthly"].assign(month=tables["monthly"]["month"].str[:7]).groupby("site")))
    readings = dict(list(tables["stations"].groupby("issue_date")))
    links = tables["site_stations"].groupby("site")["station"].agg(list)
    snow = next(column for column in tables["stations"] if "swe" in column)

    def request(case: tuple[pd.Timestamp, str], of_months: Any = None, of_stations: Any = None) -> Body:
        day, site = f"{case[0]:%Y-%m-%d}", case[1]
        months = monthly[site].loc[lambda rows: rows["month"].between(f"{case[0].year - 1}-10", day[:7], "left")]
        stations = readings[day].loc[lambda rows: rows["station"].isin(links.get(site, []))]
        given = {
            "monthly": months[["month", "flow_kaf", *channels]].assign(**of_months or {}),
            "stations": stations.drop(columns="issue_date").assign(**of_stations or {}),
        }
        rows = {key: part.astype(object).where(part.notna(), None).to_dict("records") for key, part in given.items()}
        return {"forecasts": [{"site": site, "issue_date": day} | rows]}

    def faults(case: tuple[pd.Timestamp, str]) -> Iterator[tuple[str, str, Body]]:
        yield "missing_code", "precipitation is -9999", request(case, {"precip_in": -9999})
        yield "impossible", "the stations' snow is -99.9", request(case, {}, {snow: -99.9})
        for factor, what in ((25.4, "snow in mm for inches"), (1 / 25.4, "snow divided by 25.4, as in inches for mm")):
            scaled = {
                name: lambda rows, name=name, by=factor: by * rows[name] for name in ("swe_in", "swe_end_in", snow)
            }
            yield "unit", what, request(case, {name: scaled[name] for name in channels[:2]}, {snow: scaled[snow]})
        if case[0].month > 1:
            (forecast,) = request(case)["forecasts"]
            yield (
                "stale",
                "the last 3 months are missing",
                {"forecasts": [forecast | {"monthly": forecast["monthly"][:-3]}]},
            )

    volumes = (
        tables["targets"]
        .query("site in @primary and water_year >= 2004")
        .set_index(["water_year", "site"])["volume_kaf"]
    )
    wetness = volumes / volumes.groupby("site").transform("median")
    size = {(pd.Timestamp(year, month, 1), site): wet for (year, site), wet in wetness.items() for month in range(1, 6)}
    return Site(name, spec, pd.Series(size).sort_index(), request, faults)


# For each kind: its maker of sites, and each site's last day of training.
KINDS: dict[str, tuple[Callable[[str, str], Site], dict[str, str]]] = {
    "quality": (quality_site, QUALITY),
    "storage": (storage_site, {name: f"{year}-12-31" for name, (_, year) in STORAGE.items()}),
    "level": (level_site, LEVEL),
    "supply": (supply_site, {"primary sites": "2018-09-30"}),
    "streamflow": (streamflow_site, dict.fromkeys(["colorado_upper", "colorado_desert"], "2000-12-31")),
}
