"""Simulated snow-fed basins. Nothing here was measured."""

from __future__ import annotations

import numpy as np
import pandas as pd

from forebay.kinds.supply.dates import PER_MONTH, SLOTS, months_of, slot_days

from ..simulated import persistent_noise
from ..trainer import Sample
from .upland import UPLAND

_SPEC = """\
name = "snow-basins"
kind = "supply"
description = "April to July runoff of four simulated snow-fed basins."
unit = "million m3"

# Simulated records: put your own files here.
sites = "simulated_sites.csv"                   # site, season_start_month, season_end_month
targets = "simulated_volumes.csv"               # site, water_year, and the column that `target` names
target = "volume_hm3"
monthly = "simulated_monthly.csv"               # site, month, and the columns that `flow` and `channels` name
flow = "flow_hm3"                               # each month's volume, in the unit of the target
channels = ["snow_mm", "precip_mm", "air_temp_degc"]
units = { snow_mm = "mm", precip_mm = "mm", precip_to_date_mm = "mm", air_temp_degc = "degC" }
stations = "simulated_station_readings.csv"     # optional: station, issue_date, then readings
site_stations = "simulated_site_stations.csv"   # site, station

# method = "auto"                               # or attention, pcr
# primary_sites = ["granite-creek"]             # forecast only these; the others lend their data
# readings = ["snow_mm"]                        # the columns of `stations` to use; by default all
# water_year_start_month = 10
# fold_years = 1                                # how many years `forebay hindcast` holds out together
effort = "quick"                                # "full" trains the attention network for longer
"""

# Area in km2, a factor on precipitation, and degrees colder than the region.
_BASINS = {
    "granite-creek": (620, 1.15, 1.5),
    "elk-fork": (1450, 0.9, 0.5),
    "larch-river": (2300, 1.3, -0.5),
    "juniper-wash": (380, 0.65, 0.0),
}
# Each station's degrees colder than its basin.
_STATIONS = {"meadow": -1.5, "ridge": 0.3, "pass": 1.8}


def snow_basins(seed: int = 3, first_year: int = 1991, last_year: int = 2025) -> dict[str, pd.DataFrame]:
    """The five tables, by the spec's key for each. Weather moves in steps of a quarter of a month."""
    rng = np.random.default_rng(seed)
    years = np.arange(first_year, last_year + 1)
    shape = (len(years), SLOTS)
    winter = np.cos(2 * np.pi * (np.arange(SLOTS) - 14) / SLOTS)
    storms = rng.gamma(1.6, 1 / 1.6, shape) * np.exp(0.16 * persistent_noise(rng, len(years), 0.2))[:, None]
    warmth = 3.5 - 10 * winter + 2 * persistent_noise(rng, len(years) * SLOTS, 0.5).reshape(shape)
    months = np.datetime_as_string(months_of(years[:, None], np.arange(12), 10)).ravel()
    issued = np.arange(3 * PER_MONTH, 10 * PER_MONTH)
    targets, monthly, readings, links = [], [], [], []
    for site, (area, wetness, colder) in _BASINS.items():
        fall = wetness * (19 + 11 * winter) * storms * rng.gamma(6, 1 / 6, shape)
        packs, water = zip(*(_snowpack(fall, warmth - colder - more) for more in _STATIONS.values()), strict=True)
        flow = _runoff(np.mean(water, 0)) * area / 1000 * np.exp(0.07 * rng.standard_normal((len(years), 1)))
        flow = _by_month(flow).sum(2).round(2)
        targets.append(pd.DataFrame({"site": site, "water_year": years, "volume_hm3": flow[:, 6:10].sum(1).round(2)}))
        columns = {
            "flow_hm3": flow,
            "snow_mm": (_by_month(np.mean(packs, 0))[..., -1] * rng.lognormal(0, 0.12, (len(years), 1))).round(),
            "precip_mm": (_by_month(fall).sum(2) * rng.lognormal(0, 0.15, flow.shape)).round(),
            "air_temp_degc": (_by_month(warmth).mean(2) - colder).round(1),
        }
        monthly.append(
            pd.DataFrame({"site": site, "month": months} | {name: part.ravel() for name, part in columns.items()})
        )
        for name, pack in zip(_STATIONS, packs, strict=True):
            station = f"{site.split('-')[0]}-{name}"
            snow, caught = (
                values[:, issued - 1] * rng.lognormal(0, 0.09, (len(years), 1)) for values in (pack, fall.cumsum(1))
            )
            days = slot_days(years[:, None], issued, 10).ravel()
            read = {"snow_mm": snow.ravel().round(), "precip_to_date_mm": caught.ravel().round()}
            readings.append(pd.DataFrame({"station": station, "issue_date": days} | read))
            links.append({"site": site, "station": station})
    return {
        "sites": pd.DataFrame({"site": list(_BASINS), "season_start_month": 4, "season_end_month": 7}),
        "targets": pd.concat(targets, ignore_index=True),
        "monthly": pd.concat(monthly, ignore_index=True),
        "stations": pd.concat(readings, ignore_index=True),
        "site_stations": pd.DataFrame(links),
    }


def _by_month(values: np.ndarray) -> np.ndarray:
    return values.reshape(len(values), 12, PER_MONTH)


def _snowpack(fall: np.ndarray, temperature: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pack at the end of each step, and the rain and melt that reach the ground, in millimetres."""
    pack, packs, water = np.zeros(len(fall)), np.empty_like(fall), np.empty_like(fall)
    for step in range(SLOTS):
        frozen = fall[:, step] * np.clip((2 - temperature[:, step]) / 3, 0, 1)
        melt = np.minimum(pack + frozen, 16 * np.maximum(temperature[:, step], 0))
        pack = pack + frozen - melt
        packs[:, step], water[:, step] = pack, fall[:, step] - frozen + melt
    return packs, water


def _runoff(water: np.ndarray) -> np.ndarray:
    """A soil that sheds more the fuller it is, and then a linear store. Both carry over from year to year."""
    soil, store, runoff = 120.0, 20.0, []
    for step, arrived in enumerate(water.ravel().tolist()):
        shed = arrived * min((soil + arrived / 2) / 300, 1) ** 1.5
        soil = (soil + arrived - shed) * (0.9 if step % SLOTS >= 32 else 0.99)
        store += shed + 0.3
        runoff.append(0.25 * store)
        store *= 0.75
    return np.array(runoff).reshape(water.shape)


def _files() -> dict[str, pd.DataFrame | str]:
    names = {"targets": "volumes", "stations": "station_readings"}
    return {f"simulated_{names.get(key, key)}.csv": table for key, table in snow_basins().items()}


SAMPLES = (Sample("snow-basins", _SPEC, _files), UPLAND)
