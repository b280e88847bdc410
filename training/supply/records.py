"""Read the five tables into arrays by site, water year and month."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from forebay.core.specs import UNBOUNDED
from forebay.core.wording import counted, listing
from forebay.core.years import as_days, month_places, water_year
from forebay.errors import RecordsError, SpecError, nearest_names
from forebay.kinds.supply.archive import Archive, ForecastInputs
from forebay.kinds.supply.dates import PER_MONTH, SLOTS, issue_slots, months_of, slots_of
from forebay.kinds.supply.records import read_keyed, read_monthly
from forebay.kinds.supply.spec import SupplySpec
from forebay.records import Source, Summary, column_names, narrowed, read_table

_SEASON = ["season_start_month", "season_end_month"]
_STATION_KEYS = ("station", "issue_date")
# Loosely, with a unit or a mark after it. The reader decides what the cell means.
_NUMBER = r"\s*[<>]?[-+]?[.,]?\d[\d.,\s]*([eE][-+]?\d+)?(\D+\d?)?"


@dataclass(frozen=True)
class Panel:
    """The records of all sites, in their own units. NaN is missing.

    `years` are consecutive water years, and `season` and `links` are as in `Archive`.
    """

    sites: list[str]
    stations: list[str]
    columns: list[str]  # of `readings`
    years: np.ndarray
    season: np.ndarray
    links: np.ndarray
    volumes: np.ndarray  # (sites, years)
    monthly: np.ndarray  # (sites, years, 12, columns)
    readings: np.ndarray  # (stations, years, slots, columns)
    summaries: list[Summary]
    notes: list[str]

    def without(self, years: list[int]) -> Panel:
        """A year without volumes teaches nothing: only years with one enter an archive."""
        return replace(self, volumes=np.where(np.isin(self.years, years), np.nan, self.volumes))

    def cases(self, archive: Archive, years: list[int]) -> tuple[ForecastInputs, np.ndarray, np.ndarray]:
        """The archive's sites on every issue date of those of `years` that have a volume; their years and volumes."""
        own = pd.Index(self.sites).get_indexer(archive.sites)
        pairs = np.argwhere(~np.isnan(self.volumes[own]) & np.isin(self.years, years))
        slots = [issue_slots(archive.season[site]) for site in pairs[:, 0]]
        site, year = np.repeat(pairs, [len(some) for some in slots], axis=0).T
        cases = archive.blank(site, np.concatenate([np.empty(0, int), *slots]))
        cases.monthly[:] = self.monthly[own[site], year, : archive.months]
        cases.monthly[np.arange(archive.months) >= cases.slot[:, None] // PER_MONTH] = np.nan
        station = np.append(pd.Index(self.stations).get_indexer(archive.stations), -1)[archive.links[site]]
        case, place = np.nonzero(station >= 0)
        if len(case):
            cases.readings[case, place] = self.readings[station[case, place], year[case], cases.slot[case]]
        return cases, self.years[year], self.volumes[own[site], year]


def read_panel(spec: SupplySpec) -> Panel:
    """Read the spec's files. Stations are read only for a method that uses them."""
    sites = read_keyed(spec.sites, {"site": "text"}, _SEASON, spec)
    names: list[str] = sites.frame["site"].tolist()
    for name in spec.primary_sites or []:
        if name not in names:
            raise SpecError(f"primary_sites: {name!r} is not in {spec.sites.name}.{nearest_names(name, names)}")
    panel = with_volumes(spec, names, _seasons(spec, sites.frame), spec.targets)
    panel = with_monthly(spec, replace(panel, summaries=[sites.summary, *panel.summaries]), spec.monthly, strict=True)
    if spec.stations is None or spec.site_stations is None or spec.method == "attention":
        return panel
    pairs = read_keyed(spec.site_stations, {"site": "text", "station": "text"}, [], spec)
    linked = pairs.frame[pairs.frame["site"].isin(names)]
    stations = sorted(set(linked["station"]))
    links = np.full((len(names), max(linked["site"].value_counts(), default=0)), -1)
    places = pd.Index(names).get_indexer(linked["site"]), linked.groupby("site").cumcount().to_numpy()
    links[places] = pd.Index(stations).get_indexer(linked["station"])
    panel = replace(panel, stations=stations, links=links, summaries=[*panel.summaries, pairs.summary])
    panel = with_readings(
        spec, panel, spec.stations, spec.readings or _reading_columns(spec, spec.stations), strict=True
    )
    if np.isnan(panel.readings).all():
        raise RecordsError(
            f"{spec.stations.name} has no reading in a year with a volume at a station that {spec.site_stations.name} "
            "gives to a site. Check that the files spell sites and stations alike, or leave both out of the spec"
        )
    return panel


def with_volumes(spec: SupplySpec, sites: list[str], season: np.ndarray, path: Source) -> Panel:
    """A new panel from the file of seasonal volumes, with no inputs yet."""
    records = read_keyed(path, {"site": "text", "water_year": "number"}, [spec.target], spec)
    records = narrowed(records, records.frame.notna().all(axis=1).to_numpy())
    frame = records.frame
    if (odd := (frame["water_year"] % 1 != 0) | ~frame["water_year"].between(1800, 2200)).any():
        raise RecordsError(f"{path.name}, line {odd.idxmax()}: water_year must be a year such as 2024")
    site, year = pd.Index(sites).get_indexer(frame["site"]), frame["water_year"].to_numpy(int)
    if (site < 0).all():
        raise RecordsError(f"{path.name} has no {spec.target} at any of the sites, such as {sites[0]!r}")
    ended = _by_until(spec, months_of(year, season[site, 1] + 1, spec.water_year_start_month))
    if not (ended & (site >= 0)).any():
        raise RecordsError(f"no season in {path.name} had ended by {spec.until}; set a later `until`")
    possible = frame[spec.target].between(*(spec.bounds or UNBOUNDED)).to_numpy()
    kept = ended & (site >= 0) & possible
    if not kept.any():
        raise RecordsError(f"{path.name} has no {spec.target} within `bounds`")
    years = np.arange(year[kept].min(), year[kept].max() + 1)
    volumes = np.full((len(sites), len(years)), np.nan)
    volumes[site[kept], year[kept] - years[0]] = frame[spec.target].to_numpy()[kept]
    monthly = np.full((*volumes.shape, 12, len(spec.columns)), np.nan, np.float32)
    links, readings = np.empty((len(sites), 0), int), np.empty((0, len(years), SLOTS, 0), np.float32)
    notes = _strangers(path, frame["site"][ended & (site < 0)])
    if len(lines := frame.index[ended & ~possible]):
        notes.append(f"Volumes outside `bounds` were left out: {path.name}, line {listing(list(map(str, lines)))}.")
    return Panel(
        sites, [], [], years, season, links, volumes, monthly, readings, [narrowed(records, ended).summary], notes
    )


def with_monthly(spec: SupplySpec, panel: Panel, path: Source, *, strict: bool) -> Panel:
    """The panel with the monthly file read in. Unless `strict`, a column that the file lacks is missing data."""
    records, start = read_monthly(path, spec, strict=strict), spec.water_year_start_month
    records = narrowed(records, _by_until(spec, records.frame["month"].to_numpy().astype("datetime64[M]") + 1))
    frame = records.frame
    months = frame["month"].to_numpy().astype("datetime64[M]")
    site, year = pd.Index(panel.sites).get_indexer(frame["site"]), water_year(months, start)
    kept = (site >= 0) & np.isin(year, panel.years)
    monthly = panel.monthly.copy()
    monthly[site[kept], year[kept] - panel.years[0], month_places(months[kept], start)] = frame.loc[kept, spec.columns]
    empty = [name for name, none in zip(spec.columns, np.isnan(monthly).all((0, 1, 2)), strict=True) if none]
    if strict and empty == spec.columns:
        raise RecordsError(f"{path.name} has no values at a site and in a water year that {spec.targets.name} has")
    notes = [*_strangers(path, frame["site"][site < 0]), *(f"The column {name} has no values." for name in empty)]
    return replace(panel, monthly=monthly, summaries=[*panel.summaries, records.summary], notes=[*panel.notes, *notes])


def with_readings(spec: SupplySpec, panel: Panel, path: Source, columns: list[str], *, strict: bool) -> Panel:
    """The panel with the stations' `columns` read in. Unless `strict`, a column that the file lacks is missing data.

    A slot gets each station's latest reading since the slot before, so that none is used before its date.
    """
    start = spec.water_year_start_month
    keys = read_keyed(
        path, {"station": "text", "issue_date": "time"}, columns, spec, optional=() if strict else columns
    )
    keys = narrowed(keys, _by_until(spec, as_days(keys.frame["issue_date"]) + 1))
    frame = keys.frame.sort_values("issue_date")
    days = as_days(frame["issue_date"])
    slot, toward_next = slots_of(days, start)
    slot = slot + (toward_next > 0)
    station, year = pd.Index(panel.stations).get_indexer(frame["station"]), water_year(days, start)
    kept = (station >= 0) & (slot < SLOTS) & np.isin(year, panel.years)
    shape = (len(panel.stations), len(panel.years), SLOTS)
    cell = np.ravel_multi_index((station[kept], year[kept] - panel.years[0], slot[kept]), shape)
    latest = frame.loc[kept, columns].groupby(cell).last()
    readings = np.full((np.prod(shape), len(columns)), np.nan, np.float32)
    readings[latest.index] = latest
    readings = readings.reshape(*shape, len(columns))
    _carry_forward(readings)
    return replace(panel, columns=columns, readings=readings, summaries=[*panel.summaries, keys.summary])


def _carry_forward(readings: np.ndarray) -> None:
    """Where snow is surveyed once a month, a survey stands until the next: fill the slots in which no station reports.

    `readings` (stations, years, slots, columns) changes in place, by up to three slots after each survey.
    """
    surveyed = np.asarray(~np.isnan(readings).all((0, 3)))
    for year_place, last in np.argwhere(surveyed):
        for later in range(last + 1, min(last + PER_MONTH, SLOTS)):
            if surveyed[year_place, later]:
                break
            readings[:, year_place, later] = readings[:, year_place, last]


def _reading_columns(spec: SupplySpec, path: Source) -> list[str]:
    """The columns that mostly hold numbers, so that a station's name or a remark does no harm."""
    names = [name for name in column_names(path, spec.records) if name.strip().lower() not in _STATION_KEYS]
    texts = read_table(path, dict.fromkeys(names, "text"), options=spec.records).frame if names else {}
    columns = []
    for name in names:
        cells = texts[name].value_counts().drop("", errors="ignore")
        if cells[cells.index.str.fullmatch(_NUMBER)].sum() > cells.sum() / 4:
            columns.append(name)
    if not 0 < len(columns) <= 10:
        raise RecordsError(f"{path.name} has {len(columns)} columns of numbers; name from 1 to 10 in `readings`")
    return columns


def _seasons(spec: SupplySpec, sites: pd.DataFrame) -> np.ndarray:
    if sites.empty:
        raise RecordsError(f"{spec.sites.name} lists no site")
    if (odd := ~sites[_SEASON].isin(range(1, 13)).all(axis=1)).any():
        raise RecordsError(f"{spec.sites.name}, line {odd.idxmax()}: a season's months are numbers from 1 to 12")
    season: np.ndarray = (sites[_SEASON].to_numpy(int) - spec.water_year_start_month) % 12
    if (split := season[:, 0] > season[:, 1]).any():
        raise RecordsError(
            f"{spec.sites.name}, line {sites.index[split.argmax()]}: the season runs past the end of the water year, "
            f"which starts in month {spec.water_year_start_month}; set water_year_start_month to a month outside it"
        )
    return season


def _by_until(spec: SupplySpec, next_days: np.ndarray) -> np.ndarray:
    """Whether each period, given by the first day after it, had ended by the spec's `until`."""
    return np.asarray(next_days <= np.datetime64(spec.until or "9999-01-01") + 1)


def _strangers(path: Source, sites: pd.Series) -> list[str]:
    if sites.empty:
        return []
    return [
        f"{path.name} has {counted(len(sites), 'row')} at unlisted sites, such as {sites.iloc[0]!r}; they were left "
        f"out."
    ]
